"""`roster` against enumeration, and what it promises of the file that it writes."""

from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ridelab import find_roster, run, size_fleet
from ridelab.policies import Nearest
from ridelab.simulator import Fleet, InputError, Requests, Straight, World, simulate

POINTS = ["origin_x", "origin_y", "destination_x", "destination_y"]
HOUR, SPEED, ON_TIME_S = 3600, 8, 420


def day(by_hour, seed=0, start="2024-03-11 08:00"):
    rng, hours = np.random.default_rng(seed), np.repeat(np.arange(len(by_hour)), by_hour)
    seconds = np.sort(hours * HOUR + rng.integers(0, 3000, len(hours)))
    table = pd.DataFrame(rng.uniform(-1200, 1200, (len(hours), 4)).round(), columns=POINTS)
    return table.assign(request_time=pd.Timestamp(start) + pd.to_timedelta(seconds, "s"))


def scenario(trips, **demand):
    return {
        "demand": {"file": trips} | demand,
        "fleet": {"start": [0, 0]},
        "service": {"wait_target": ON_TIME_S},
        "travel": {"speed": SPEED},
        "policies": ["nearest"],
    }


def hours_of(clock_times):
    return pd.to_timedelta(clock_times + ":00").dt.total_seconds().to_numpy() / HOUR


def least_hours(trips, shifts, share):
    """Try every roster, from the cheapest up, in the engine alone."""
    release = (trips.request_time - pd.Timestamp("2024-03-11 08:00")).dt.total_seconds().to_numpy()
    requests = Requests(release, trips[POINTS[:2]], trips[POINTS[2:]])
    rosters = [np.array(each) * HOUR for count in range(1, 7) for each in combinations_with_replacement(shifts, count)]
    for start, end in (each.T for each in sorted(rosters, key=lambda each: np.diff(each).sum())):
        if ((start[:, None] <= release) & (release < end[:, None])).any(axis=0).all():
            fleet = Fleet(np.zeros((len(start), 2)), shift_start_s=start, shift_end_s=end)
            riders = simulate(World(requests, fleet, Straight(SPEED)), Nearest()).requests
            if (riders.pickup_s - riders.release_s <= ON_TIME_S).mean() >= share:
                return (end - start).sum() / HOUR


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
def test_a_tiny_roster_is_the_cheapest_of_all(seed):
    trips = day([4, 18, 5, 12], seed)
    keys = scenario(trips, start="2024-03-11 08:00", end="2024-03-11 12:00")
    found = find_roster(keys, "share_on_time>=85%", shift=["2 h", "3 h"], step="1 h", quiet=True)
    shifts = [(start, start + length) for length in (2, 3) for start in range(6 - length)]
    hours = hours_of(found.vehicles.shift_end) - hours_of(found.vehicles.shift_start)
    assert set(hours) <= {2, 3} and hours.sum() == least_hours(trips, shifts, 0.85)
    assert run(keys, set={"fleet.start": "roster.csv"}, quiet=True).summary.share_on_time[0] >= 0.85


