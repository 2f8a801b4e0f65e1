"""`pooling` and `bundling` against brute force, and what they promise."""

import functools
import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ridelab import simulate
from ridelab.analysis import metrics
from ridelab.policies import Bundling, Insertion, Pooling, Rebalance
from ridelab.simulator import Fleet, Requests, Straight, World, audit
from tests.support import line, nyc, random_world

WAIT_S, DETOUR_S, WEIGHT = 330, 150, 0.3


def tiny_batch(seed):
    rng = np.random.default_rng(seed)
    count = 4 + seed % 2
    origin, destination = rng.uniform(0, 3000, (2, count, 2))
    requests = Requests(0, origin, destination, party=rng.choice([1, 1, 2], count))
    return World(requests, Fleet(rng.uniform(0, 3000, (2, 2)), seats=3), Straight(10), boarding_s=10, seed=seed)


@functools.cache
def orders_of(requests):
    """Every sequence of these requests' stops in which each pickup comes before its drop-off."""
    if not requests:
        return {()}
    new = requests[-1]
    return {
        (*order[:i], new, *order[i:j], new, *order[j:])
        for order in orders_of(requests[:-1])
        for i, j in itertools.combinations_with_replacement(range(len(order) + 1), 2)
    }


def route_cost(world, vehicle, order):
    """The end of the route plus the weighted time that its riders lose. Infinity if a limit is broken."""
    requests, place = world.requests, world.fleet.start[vehicle]
    time = lost = load = 0.0
    picked_up = {}
    for r in order:
        is_dropoff = r in picked_up
        target = (requests.destination if is_dropoff else requests.origin)[r]
        time, place = time + np.hypot(*(target - place)) / 10, target
        load += -requests.party[r] if is_dropoff else requests.party[r]
        if is_dropoff:
            direct = np.hypot(*(target - requests.origin[r])) / 10
            lost += time - direct
            if time - picked_up[r] > direct + 10 + DETOUR_S:
                return np.inf
        elif time > WAIT_S or load > 3:
            return np.inf
        else:
            picked_up[r], time = time, time + 10
    return time + WEIGHT * lost


def best_by_brute_force(world):
    """The fewest requests that are left out, and then the least cost."""
    everyone = range(len(world.requests))
    subsets = [s for size in range(5) for s in itertools.combinations(everyone, size)]
    cost = [{s: min(route_cost(world, v, order) for order in orders_of(s)) for s in subsets} for v in range(2)]
    pairs = [(a, b) for a in subsets for b in subsets if not set(a) & set(b) and cost[0][a] + cost[1][b] < np.inf]
    return min((len(everyone) - len(a) - len(b), cost[0][a] + cost[1][b]) for a, b in pairs)


def outcome(world, policy):
    served = simulate(world, policy).requests.query("status == 'served'")
    stops = served.melt(["id", "vehicle"], ["pickup_s", "dropoff_s"]).sort_values("value")
    cost = sum(route_cost(world, v, stops.id[stops.vehicle == v]) for v in range(2))
    return len(world.requests) - len(served), cost


@pytest.mark.slow
def test_pooling_finds_the_best_plan_of_nearly_every_tiny_batch_and_insertion_does_not():
    worlds = [tiny_batch(seed) for seed in range(30)]
    best = np.array([best_by_brute_force(world) for world in worlds])
    pooled, inserted = (
        np.array([outcome(world, kind(WAIT_S, DETOUR_S, WEIGHT)) for world in worlds]) for kind in (Pooling, Insertion)
    )
    assert np.isfinite(pooled).all() and (pooled[:, 0] >= best[:, 0]).all()
    is_best = [np.isclose(found, best).all(axis=1).sum() for found in (pooled, inserted)]
    assert is_best[0] >= 29 and is_best[1] < 20


def test_a_promised_rider_moves_to_another_vehicle_to_make_room():
    """Only the vehicle at 0 can reach the second rider in time, and it has been promised to the first."""
    world = line([(0, 200, 1200), (20, -200, -1200)], starts=(0, 450))
    assert simulate(world, Insertion(300)).requests.status.tolist() == ["served", "rejected"]
    run = simulate(world, Pooling(300))
    assert run.requests.vehicle.tolist() == [1, 0]
    assert run.assignments.query("id == 0").vehicle.fillna(-1).tolist() == [0, -1, 1]


def test_a_promised_rider_is_not_dropped_for_two_others():
    world = line([(0, 250, 2000), (10, -100, -900), (10, -100, -900)], fleet={"seats": 2})
    assert simulate(world, Pooling(300, 10)).requests.status.tolist() == ["served", "rejected", "rejected"]


