"""A verdict says no more than the runs show: who was served, what varied, and with which options."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ridelab.analysis import Results, compare
from ridelab.analysis.text.answers import headline
from ridelab.policies import KmlpFast, Matching, Nearest, Rebalance
from ridelab.scenarios import run
from ridelab.scenarios.reading.trip_rows.row_counts import Account
from ridelab.scenarios.running.plan.experiment import Experiment
from ridelab.scenarios.running.plan.manifest import manifest_of
from ridelab.scenarios.spec.loading import load
from ridelab.simulator import Policy
from tests.support import ROOT, city_trips, trips_csv

WAITS = np.array([100.0, 140, 90, 120])
HALVED = WAITS / 2
TOWN = {"demand": {"synthetic": {"requests": 40}}, "fleet": {"size": 12}, "replications": 3}


class Picky(Nearest):
    def on_request(self, view, request):
        vehicle = view.nearest_idle(request)
        if vehicle is None or view.travel.time(view.position(vehicle)[0], view.requests.origin[request]) > 100:
            view.reject(request)
        else:
            view.assign(vehicle, request)


class Closed(Policy):
    def on_request(self, view, request):
        view.reject(request)


def summary(**policies):
    """A summary from each policy's mean waits and shares served."""
    tables = [
        pd.DataFrame({"policy": policy, "fleet": 9, "mean_wait_s": waits, "share_served": shares})
        for policy, (waits, shares) in policies.items()
    ]
    return pd.concat(tables).reset_index(names="replication")


def verdict(table, baseline=None):
    return compare(table, baseline).query("metric == 'mean_wait_s'").verdict.item()


# Serving fewer riders


@pytest.mark.parametrize(
    ("shares", "clearly_fewer"),
    [
        ([0.997, 0.996, 0.997, 0.997], True),  # small, but its interval excludes zero
        ([0.9995] * 4, False),  # certain, but tiny
        ([1, 1, 0.99, 1], False),  # chance
        ([0.9, 1.0, 0.98, 1.0], False),
        ([0.999, 0.94, 0.999, 0.999], True),  # the interval includes zero, but it shows every time
        ([1, 0.5, 1, 1], True),  # too large to pass over
    ],
)
def test_a_shortfall_withholds_the_verdict_whichever_is_the_baseline(shares, clearly_fewer):
    table = summary(a=(WAITS, 1.0), b=(HALVED, shares))
    expected = ("untested", "untested") if clearly_fewer else ("better", "worse")
    assert (verdict(table), verdict(table, "b")) == expected


def test_a_policy_that_serves_fewer_and_is_slower_too_is_worse():
    table = summary(a=(HALVED, 1.0), b=(WAITS, 0.5))
    assert (verdict(table), verdict(table, "b")) == ("worse", "better")


@pytest.mark.slow
def test_a_picky_policy_wins_on_no_metric_and_the_share_served_comes_first(ridelab):
    results = run(TOWN, policies=["nearest", Picky], out="out", quiet=True)
    rows = results.comparison.set_index("metric")
    assert "better" not in set(rows.verdict) and "worse" not in set(results.compare("Picky").verdict)
    assert (rows.ci_high[["mean_wait_s", "driven_km", "empty_km"]] < 0).all()  # so it would have won
    printed = ridelab("compare", "out", "--metric", "empty_km").out
    assert "12 vehicles:\n  Picky is worse than nearest on share served" in printed
    assert "No verdict between Picky and nearest on empty distance" in printed and "which flatters Picky" in printed
    assert max(map(len, printed.splitlines())) <= 110
    page = Path("out/report.html").read_text("utf-8")
    assert "<h1>With 12 vehicles, nearest serves 100.0% of the riders, and Picky only" in page
    assert re.search(r'<span class="amount">[\d,]+ s</span>.</h1>', page)
    for shown in printed, page, results._repr_html_(), *rows.sentence:
        assert "What varied: 3 different draws of the synthetic city" in shown

    rows.assign(verdict="better", sentence="Picky is better").to_csv("out/comparison.csv")  # as release 1.0 wrote it
    assert "is better" not in repr(Results("out"))


def headline_of(table, baseline):
    results = Results(ROOT / "tests" / "fixtures" / "format-1")
    results.summary = table
    return headline(results.summary, results.manifest, baseline)