@pytest.mark.slow
def test_the_roster_has_types_fits_every_request_and_is_confirmed_on_other_days():
    days = [day([5, 14 + date % 3 * 3, 5, 4], date, f"2024-03-{11 + date} 22:00") for date in range(6)]
    trips = pd.concat(days, ignore_index=True).assign(needs=lambda table: np.where(table.index % 9, "", "ramp"))
    types = [
        {"name": "car", "count": 3, "cost_per_hour": 30},
        {"name": "van", "count": 1, "cost_per_hour": 50, "offers": ["ramp"]},
    ]
    keys = scenario(trips, daily={"start": "22:00", "end": "02:00"}) | {"fleet": {"start": [0, 0], "types": types}}
    found = find_roster(keys, "share_on_time>=80%", shift="2 h", most=4, budget=80, quiet=True)
    vehicles, summary = pd.read_csv("roster.csv"), found.results.summary
    start, end = ((hours_of(vehicles[name]) - 21) % 24 for name in ("shift_start", "shift_end"))
    called = ((trips.request_time - pd.Timestamp("2024-03-11 21:00")).dt.total_seconds() / HOUR % 24).to_numpy()
    on_duty = (start <= called[:, None]) & (called[:, None] < end)
    assert (on_duty & ((vehicles.type == "van").to_numpy() | (trips.needs == "").to_numpy()[:, None])).any(axis=1).all()
    assert on_duty.sum(axis=1).max() <= 4 and set(vehicles.type) == {"car", "van"} and found.days_simulated <= 80
    assert summary.design.unique().tolist() == ["today", "flat fleet", "roster"] and summary.replication.nunique() == 3

    again = run(keys, set={"fleet.start": "roster.csv"}, quiet=True).summary.set_index("replication")
    confirmed = summary[summary.design == "roster"].set_index("replication")
    assert confirmed.cost.tolist() == again.cost[confirmed.index].tolist()
    assert f"share on time {np.average(confirmed.share_on_time, weights=confirmed.requests):.2%}" in repr(found)


def worst_hour(results):
    riders = results.run().requests
    return (riders.pickup_s - riders.release_s <= ON_TIME_S).groupby(riders.release_s // HOUR).mean().min()


def test_a_target_can_hold_in_each_hour():
    keys, target = scenario(day([12, 12, 32, 12, 12, 12, 12, 12]), start="2024-03-11 08:00"), "share_on_time>=70%"
    sizes = [size_fleet(keys, target, each=each, replications=1, quiet=True).fleet[0] for each in (None, "hour")]
    worst = [worst_hour(run(keys, set={"fleet.size": size}, quiet=True)) for size in (sizes[1] - 1, sizes[1])]
    assert sizes[0] < sizes[1] and worst[0] < 0.7 <= worst[1]
    find_roster(keys, target, shift="2 h", step="1 h", each="hour", budget=60, quiet=True)
    assert worst_hour(run(keys, set={"fleet.start": "roster.csv"}, quiet=True)) >= 0.7


@pytest.mark.pictures
@pytest.mark.slow
def test_the_command_draws_its_roster_and_replaces_only_its_own(ridelab):
    day([4, 10]).to_csv("trips.csv", index=False)
    words = ["roster", "trips.csv", "--target", "mean_wait_s<=10 min", "--shift", "1 h", "--budget", 60, "--jobs", 1]
    first = ridelab(*words, "--out", "out")
    assert first.status == 0 and first.out.startswith("The cheapest roster found has")
    assert "The roster" in Path("out/report.html").read_text("utf-8")
    assert ridelab("export", "out", "--to", "brief.pdf").status == 0
    assert ridelab(*words, "--out", "out").status == 0
    Path("roster.csv").write_text(edited := Path("roster.csv").read_text() + "0,0,08:00,09:00\n")
    refused = ridelab(*words, "--out", "out")
    assert refused.status == 2 and "--overwrite" in refused.err and Path("roster.csv").read_text() == edited


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"shift": "8"}, "is written with its unit"),
        ({"shift": "25 h"}, "out of range"),
        ({"shift": "long"}, "shift"),
        ({"each": "week"}, "cannot hold for each 'week'"),
        ({"each": "need"}, "no request has a need"),
        ({"budget": 3}, "budget"),
        ({"most": 0}, "at least 1"),
        ({"to": "roster.xlsx"}, "ends in .csv"),
        ({"to": "trips.csv", "overwrite": True}, "the scenario reads this file"),
        ({"target": "max_wait_s<=1 s"}, "no roster was found"),
        ({"target": "share_on_time>=99%", "most": 1, "budget": 60}, "no roster was found"),
    ],
)
def test_what_cannot_be_done_is_refused_and_writes_nothing(arguments, message):
    day([3, 15]).to_csv("trips.csv", index=False)
    with pytest.raises(InputError, match=message):
        find_roster(scenario("trips.csv"), **{"target": "share_on_time>=80%", "shift": "2 h"} | arguments, quiet=True)
    assert not Path("roster.csv").exists()
