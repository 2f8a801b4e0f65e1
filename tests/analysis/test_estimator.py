"""A figure for several replications is that of all their riders, wherever it is shown."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ridelab import add_metrics, run, size_fleet
from ridelab.analysis import Results, compare, export, plots
from ridelab.analysis.measures import METRICS
from ridelab.analysis.measures.sharing import rides_by_job
from ridelab.analysis.stats.intervals import Parts, estimate
from ridelab.analysis.stats.stopping import rounds_of
from ridelab.simulator import InputError

RIDERS = [40, 44, 38, 46, 42, 6, 3]  # from Monday to Sunday


def week(riders=RIDERS):
    rng, count = np.random.default_rng(0), sum(riders)
    day = np.repeat(np.arange(len(riders)), riders)
    release = pd.Timestamp("2025-03-03 08:00") + pd.to_timedelta(day * 86_400 + rng.integers(0, 7200, count), "s")
    ends = dict(
        zip(["origin_x", "origin_y", "destination_x", "destination_y"], rng.uniform(0, 4000, (4, count)), strict=True)
    )
    due = (release + pd.Timedelta("15 min")).where(rng.random(count) < 0.15 + 0.1 * day)
    return {
        "demand": {
            "file": pd.DataFrame({"release": release, **ends, "due": due}),
            "columns": {"arrive_by": "due"},
            "daily": {"start": "08:00", "end": "10:00"},
        },
        "fleet": {"size": 3, "seats": 3, "start": [2000, 2000], "cost_per_hour": 50},
        "service": {"wait_target": "8 min"},
        "travel": {"speed": 7},
        "policies": ["insertion", "nearest"],
    }


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return run(week(), quiet=True, out=tmp_path_factory.mktemp("week"))


def by_hand(results, policy):
    """From the stored tables of all seven days at once."""
    rows = results.summary.query("policy == @policy")
    runs = [results.run(name=name) for name in rows.run]
    riders, legs = (pd.concat(getattr(each, table) for each in runs) for table in ("requests", "legs"))
    served, loaded = riders[riders.status == "served"], legs[legs.onboard > 0]
    wait_s, due = served.pickup_s - served.release_s, riders.dropna(subset="arrive_by_s")
    jobs = [size for each in runs for size in rides_by_job(each).groupby("job").size()]
    return {
        "share_served": len(served) / len(riders),
        "mean_wait_s": wait_s.mean(),
        "mean_latency_s": (served.dropoff_s - served.release_s).mean(),
        "share_on_time": (wait_s <= 480).sum() / len(riders),
        "share_late": 1 - (due.dropoff_s <= due.arrive_by_s).mean(),
        "mean_lateness_s": (served.dropoff_s - served.arrive_by_s).clip(lower=0).mean(),
        "occupancy": np.average(loaded.onboard, weights=loaded.distance_m),
        "orders_per_bundle": np.mean(jobs),
        "share_shared": sum(size for size in jobs if size > 1) / len(served),
        "cost_per_trip": rows.cost.sum() / len(served),
        "trips_per_vehicle_hour": len(served) / rows.vehicle_hours.sum(),
        "driven_km": legs.distance_m.sum() / 7000,
    }


@pytest.mark.slow
def test_every_place_shows_the_figure_of_all_the_riders(results):
    right = {policy: by_hand(results, policy) for policy in results.policies}
    figures, comparison = results.figures.set_index(["policy", "metric"]), results.comparison.set_index("metric")
    sheet = pd.read_excel(export(results, "week.xlsx"), engine="openpyxl").set_index(["Policy", "Name in summary.csv"])
    for name, value in right["insertion"].items():
        assert figures["mean"]["insertion", name] == pytest.approx(value), name
        assert comparison.difference[name] == pytest.approx(right["nearest"][name] - value), name
        assert sheet.Mean["insertion", name] == pytest.approx(value / (60 if METRICS[name].unit == "s" else 1)), name

    cost, on_time = right["insertion"]["cost_per_trip"], right["insertion"]["share_on_time"]
    assert results.summary.query("policy == 'insertion'").cost_per_trip.mean() > 1.5 * cost  # the plain mean is far off
    for text in repr(results), (results.folder / "report.html").read_text("utf-8"):
        assert f"{cost:.2f} ±" in text and f"{100 * on_time:.1f} ±" in text and "percentile is taken within" in text
    point = plots.cost_and_service(results, "cost_per_trip").containers[0].lines[0]
    assert point.get_xydata()[0] == pytest.approx([cost, 100 * on_time])
    assert plots.sweep(results, "cost_per_trip").containers[0].lines[0].get_ydata()[0] == pytest.approx(cost)
    by_need = results.breakdown("need").iloc[0]
    assert [by_need.mean_wait_s_low, by_need.mean_wait_s_high] == pytest.approx(
        figures.loc[("insertion", "mean_wait_s"), ["ci_low", "ci_high"]].tolist()
    )


@pytest.mark.slow
def test_size_goes_by_all_the_riders_too(results):
    right = by_hand(results, "nearest")
    targets = [f"share_on_time>={right['share_on_time']}", f"cost_per_trip<={1.01 * right['cost_per_trip']}"]
    [answer] = size_fleet(week(), targets, policies="nearest", quiet=True).to_dict("records")
    assert answer["fleet"] == 3 and answer["cost_per_trip"] == pytest.approx(right["cost_per_trip"])


@pytest.mark.slow
def test_a_metric_of_ones_own_may_be_negative_and_declares_its_weight_and_range():
    def profit(run):
        return 5.0 * len(run.requests) - 1000

    def short(run):
        return (run.requests.direct_s < 600).mean()

    own = [profit, {"use": short, "weight": "requests", "range": [0, 1], "unit": "%"}]
    results = run(week(), policies="nearest", metrics=own, quiet=True)
    sheet = pd.read_excel(export(results, "own.xlsx"), engine="openpyxl").set_index("Name in summary.csv")
    low, mean, high = sheet.loc["profit", ["95% interval: from", "Mean", "95% interval: to"]]
    assert (low, high) == pytest.approx(
        tuple(stats.ttest_1samp(5.0 * np.array(RIDERS) - 1000, 0).confidence_interval())
    )
    riders = pd.concat(results.run(replication=day).requests for day in range(7))
    assert mean < 0 and sheet.Mean["short"] == pytest.approx((riders.direct_s < 600).mean())
    faults = {
        "Did you mean 'served'": {"weight": "servd"},
        "the least and the most": {"range": [1, 0]},
        "outside its range": {"range": [2, None]},
    }
    for words, keys in faults.items():
        with pytest.raises(InputError, match=words):
            add_metrics(results, {"use": short, "name": "other", **keys})


def test_no_bar_reaches_beyond_what_a_share_can_be():
    scenario = {"demand": {"synthetic": {"requests": 12}, "patience": 1500}, "fleet": {"size": [4, 5, 6]}}
    results = run(scenario, policies="nearest", replications=3, quiet=True)
    unclipped = [sum(estimate(runs, "share_served")[:2]) for _, runs in results.summary.groupby("fleet")]
    bars = plots.sweep(results, "share_served").containers[0].lines[2][0].get_segments()
    assert max(unclipped) > 1 and np.max(np.array(bars)[:, :, 1]) == pytest.approx(100)


@pytest.mark.parametrize("seed", range(5))
def test_the_interval_is_that_of_leaving_each_replication_out(seed):
    rng = np.random.default_rng(seed)
    weights = rng.integers(0, 50, 8).astype(float)
    totals = weights * rng.uniform(100, 300, 8)
    left_out = np.array([np.delete(totals, i).sum() / np.delete(weights, i).sum() for i in range(8)])
    error = np.sqrt(7 / 8 * ((left_out - left_out.mean()) ** 2).sum())
    freedom = (weights**2).sum() ** 2 / (weights**4).sum() - 1
    widening = (8 / (freedom + 1)) ** (1.5 / 8**0.5)
    assert Parts(totals, weights).sample().margin() == pytest.approx(widening * stats.t.ppf(0.975, freedom) * error)


def test_a_day_on_which_nobody_is_served_still_costs_and_still_counts_for_the_other_policy():
    summary = pd.DataFrame(
        {
            "policy": ["a"] * 3 + ["b"] * 3,
            "replication": [0, 1, 2] * 2,
            "served": [10, 30, 10, 10, 30, 0],
            "mean_wait_s": [100, 200, 700, 100, 200, np.nan],
        }
    ).assign(fleet=1, cost=400.0)
    summary["cost_per_trip"] = summary.cost / summary.served.replace(0, np.nan)
    rows = compare(summary).set_index("metric")
    assert rows.loc["mean_wait_s", ["baseline_mean", "mean"]].tolist() == pytest.approx([280, 175])
    assert rows.loc["cost_per_trip", ["baseline_mean", "mean"]].tolist() == pytest.approx([24, 30])


def test_each_round_of_days_is_a_week_drawn_from_the_whole_calendar():
    rounds = rounds_of([day % 7 for day in range(30)], np.random.default_rng(0))
    assert rounds[0][0] == 0 and sorted(day for days in rounds for day in days) == list(range(30))
    assert [sorted(day % 7 for day in days) for days in rounds] == [list(range(7))] * 4 + [[0, 1]]
    assert max(rounds[0]) > 14


@pytest.mark.slow
def test_precision_takes_whole_weeks():
    keys = week([8, 8, 8, 8, 8, 2, 2] * 4) | {"policies": "nearest"}
    results = run(keys, precision="90%", out="out", quiet=True)
    days = results.summary.replication
    assert (days % 7).value_counts().tolist() == [2] * 7 and days.is_monotonic_increasing and days.max() > 13
    assert results.manifest["seeds"]["replications"] == days.tolist() and "14 different days" in repr(Results("out"))