@pytest.mark.parametrize("baseline", ["slow", "picky", "quick"])
def test_the_headline_crowns_the_quickest_of_those_that_serve_the_most(baseline):
    text = headline_of(summary(slow=(WAITS, 1.0), picky=(WAITS / 9, 0.6), quick=(HALVED, 1.0)), baseline)
    assert text.startswith("With 9 vehicles, slow serves 100.0% of the riders, and picky only 60.0%.")
    assert "quick has the shortest mean wait: 56 s" in text


@pytest.mark.parametrize("count", [1, 4])
def test_serving_as_many_as_the_baseline_does_not_win_the_headline(count):
    table = summary(a=(HALVED, 0.6), b=(WAITS / 9, 0.6), c=(WAITS, 0.9))
    text = headline_of(table[table.replication < count], "a")
    assert "c serves 90.0%" in text and "shortest" not in text


@pytest.mark.slow
def test_a_baseline_that_serves_nobody_has_a_report():
    run(TOWN, policies=[Closed, "nearest", "greedy"], replications=2, out="out", quiet=True)
    assert "nearest serves 100.0% of the riders, and Closed only 0.0%" in Path("out/report.html").read_text("utf-8")


def test_the_difference_of_two_shares_and_its_interval_are_in_points():
    ours, theirs = np.array([0.5, 0.46, 0.52, 0.44]), np.array([0.4, 0.41, 0.38, 0.41])
    low, high = stats.ttest_rel(100 * ours, 100 * theirs).confidence_interval()
    assert compare(summary(a=(WAITS, theirs), b=(WAITS, ours))).sentence[0] == (
        "b is better than a on share served: 48.00% against 40.00%. "
        f"The difference is +8.00 points (95% interval: {low:+.2f} points to {high:+.2f} points)."
    )


# What varied


def three_days():
    day = city_trips().drop(columns="dropoff_time")
    return pd.concat([day.assign(pickup_time=day.pickup_time + pd.Timedelta(days=days)) for days in range(3)])


def windows(*spans):
    """Windows in March 2024, each from its day and its minutes after 08:00."""
    return [{"start": f"2024-03-{day} 08:{a:02}", "end": f"2024-03-{day} 08:{b:02}"} for day, a, b in spans]


SAME = "the same trips each time"
STARTS_TOO = "the vehicles' starts differ too"
DEPOT = {"fleet.start": {"lon": -73.98, "lat": 40.74}}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, f"{SAME}; only the vehicles' starts differ"),
        ({"fleet.start": "random_depot", "demand.patience": 900}, f"{SAME}; only the vehicles' starts differ"),
        (DEPOT | {"travel.noise": 0.1}, f"{SAME}; only the travel noise differs"),
        (DEPOT | {"demand.patience": {"mean": 900, "sd": 60}}, f"{SAME}; only the riders' patience differs"),
        ({"demand.prebook.share": 0.5}, f"{SAME}; only the vehicles' starts and who books ahead differ"),
        (DEPOT | {"demand.prebook.share": 1}, f"{SAME}; only the policies' own random choices differ"),
        (DEPOT | {"demand.sample": 10}, "3 different samples of the same trips"),
        ({"demand.sample": 90}, f"{SAME}; only the vehicles' starts differ"),
        ({"demand.windows": windows((15, 0, 59), (16, 0, 59), (17, 0, 59))}, f"3 different days; {STARTS_TOO}"),
        (
            DEPOT | {"demand.windows": windows((15, 0, 20), (15, 20, 40), (15, 40, 59))},
            "3 different windows of one day",
        ),
        (DEPOT | {"demand.windows": windows((15, 0, 20), (16, 0, 20), (15, 40, 59))}, "3 different windows on 2 days"),
    ],
)
def test_a_verdict_names_what_varied(keys, expected):
    scenario = {"demand": {"file": three_days()}, "fleet": {"size": 9}, "replications": 3, "policies": "nearest"}
    manifest = manifest_of(Experiment(load(scenario, {}, keys)))
    table = summary(a=(WAITS[:3], 1.0), b=(HALVED[:3], 1.0))
    assert compare(table, manifest=manifest).sentence[0].endswith(f"What varied: {expected}.")