def test_no_promise_is_made_before_a_vehicle_is_due_to_set_off():
    """The vehicle is busy until 200 s. By then two riders have called who can share a ride."""
    world = line([(0, 0, 200), (10, 300, 3000), (100, 100, -900), (100, 100, -900)], fleet={"seats": 2})
    assert simulate(world, Pooling(300, 10)).requests.status.tolist() == ["served", "rejected", "served", "served"]


def test_a_request_does_not_wait_for_a_plan_that_would_come_too_late():
    assert simulate(line([(1, 290, 0)]), Pooling(300)).requests.pickup_s[0] == 291


def test_a_promised_rider_is_not_made_late_for_another():
    trips = [(0, 250, 300), (10, -100, -110)]
    assert simulate(line(trips), Pooling(600)).requests.pickup_s[0] > 400
    assert simulate(line(trips, riders={"latest_pickup_s": [260, np.inf]}), Pooling(600)).requests.pickup_s[0] == 250


@pytest.mark.parametrize("kind", [Pooling, Bundling])
def test_a_seed_repeats(kind):
    world = random_world(3, 120, 8)
    world = replace(world, fleet=Fleet(world.fleet.start, seats=3))
    pd.testing.assert_frame_equal(simulate(world, kind()).legs, simulate(world, kind()).legs)


def test_a_courier_is_sent_only_when_due_to_leave():
    run = simulate(line([(1000, 300, 400)], booked=0, before_pickup_s=40), Bundling())
    assert run.assignments.time_s.tolist() == [660] and run.requests.pickup_s[0] == 1000


@pytest.mark.parametrize(("other_end", "bundles"), [(1100, 1), (-1000, 2)])
def test_orders_travel_together_only_when_that_pays(other_end, bundles):
    world = line(
        [(600, 0, 1000), (600, 0, other_end)], starts=(0, 900), booked=0, fleet={"seats": 2}, shared_pickup=True
    )
    assert metrics(simulate(world, Bundling()))["orders_per_bundle"] == 2 / bundles


def test_the_figures_of_sharing_in_a_case_worked_by_hand():
    world = line([(0, 0, 1000), (0, 200, 900), (2000, 1000, 1500)], fleet={"seats": 2})
    found = metrics(simulate(world, Pooling()))
    assert (found["share_shared"], found["saved_km"], found["orders_per_bundle"]) == (2 / 3, 0.7, 1.5)
    alone = metrics(simulate(replace(world, fleet=Fleet([(0, 0)] * 2), warmup_s=100), Pooling()))
    assert (alone["share_shared"], alone["saved_km"]) == (0, 0)


@pytest.mark.slow
def test_rebalanced_pooling_on_the_real_hour():
    run = simulate(nyc("nyc_hour", 2500, seats=4), Rebalance(Pooling(300, 300)))
    found, requests = metrics(run), run.requests
    assert found["share_served"] > 0.97 and found["empty_km"] < 8000 and audit(run, 4.85) == []
    assert (
        found["max_wait_s"] <= 300 + 1e-6
        and (requests.dropoff_s - requests.pickup_s - requests.direct_s).max() <= 300 + 1e-6
    )
    assert not requests.id[requests.status == "rejected"].isin(run.assignments.id).any()


def spread_out(seed, vehicles):
    world = random_world(seed, requests=150, vehicles=vehicles, span=3600)
    return replace(world, fleet=Fleet(world.fleet.start, seats=4))


@pytest.mark.slow
@pytest.mark.parametrize("vehicles", [5, 12, 40])
def test_pooling_serves_no_fewer_than_insertion_and_is_no_slower_where_vehicles_suffice(vehicles):
    pooled, inserted = (
        pd.DataFrame(metrics(simulate(spread_out(seed, vehicles), kind())) for seed in range(4)).mean()
        for kind in (Pooling, Insertion)
    )
    gain = pooled.share_served - inserted.share_served
    assert gain >= (0.01 if vehicles == 5 else -0.003)
    assert gain >= 0.01 or pooled.mean_wait_s <= 1.1 * inserted.mean_wait_s


def test_a_rider_is_not_held_back_for_a_vehicle_that_may_be_late_while_an_idle_one_could_come():
    """The first vehicle is expected beside the second rider at 500 s. The other must leave by 150 s to be in time."""
    for seed in range(8):
        world = line([(0, 0, 500), (1, 510, 600)], starts=[0, 960], fleet={"seats": 2}, noise=0.5, seed=seed)
        assert (simulate(world, Pooling(rider_weight=0.01)).requests.status == "served").all()


@pytest.mark.parametrize("follows", [False, True])
def test_a_spare_vehicle_goes_to_where_a_rider_was_out_of_reach(follows):
    world = line([(0, 1000, 1100), (1800, 1000, 1100)], starts=[0] * 5)
    statuses = simulate(world, Pooling(follow_rejections=follows)).requests.status.tolist()
    assert statuses == ["rejected", "served" if follows else "rejected"]
