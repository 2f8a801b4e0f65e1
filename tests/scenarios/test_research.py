"""A researcher's own columns and metrics, the debugger, the trace and the lessons, as a user meets them."""

import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ridelab import Results, add_metrics, run, simulate, world
from ridelab.analysis import plots, trace
from ridelab.policies import Nearest, Pooling
from ridelab.scenarios.running.execution import progress, task
from ridelab.simulator import InputError
from tests.support import line, trips_csv

MINE = """
from ridelab.policies import Nearest

class Gold(Nearest):
    def __init__(self, tier: str = "gold"):
        self.tier, self.refused = tier, 0

    def on_request(self, view, request):
        if view.requests.extra["tier"][request] == self.tier:
            return super().on_request(view, request)
        self.refused += int(view.rng.integers(1, 3))
        view.reject(request)

    def facts(self):
        return {"refused": self.refused, "note": "text"}

def revenue(run):
    return run.requests.query("status == 'served'").fare.sum()

revenue.better = "more"
"""
SCENARIO = {
    "demand": {"file": "t.csv", "keep": ["fare", "tier", "zip"], "sample": 30},
    "fleet": {"size": 4},
    "replications": 4,
}
POLICIES = [{"use": "mine.py:Gold", "label": "gold"}, {"use": "mine.py:Gold", "tier": "plain", "label": "plain"}]


@pytest.fixture
def trips():
    Path("mine.py").write_text(MINE)
    table = pd.read_csv(io.StringIO(trips_csv()))
    table = table.assign(Fare=table.id * 1.5, tier=np.where(table.id % 4, "gold", "plain"), zip="01234")
    table.to_csv("t.csv", index=False, sep=";", decimal=",")
    return table


def test_kept_columns_follow_their_rows_through_sampling_growth_and_fleets_of_other_sizes(trips):
    Path("v.csv").write_text("x,y,stars\n0,0,4\n5,5,\n")
    fleet = {"start": "v.csv", "keep": "stars", "size": 3}
    results = run(SCENARIO, demand={"scale": 2}, fleet=fleet, policies=["nearest"], replications=1, quiet=True)
    requests = results.run().requests
    real = requests[:30]
    assert (real.fare == real.id * 1.5).all() and (requests.zip == "01234").all()
    assert set(requests.fare) == set(np.arange(40) * 1.5)  # the ten outside the sample come first
    np.testing.assert_array_equal(results.run().vehicles.stars, [4, np.nan, 4])
    assert results.manifest["cleaning"]["unused_columns"] == []
    for keys, fault in (
        ({"file": "t.csv", "keep": "far"}, "has no column 'far'"),
        ({"synthetic": {}, "keep": "a"}, "trips file"),
    ):
        with pytest.raises(InputError, match=fault):
            run({"demand": keys})


@pytest.mark.parametrize("kind", ["frame", "csv", "parquet"])
def test_kept_flags_codes_and_spans_keep_their_meaning(kind):
    own = {"vip": [True, False], "some": [True, None], "code": ["1E5", "2E3"], "most": [0.5, np.inf]}
    table = pd.read_csv(io.StringIO(trips_csv(2))).assign(**own, span=pd.to_timedelta([1, 2], "min"))
    if kind != "frame":
        getattr(table, f"to_{kind}")("t", index=False)
    extra = world({"demand": {"file": table if kind == "frame" else "t", "keep": [*own, "span"]}}).requests.extra
    np.testing.assert_equal({name: extra[name].tolist() for name in own}, own | {"some": [1, np.nan]})
    assert extra["vip"].dtype == bool and (kind == "csv" or extra["span"].tolist() == [60, 120])


def test_facts_that_the_baseline_lacks_negative_ones_tiny_ones_and_ones_with_a_taken_name():
    class Reporting(Nearest):
        def __init__(self, value: float):
            self.value = value

        def facts(self):
            return {"profit": self.value, "cost": -self.value * 1e-7}

    policies = [
        "nearest",
        *({"use": Reporting, "value": value, "label": name} for name, value in {"P": -100, "Q": -50}.items()),
    ]
    results = run({"demand": {"synthetic": {"requests": 9}}}, policies=policies, replications=2, quiet=True)
    sentences = results.comparison.set_index("metric").sentence
    assert sentences["profit"].startswith("Q is higher than P on profit: -50.0 against -100, +50.0%.")
    assert sentences["fact_cost"].startswith("Q is lower than P on fact_cost: 5e-06 against 1e-05, -50.0%.")


