"""What Ridelab chooses for trips that come without a scenario."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ridelab.analysis import Results
from ridelab.scenarios.running.execution import workers
from ridelab.scenarios.running.plan.default_run import DEFAULT_POLICIES, complete_for_trips
from ridelab.scenarios.running.plan.experiment import Experiment
from ridelab.scenarios.running.worlds.inputs import InputReader
from ridelab.scenarios.spec.loading import load
from tests.support import HEADER, city_trips, trips_csv


def save_trips(counts):
    """`counts` has the number of trips in the hour from each time."""
    pickups = [pd.Timestamp(start) + pd.to_timedelta(np.arange(n) * 3600 // n + 1, "s") for start, n in counts.items()]
    pickup = pd.Series(np.concatenate(pickups))
    city_trips(len(pickup)).assign(pickup_time=pickup, dropoff_time=pickup + pd.Timedelta("9 min")).to_csv("t.csv")


def days(first, last, hours=(7, 8), count=12):
    return {day + pd.Timedelta(hours=hour): count for day in pd.date_range(first, last) for hour in hours}


def chosen(**settings):
    raw, reader = load("t.csv", settings=settings, trips_policies=DEFAULT_POLICIES), InputReader()
    said = " ".join(complete_for_trips(raw, reader))
    return Experiment(raw, reader), said


def starts(experiment):
    return [window.start[5:16] for window in experiment.scenario.demand.windows]


def test_like_days_are_replications_and_the_half_hour_before_warms_the_fleet_up():
    busiest, holiday, stray = (pd.Timestamp(f"{day} 08:00") for day in ("2024-03-06", "2024-03-07", "2009-01-01"))
    save_trips(days("2024-03-02", "2024-03-13") | {busiest: 20, holiday: 2, stray: 1})
    experiment, said = chosen()
    assert starts(experiment) == [f"03-{day:02}T07:30" for day in (6, 5, 4, 8, 11, 12, 13)]
    assert "7 weekdays" in said and experiment.scenario.repeats == 7
    world = experiment.variants[0].builder.world(3, 0)
    assert (world.requests.release_s < world.warmup_s).sum() == 6 and len(world.requests) == 26
    assert [strategy.label for strategy in experiment.variants[0].strategies] == [
        *("nearest", "greedy", "kmlp_fast", "matching")
    ]
    assert "left out 2024-03-07, 2009-01-01" in said


def test_weekends_go_with_weekends_and_a_night_when_the_clocks_change_is_left_out():
    save_trips(days("2024-10-19", "2024-11-10", hours=(0, 1)) | {pd.Timestamp("2024-10-26 01:00"): 20})
    experiment, said = chosen(**{"demand.timezone": "America/New_York"})
    assert sorted(start[:5] for start in starts(experiment)) == "10-19 10-20 10-26 10-27 11-02 11-09 11-10".split()
    assert "weekend days" in said


def test_with_four_days_the_starts_vary_and_with_no_earlier_trips_there_is_no_warm_up():
    save_trips(days("2024-03-04", "2024-03-07", hours=[8]))
    experiment, said = chosen()
    assert (experiment.scenario.repeats, experiment.scenario.warmup, starts(experiment)) == (5, 0, [])
    assert "5 sets of vehicle starts" in said and "Warm-up: none" in said


@pytest.mark.parametrize("swept", ["demand.scale", "travel.speed", "fleet.boarding", "seed"])
def test_a_sweep_keeps_the_days_the_warm_up_and_one_fleet(swept):
    save_trips(days("2024-03-04", "2024-03-08") | {pd.Timestamp("2024-03-04 08:00"): 15})
    plain, sweep = chosen()[0], chosen(sweep={swept: [1, 20]})[0]
    assert starts(sweep) == starts(plain) and len(starts(plain)) == 5 and sweep.scenario.warmup == 1800
    assert [variant.sizes for variant in sweep.variants] == [plain.variants[0].sizes] * 2


def test_the_fleet_fits_the_busiest_hour_of_a_file_that_is_run_whole():
    def size(releases):
        rows = [f"{number},{release},0,0,3000,0" for number, release in enumerate(releases)]
        Path("t.csv").write_text("\n".join([HEADER, *rows]))
        return chosen()[0].variants[0].sizes

    rush = list(range(30_000, 33_600, 60))  # 10 rides of 600 s are under way
    assert size([0, *rush, 80_000]) == size(rush) == [21]


def test_each_choice_is_given_with_its_true_reason():
    save_trips(days("2024-03-04", "2024-03-11"))
    assert "20 sets of vehicle starts for the same trips, since the file has only 6" in chosen(replications=20)[1]
    assert "since you set the window" in chosen(**{"demand.start": "2024-03-05 08:00"})[1]
    save_trips(days("2024-03-04", "2024-03-04", count=30) | {pd.Timestamp("2024-03-04 08:00"): 40})
    assert chosen(warmup="45 min")[0].scenario.demand.start == "2024-03-04T07:15:00"
    assert "first 10 minutes of the hour itself" in chosen(warmup="10 min", **{"demand.sample": 9})[1]
    save_trips({pd.Timestamp("2024-03-04 08:30"): 100})
    assert "covers only a part of that hour" in chosen()[1]


def test_what_the_user_sets_is_left_alone():
    save_trips(days("2024-03-04", "2024-03-15"))
    scenario = chosen(replications=2, bound=False, warmup=0, **{"fleet.size": 4, "policies.2.period": 20})[0].scenario
    assert (scenario.repeats, scenario.bound, scenario.warmup, scenario.fleet.size) == (2, False, 0, [4])
    assert scenario.policies[3].model_extra == {"period": 20}  # matching was the third policy in release 1.0
    sampled = chosen(**{"demand.sample": 12})[0]
    assert (starts(sampled), sampled.scenario.warmup, sampled.scenario.repeats) == ([], 0, 5)
    assert chosen(replications=11)[0].scenario.repeats == 11
    Path("t.csv").write_text(trips_csv())
    assert chosen(**{"fleet.start": [0, 0]})[0].scenario.repeats == 1


@pytest.mark.slow
def test_the_verdict_comes_first_and_the_written_scenario_repeats_the_run(ridelab, monkeypatch):
    save_trips(days("2024-03-04", "2024-03-08"))
    perform = workers.perform
    monkeypatch.setattr(workers, "perform", lambda variants, task: print(f"[{task.name}]") or perform(variants, task))
    first = ridelab("run", "t.csv", "--jobs", 1)
    order = [first.out.index(words) for words in ("_r4]", "Which policy wins", "How sure", "[hindsight", "How far")]
    assert order == sorted(order) and first.out.count("wait s") == 2  # one table, with the mean and the p95
    summary = Results("results/t").summary
    assert (
        summary.hindsight_wait_s.notna().tolist() == summary.wait_bound_s.notna().tolist() == [True] * 4 + [False] * 16
    )

    again = ridelab("run", "results/t/scenario.yaml", "--jobs", 1)
    assert "Reused 20 of 20 runs and 1 of 1 bounds from results/t." in again.err
    assert sorted(again.out.splitlines()) == sorted(line for line in first.out.splitlines() if not line.startswith("["))

    edited = Path("results/t/scenario.yaml").read_text().replace("- greedy", "- earliest")
    Path("results/t/scenario.yaml").write_text(edited)
    assert "has your edits" in ridelab("run", "t.csv", "--jobs", 1, "--overwrite", "--set", "bound=false").err
    assert Path("results/t/scenario.yaml").read_text() == edited