@pytest.mark.parametrize(
    ("spans", "varied", "warning"),
    [
        ([(0, 900), (900, 1800)], "2 different windows of the trips", None),
        ([(1200, 1800), (0, 600), ("5 min", "15 min")], "3 windows that overlap", "windows 2 and 3 overlap"),
        ([(0, 900), (0, 900)], SAME, "windows 1 and 2 are the same"),
    ],
)
def test_windows_that_share_trips_get_a_warning_before_the_runs_and_beside_the_verdicts(spans, varied, warning, capsys):
    Path("trips.csv").write_text(trips_csv())
    demand = {"file": "trips.csv", "windows": [{"start": start, "end": end} for start, end in spans]}
    results = run({"demand": demand}, fleet={"size": 5}, policies=["nearest", "greedy"])
    assert f"What varied: {varied};" in repr(results)
    for shown in capsys.readouterr().err, repr(results), results.comparison.sentence[0]:
        assert f"Warning: {warning}" in shown if warning else "Warning" not in shown


@pytest.mark.slow
def test_each_case_of_a_sweep_says_what_varied_in_it(ridelab):
    Path("trips.csv").write_text(trips_csv(count=6))
    keys = {"demand": {"file": "trips.csv"}, "fleet": {"size": 5, "start": [0, 0]}, "replications": 2}
    keys |= {"policies": ["nearest", "greedy"], "sweep": {"travel.noise": ["0%", "20%"]}}
    quiet, noisy = f"What varied: {SAME}; nothing differs.", f"What varied: {SAME}; only the travel noise differs."
    assert re.findall("What varied.*", repr(run(keys, quiet=True))) == [quiet, noisy]

    Path("s.yaml").write_text(json.dumps(keys | {"policies": [{"use": "nearest", "foresight": 60}]}))
    printed = ridelab("size", "s.yaml", "--target", "mean_wait_s<=1 h", "--jobs", "1").out
    assert f"Options of nearest: foresight=60 s.\ntravel.noise = 0%: {quiet}\ntravel.noise = 20%: {noisy}" in printed


# Options


def test_the_manifest_has_each_policy_s_options_however_they_were_given():
    policies = [
        "nearest",
        {"use": "kmlp_fast", "foresight": "2 min"},
        {"use": KmlpFast, "foresight": "all", "label": "offline"},
        {"use": "matching", "label": "tuned"},
        {"use": Rebalance(Matching(period=7), every=45), "label": "object"},
    ]
    scenario = load(TOWN, {"policies": policies, "sweep": {"policies.tuned.period": [5, 20]}}, None)
    plain = {"foresight": 0, "rebalance": False}
    assert manifest_of(Experiment(scenario))["policies"] == {
        "nearest": plain | {"use": "nearest"},
        "kmlp_fast": plain | {"use": "kmlp_fast", "period": 30, "foresight": 120},
        "offline": plain | {"use": "kmlp_fast", "foresight": "all"},
        "tuned": plain | {"use": "matching", "period": "swept"},
        "object": plain | {"use": "matching", "period": 7, "rebalance": {"every": 45}},
    }


@pytest.mark.slow
def test_the_default_run_keeps_the_label_matching_and_says_that_it_is_rebalanced():
    results = run(city_trips(), fleet={"size": 9}, replications=2, quiet=True)
    assert results.policies[-1] == "matching"
    assert re.search(r"Options of matching: period=\d+ s, rebalanced\.", repr(results))
    assert "Any random choices that the policies make differ too." in repr(results)


def test_results_in_format_1_say_what_varied_and_which_options_there_were():
    path = Path(shutil.copytree(ROOT / "tests" / "fixtures" / "format-1", "old")) / "manifest.json"
    manifest = json.loads(path.read_text())
    manifest["scenario"]["policies"][1] |= {"max_wait": "5 min", "rebalance": True}
    path.write_text(json.dumps(manifest))
    printed = repr(Results("old"))
    assert f"What varied: 2 different draws of the synthetic city; {STARTS_TOO}." in printed
    assert re.findall("Options.*", printed) == ["Options of insertion: rebalanced, max_wait=5 min."]


def test_the_warning_on_dropped_rows_names_the_commonest_reason():
    account = Account(kept=2)
    account.drop("unreadable_time", 1)
    assert account.warnings()[0].endswith("the commonest reason is 'unreadable time' (1)")
