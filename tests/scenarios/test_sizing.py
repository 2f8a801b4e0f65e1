"""`size` against a plain scan of all sizes, and on fleets that are mixed or have dates."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ridelab import run, size_fleet, world
from ridelab.scenarios.running.plan.size_search import any_enough, smallest_enough

MOST = 14
POINTS = ["origin_x", "origin_y", "destination_x", "destination_y"]


def trips(count, seed=0, **columns):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.uniform(0, 4000, (count, 4)), columns=POINTS)
    return table.assign(release=rng.uniform(0, 7200, count)).assign(**columns)


def searched(search, shortfall, tried, *more):
    steps = search(shortfall, tried, *more)
    try:
        while True:
            size = next(steps)
            assert size not in tried and size in more[0]
            tried.add(size)
    except StopIteration as end:
        return end.value


@pytest.mark.parametrize("seed", range(30))
def test_the_searches_find_a_step_and_a_narrow_dip_in_few_tries(seed):
    first, step, dip, guess = np.sort(np.random.default_rng(seed).integers(1, 3000, 4)).tolist()
    sizes, tried = range(first, 2500), set()
    assert searched(smallest_enough, lambda size: step - size, tried, sizes, guess) == (step if step < 2500 else None)
    assert len(tried) < 20
    sizes, tried = range(first, 3001), {first}
    assert searched(any_enough, lambda size: abs(size - dip), tried, sizes) and len(tried) < 40
    assert not searched(any_enough, lambda size: abs(size - dip) + 1, {first}, sizes)


def by_hand(runs, name):
    if name == "cost_per_trip":
        return runs.cost.sum() / runs.served.sum()
    return np.average(runs[name], weights=runs.requests if name.startswith("share") else runs.served)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_answer_is_that_of_a_plain_scan(seed):
    rng = np.random.default_rng(seed)
    rates = [{"cost_per_km": 2}, {"cost_per_km": 2, "cost_per_hour": 1}, {"cost_per_hour": 30}][seed % 3]
    types = [{"name": "car", "share": 0.9}, {"name": "van", "share": 0.1, "offers": "ramp"}]
    keys = {
        "demand": {"file": trips(45, seed), "needs": {"ramp": 0.03} if seed % 2 else {}, "sample": 40},
        "fleet": rates | {"types": types},
        "service": {"wait_target": 400},
        "travel": {"speed": 7},
        "policies": "nearest",
        "replications": 2,
        "seed": seed,
        "quiet": True,
    }
    scan = dict(list(run({}, **keys, set={"fleet.size": list(range(1, MOST + 1))}).summary.groupby("fleet")))
    costs = [by_hand(runs, "cost_per_trip") for runs in scan.values()]
    for _ in range(4):
        share, wait_s = rng.uniform(0.3, 0.95), rng.uniform(200, 900)
        budget = np.quantile(costs, rng.uniform(0.05, 0.6)) * rng.choice([0.8, 1, 1, 1])
        enough = [
            size
            for size, runs in scan.items()
            if by_hand(runs, "share_on_time") >= share
            and by_hand(runs, "mean_wait_s") <= wait_s
            and by_hand(runs, "cost_per_trip") <= budget
            and not runs.unservable.any()
        ]
        targets = [f"share_on_time>={share}", f"mean_wait_s<={wait_s}", f"cost_per_trip<={budget}"]
        [answer] = size_fleet({}, **keys, target=targets, most=MOST, out="out").to_dict("records")
        assert answer["fleet"] == min(enough, default=None), (targets, answer)
        if enough:
            assert answer["fleet_low"] <= answer["fleet"] <= (answer["fleet_high"] or MOST)


@pytest.mark.slow
def test_a_fleet_has_a_vehicle_for_every_rider_and_its_mix_is_printed(ridelab):
    trips(30, needs=["ramp"] + [""] * 29).to_csv("trips.csv", index=False)
    types = "[{name: car, share: 92%}, {name: van, share: 8%, offers: ramp}]"
    Path("s.yaml").write_text(f"demand: {{file: trips.csv}}\nfleet: {{types: {types}}}\npolicies: [nearest]")
    keys = {"service": {"wait_target": "1 h"}, "replications": 1, "quiet": True}
    said = ridelab("size", "s.yaml", "--target", "share_served>=90%", "--set", "replications=1", "--jobs", 1).out
    assert "car 6, van 1" in said and "with fewer, some requests fit no vehicle" in said
    assert "van" not in world("s.yaml", size=6, quiet=True).fleet.type
    too_few = size_fleet("s.yaml", "share_on_time>=50%", most=5, **keys).iloc[0]
    assert pd.isna(too_few.fleet) and "fit no vehicle of a fleet of up to 5" in too_few.remark
    never = size_fleet("s.yaml", "share_on_time>=50%", set={"fleet.types.van.offers": "lift"}, **keys).iloc[0]
    assert never.fleet < 7 and "1 of the requests" in never.remark


@pytest.mark.slow
def test_the_rows_of_other_days_are_no_further_vehicles():
    days = pd.date_range("2025-03-10", periods=3).astype(str)
    rows = [f"0,0,{day},06:00,18:00\n" for day, vehicles in zip(days, (2, 4, 4), strict=True) for _ in range(vehicles)]
    Path("roster.csv").write_text("x,y,date,shift_start,shift_end\n" + "".join(rows))
    file = trips(6).assign(release=[f"{day} {hour}:00" for day in days for hour in ("08", "15")])
    keys = {
        "demand": {"file": file, "daily": {"start": "06:00", "end": "19:00"}},
        "fleet": {"start": "roster.csv", "cost_per_hour": 50},
        "service": {"wait_target": "30 min"},
        "policies": "nearest",
        "quiet": True,
    }
    as_it_is = run({}, **keys).summary
    assert as_it_is.fleet.tolist() == [4] * 3 and as_it_is.vehicle_hours.tolist() == [24, 48, 48]
    assert run({}, **keys, set={"fleet.size": 2}).summary.vehicle_hours.tolist() == [12, 24, 24]
    answer = size_fleet({}, **keys, target="share_on_time>=90%").iloc[0]
    assert (answer.fleet, answer.cost, answer.cost_per_trip) == (1, 600, 300)