@pytest.mark.slow
@pytest.mark.pictures
def test_facts_and_metrics_get_intervals_and_a_metric_is_added_without_simulating(trips, monkeypatch, ridelab):
    first = run(SCENARIO, policies=POLICIES, out="r", quiet=True)
    results = run(SCENARIO, policies=POLICIES, out="r", metrics=["mine.py:revenue"], quiet=True)
    assert results.manifest["reused_runs"] == 8 and "revenue" not in first.manifest["metrics"]
    for row in results.summary.itertuples():
        requests = results.run(name=row.run).requests
        assert row.revenue == 1.5 * requests.id[requests.tier == row.policy].sum()
    rows = results.comparison.set_index("metric")
    assert "note" not in rows.index and (rows.verdict["revenue"], rows.verdict["refused"]) == ("worse", "higher")
    for metric in "revenue", "refused":
        table = results.summary.pivot(index="replication", columns="policy", values=metric)
        expected = stats.ttest_rel(table.plain, table.gold).confidence_interval()
        assert (rows.ci_low[metric], rows.ci_high[metric]) == pytest.approx(expected)
    assert "plain is worse than gold on revenue" in repr(results) and "on revenue" in Path("r/report.html").read_text()
    assert plots.sweep(results, "revenue").get_ylabel() == "Revenue"

    monkeypatch.setattr(task, "simulate", None)
    more = add_metrics("r", {"use": lambda run: len(run.legs), "name": "legs"}, {"use": "refused", "better": "less"})
    assert more.comparison.set_index("metric").verdict[["legs", "refused", "revenue"]].tolist() == [
        "lower",
        "worse",
        "worse",
    ]
    assert ridelab("export", "r", "--to", "r.xlsx").status == 0
    assert any("revenue" in str(title) for title in pd.read_excel("r.xlsx", "Replications", engine="openpyxl"))


@pytest.mark.parametrize(
    ("source", "fault"),
    [
        ("def f(run): return run.requests.fair.sum()", r"f failed on the run .*AttributeError.*m\.py, line 1"),
        ("def f(run): return run.requests.fare", "one finite number, and gave a Series"),
        ("def f(run): pass", "returned nothing"),
        ("def f(): pass", "one argument"),
        ("def g(run): pass", "no function 'f'"),
        ("def f(run): pass\nf.better = True", "'more' or 'less'"),
    ],
)
def test_a_wrong_metric_is_named_and_costs_no_run(trips, source, fault):
    Path("m.py").write_text(source)
    with pytest.raises(InputError, match=fault):
        run(SCENARIO, policies=["nearest"], replications=1, metrics="m.py:f", out="r", quiet=True)
    assert not Path("r").exists() or len(Results("r").summary) == 1


@pytest.mark.slow
def test_a_breakpoint_gets_the_keyboard_with_one_job_and_advice_with_more():
    source = "class P:\n    def on_start(self, view):\n        breakpoint()\n        pass\n"
    Path("p.py").write_text(source)
    scenario = {
        "demand": {"synthetic": {"requests": 5}},
        "fleet": {"size": 7},
        "policies": ["p.py:P"],
        "replications": 2,
    }
    Path("s.yaml").write_text(json.dumps(scenario))

    def command(jobs, typed):
        words = [sys.executable, "-m", "ridelab", "run", "s.yaml", "--overwrite", "--jobs", jobs]
        return subprocess.run(words, input=typed, capture_output=True, text=True, check=False)

    stopped = command("1", "p len(view.vehicles) * 111\nc\nq\n")
    assert "(Pdb) 777" in stopped.stdout and stopped.returncode == 130 and "BdbQuit" not in stopped.stderr
    assert len(Results("results/s").summary) == 1
    assert "Use --jobs 1" in command("2", "").stderr


def test_a_long_run_is_named(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(progress, "monotonic", lambda: clock[0])
    shown = progress.Progress(quiet=False)
    shown.expect(3, 0)
    for name in "quick", "slow":
        shown.start(name)
    shown.advance("quick")
    shown.tick()
    clock[0] = 45
    shown.tick()
    assert capsys.readouterr().err == "1 of 3 runs done; slow has run for 45 s\n"

    for clock[0] in 80, 95, 110:  # time that goes on compiling is no run's fault
        shown.note_compiling()
        shown.tick()
    assert capsys.readouterr().err == f"{progress.COMPILING}\n"
    clock[0] = 135
    shown.tick()
    assert capsys.readouterr().err == "1 of 3 runs done; slow has run for 25 s\n"


def test_a_trace_tells_each_event_in_order():
    result = simulate(line([(0, 200, 1200), (20, -200, -1200), (40, 9000, 0)], starts=(0, 450)), Pooling(300))
    assert trace(result, request=0).values.tolist() == [
        [0, "is released, from (200, 0) to (1200, 0): 1,000 s if it rides alone"],
        [0, "is given to vehicle 0"],
        [30, "is taken off vehicle 0"],
        [30, "is given to vehicle 1"],
        [280, "is picked up by vehicle 1, after a wait of 280 s"],
        [1280, "is dropped off, after 1,000 s on board"],
    ]
    assert trace(result, request="2").values.tolist()[-1] == [
        360,
        "the policy turns it down: no vehicle had room in time",
    ]
    verbs = [text.split(" request")[0].split(" to")[0] for text in trace(result, vehicle=0).event[1:]]
    assert verbs == [
        "is given",
        "drives empty",
        "loses",
        "is given",
        "drives empty",
        "picks up",
        "drives with 1 on board",
        "drops off",
    ]
    for wrong in {"request": 7}, {"vehicle": 2}, {}:
        with pytest.raises(InputError):
            trace(result, **wrong)


def test_lessons_are_copied_but_never_over_a_student_s_edits(ridelab):
    assert "jupyter lab 'my class'" in ridelab("lessons", "my class").out
    first, second, *others = sorted(Path("my class").glob("*.ipynb"))
    assert len(others) + 2 == len(list(Path("my class/answers").glob("*.ipynb"))) == 11
    first.write_text("mine")
    second.unlink()
    assert f"kept yours {first}" in ridelab("lessons", "my class").out
    assert first.read_text() == "mine" and second.exists() and ridelab("lessons", first).status == 2
