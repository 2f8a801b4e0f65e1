"""An experiment that grows runs only what is new, and ends with the tables of a fresh one."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ridelab.analysis import Results, compare
from ridelab.scenarios import run, size_fleet
from ridelab.scenarios.running.execution import workers
from ridelab.scenarios.running.storage import store
from ridelab.simulator import InputError
from tests.support import trips_csv

FIRST = {
    "demand": {"file": "trips.csv", "end": 500, "sample": 8},
    "fleet": {"size": 3},
    "travel": {"speed": 40},
    "replications": 2,
    "policies": ["nearest", "matching"],
}


@pytest.fixture(autouse=True)
def done(in_a_scratch_folder, monkeypatch):
    """The tasks that were really performed."""
    Path("trips.csv").write_text(trips_csv())
    monkeypatch.setattr("ridelab.scenarios.running.runner.write_report", lambda results: None)  # it is slow
    tasks, perform = [], workers.perform
    monkeypatch.setattr(workers, "perform", lambda variants, task: tasks.append(task) or perform(variants, task))
    return tasks


def grown(settings, out="out", **options):
    return run(FIRST, set=settings, out=out, quiet=True, **options)


def tables(results):
    folders = sorted(path.name for path in results.folder.glob("[rb]*s/*"))
    legs = [results.run(name=name).legs for name in results.summary.run]
    return pd.concat([results.summary.drop(columns="cpu_s"), results.comparison, *legs]).to_csv(), folders


@pytest.mark.parametrize(
    ("settings", "new"),
    [
        ({"replications": 3}, 2),
        ({"policies": ["greedy", "nearest", "matching"]}, 2),
        ({"policies": ["nearest", {"use": "matching", "label": "renamed"}]}, 0),
        ({"policies": ["nearest", {"use": "matching", "period": 60}, "matching"]}, 2),
        ({"fleet.size": [2, 3]}, 4),
        ({"sweep.travel.noise": [0.2, 0]}, 4),
        ({"sweep.policies.matching.period": [60, "10 s", 30]}, 4),
        ({"sweep.demand.scale": [1, 1.5], "name": "another"}, 4),
        pytest.param({"bound": "first"}, 2, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_only_what_is_new_is_run(done, settings, new):
    first = tables(grown({}))
    done.clear()
    larger = tables(grown(settings))
    assert len(done) == new
    done.clear()
    assert tables(grown({})) == first and done == []
    assert larger == tables(grown(settings, out="fresh"))


def test_a_swept_option_of_one_policy_does_not_rerun_the_others(done):
    summary = grown({"sweep.policies.matching.period": [5, 60, 120]}).summary
    assert len(summary) == 12 and len(done) == 2 + 6


@pytest.mark.slow
def test_any_walk_through_experiments_runs_nothing_twice(done):
    rng, seen, total = np.random.default_rng(0), set(), 0
    for _ in range(5):
        noises = rng.permutation([0, rng.choice([0.1, 0.2])]).tolist()
        periods = rng.permutation([10, rng.choice([20, 40])]).tolist()
        replications = int(rng.integers(1, 3))
        settings = {
            "sweep.travel.noise": noises,
            "sweep.policies.matching.period": periods,
            "replications": replications,
        }
        done.clear()
        results = grown(settings)
        total += len(done)
        seen |= {(noise, period, r) for noise in noises for period in [None, *periods] for r in range(replications)}
        assert total == len(seen)
    assert tables(results) == tables(grown(settings, out="fresh"))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"seed": 1, "replications": 3}, "the scenario, an input file"),
        ({"sweep.travel.noise": [0.1, 0.2]}, "the scenario, an input file"),
        ({"policies.matching.period": 20}, "policy 'matching'"),
        ({"foresight": 60}, "policy 'nearest'"),
        ({"policies": ["greedy"]}, "none of their policies"),
        ({"fleet.size": 4}, "none of their fleet sizes"),
    ],
    ids=str,
)
def test_another_experiment_is_refused_and_nothing_changes(settings, words):
    grown({})
    before = {path: path.read_bytes() for path in Path("out").rglob("*.*") if path.is_file()}
    with pytest.raises(InputError, match=words):
        grown(settings)
    with pytest.raises(InputError, match="those of 'ridelab run'"):
        size_fleet(FIRST, out="out", quiet=True)
    assert {path: path.read_bytes() for path in before} == before


def test_an_edit_to_one_of_the_swept_files_is_refused():
    Path("other.csv").write_text(trips_csv(seed=1))
    settings = {"sweep.demand.file": ["trips.csv", "other.csv"]}
    grown(settings)
    Path("other.csv").write_text(trips_csv(seed=2))
    with pytest.raises(InputError, match="an input file"):
        grown(settings)


def test_a_stop_while_runs_change_names_loses_none(done, monkeypatch):
    grown({"sweep.travel.noise": [0, 0.1]})
    settings, write = {"sweep.travel.noise": [0.1, 0]}, store.write_durably
    for writes in 2, 7, 13:
        left = iter(range(writes))

        def write_some(path, data, left=left):
            if next(left, None) is None:
                raise KeyboardInterrupt
            write(path, data)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(store, "write_durably", write_some)
            grown(settings)
    done.clear()
    results = grown(settings)
    assert done == [] and tables(results) == tables(grown(settings, out="fresh"))
    assert not Path("out/.spare").exists()


def test_without_out_a_folder_grows_but_never_shrinks(ridelab):
    Path("s.yaml").write_text("demand: {synthetic: {requests: 12}}\nfleet: {size: 3}\npolicies: [nearest]")
    said = [ridelab("run", "s.yaml", "--jobs", 1, "--set", f"replications={count}").err for count in (2, 4, 3, 4)]
    assert "Reused 2 of 4 runs from results/s." in said[1] and "Reused 4 of 4 runs from results/s." in said[3]
    assert [len(Results(f"results/{name}").summary) for name in ("s", "s-2")] == [4, 3]


def test_another_option_of_one_policy_gets_a_new_folder_but_reruns_only_that_policy(ridelab, done):
    Path("s.yaml").write_text("demand: {synthetic: {requests: 12}}\nfleet: {size: 3}\npolicies: [nearest, matching]")
    command = ["run", "s.yaml", "--jobs", 1, "--set", "replications=2"]
    ridelab(*command)
    before = tables(Results("results/s"))
    done.clear()
    said = ridelab(*command, "policies.matching.period=60").err
    assert "2 of 4 runs from results/s. This is another experiment" in said and {task.policy for task in done} == {1}
    fresh = run("s.yaml", replications=2, set={"policies.matching.period": 60}, quiet=True)
    assert tables(Results("results/s-2")) == tables(fresh) and tables(Results("results/s")) == before


@pytest.mark.slow
def test_an_edit_to_a_policys_file_reruns_only_that_policy(ridelab):
    Path("s.yaml").write_text("demand: {synthetic: {requests: 12}}\nreplications: 2\npolicies: [nearest, 'own.py:Own']")
    for parent in "Nearest", "Earliest":
        Path("own.py").write_text(f"from ridelab.policies import {parent}\nclass Own({parent}): pass\n")
        said = ridelab("run", "s.yaml", "--jobs", 1, "--set", "fleet.size=2").err
    assert "Reused 2 of 4 runs from results/s." in said and "Own is run again" in said
    assert Results("results/s").comparison.difference.any()


def half_widths(results, count):
    rows = compare(results.summary.query(f"replication < {count}")).query("metric == 'mean_wait_s'")
    return ((rows.ci_high - rows.difference) / rows.baseline_mean).max()


@pytest.mark.slow
def test_precision_stops_a_few_replications_after_it_is_first_narrow_enough(done):
    keys = {"policies": ["nearest", "greedy", "earliest"], "fleet.size": [2, 3], "travel.speed": 10}
    results = grown(keys | {"precision": "20%", "replications": 60})
    count = results.summary.replication.nunique()
    assert 5 < count < 60 and len(done) == 6 * count and f"reached after {count} replications" in repr(results)
    narrow = [some for some in range(5, count + 1) if half_widths(results, some) <= 0.2]
    assert [some for some in narrow if some >= narrow[0] + max(7, narrow[0] / 4)] == [count]
    assert tables(results) == tables(grown(keys | {"replications": count}, out="fresh"))

    done.clear()
    capped = grown(keys | {"precision": "0.1%", "replications": count + 2})
    assert len(done) == 12 and f"not reached within {count + 2} replications" in repr(capped)


def test_precision_with_nothing_random_or_few_windows_ends_at_once():
    fixed = {"demand.sample": None, "demand.end": None, "fleet.start": [0, 0], "precision": "2%", "replications": None}
    assert grown(fixed).summary.replication.max() == 4
    windows = [{"start": start, "end": start + 600} for start in (0, 600, 1200)]
    assert grown(fixed | {"demand.windows": windows}, out="windows").summary.replication.max() == 2


@pytest.mark.parametrize("value", [0, 2, "100%", "tight"])
def test_a_precision_is_a_share(value):
    with pytest.raises(InputError, match=r"precision: .*share"):
        grown({"precision": value})
