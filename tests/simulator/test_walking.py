"""Riders who walk to stops, against brute force and values worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from ridelab.analysis import lower_bound, metrics
from ridelab.policies import DialARide, Insertion, Nearest, Pooling
from ridelab.simulator import Requests, audit, simulate, walk_to_stops
from ridelab.simulator.model.walking import virtual_stops
from tests.support import line, random_world, travel_models

MODELS = travel_models()
SHARING = [Insertion, Pooling, lambda *limits: DialARide(*limits, steps=30)]


def on_axis(*xs):
    return [(x, 0) for x in xs]


@pytest.mark.parametrize("name", MODELS)
def test_the_two_stops_make_the_whole_trip_quickest(name):
    world, stops = random_world(1, travel=MODELS[name]), np.random.default_rng(2).uniform(0, 3000, (60, 2))
    moved = walk_to_stops(world, stops, 3, 500).requests
    ride_s = world.travel.matrix(stops, stops)
    for row, (origin, destination) in enumerate(zip(world.requests.origin, world.requests.destination, strict=True)):
        metres = [np.hypot(*(stops - door).T) for door in (origin, destination)]
        before_s, after_s = (np.where(each <= 500, each / 3, np.inf) for each in metres)
        best_s, on_foot_s = (before_s[:, None] + ride_s + after_s).min(), np.hypot(*(origin - destination)) / 3
        walks = moved.walks
        assert (walks.has_no_stop[row], walks.has_walked[row]) == (best_s == np.inf, on_foot_s <= best_s < np.inf)
        if best_s < on_foot_s:
            ride = world.travel.time(moved.origin[row], moved.destination[row])
            assert walks.before_s[row] + ride + walks.after_s[row] == pytest.approx(best_s)


def test_the_vehicle_sets_off_during_the_walk_and_every_rider_is_accounted_for():
    trips = [(0, 90, 1020), (0, 95, 110), (0, 500, 1000), (2000, 90, 1020)]
    world = line(trips, (70,), riders={"needs": ["", "", "", "chair"]}, fleet={"offers": "chair"})
    run = simulate(walk_to_stops(world, on_axis(100, 1000), 0.25, 50), Nearest())
    riders, figures = run.requests, metrics(run)
    assert riders.status.tolist() == ["served", "walked", "unservable", "served"] and audit(run, 1) == []
    assert riders[["release_s", "pickup_s", "origin_x", "origin_door_x", "walk_s"]].iloc[0].tolist() == [
        40,
        40,
        100,
        90,
        120,
    ]
    assert (riders.origin_x[3], riders.walk_s[3]) == (90, 0) and "no stop" in riders.reason[2]
    assert figures["mean_door_to_door_s"] == pytest.approx((1020 + 60 + 910 + 930) / 3)
    assert (figures["mean_walk_s"], figures["walked"], figures["share_served"]) == (60, 1, 0.5)
    assert lower_bound(walk_to_stops(world, on_axis(100, 1000), 0.25, 50)).latency_s is None


def test_the_times_that_are_at_the_door_stay_there():
    times = {"promised_s": 300, "latest_pickup_s": 600, "arrive_by_s": 3000, "earliest_dropoff_s": 2000}
    world = line([(0, 90, 1020)], riders=times)
    moved = walk_to_stops(world, on_axis(100, 1000), 0.25, 50).requests
    assert [getattr(moved, name)[0] for name in times] == [340, 640, 2920, 1920]
    early = replace(line([(0, 90, 1020), (50, 90, 1020)]), warmup_s=20)
    assert simulate(walk_to_stops(early, on_axis(100, 1000), 0.25, 50), Nearest()).requests.warmup.tolist() == [1, 0]


@pytest.mark.slow
@pytest.mark.parametrize("policy", SHARING)
def test_those_who_get_on_or_off_at_one_stop_share_its_time_and_the_policy_knows(policy):
    """No detour is allowed, so they can ride together only if the others cost them nothing."""
    world = line([(0, 100, 1000)] * 3 + [(1000, 1000, 1200)], booked=0, fleet={"seats": 3}, stop_time_s=60)
    run = simulate(world, policy(600, 0))
    assert run.requests.pickup_s.tolist() == [100, 100, 100, 1060] and audit(run, 1) == []
    assert run.requests.dropoff_s.tolist() == [1060, 1060, 1060, 1320]


@pytest.mark.slow
def test_a_rider_who_is_still_walking_may_be_planned_into_a_shared_ride():
    world = line([(0, 0, 1000), (10, 190, 1000)], fleet={"seats": 2})
    run = simulate(walk_to_stops(world, on_axis(0, 200, 1000), 0.1, 50), Insertion(period=5000))
    assert run.assignments.time_s.tolist() == [0, 10] and run.requests.dropoff_s.tolist() == [1000, 1000]


def test_a_recorded_ride_keeps_its_pace():
    world = replace(line([(0, 0, 1)]), requests=Requests(0, on_axis(0), on_axis(1100), ride_s=2200))
    assert walk_to_stops(world, on_axis(50, 1050), 0.1, 60).requests.ride_s.tolist() == [2000]


def test_virtual_stops_are_a_grid_or_lie_on_the_roads():
    doors = np.random.default_rng(0).uniform(500, 2500, (20, 2))
    grid = virtual_stops(MODELS["straight"], doors, 250, 400)
    everywhere = np.mgrid[0:3001:250, 0:3001:250].reshape(2, -1).T
    in_reach = everywhere[np.linalg.norm(everywhere[:, None] - doors, axis=2).min(axis=1) <= 400]
    assert not (grid % 250).any() and set(map(tuple, in_reach)) <= set(map(tuple, grid))
    places = MODELS["roads"].place(virtual_stops(MODELS["roads"], doors, 250, 400))
    assert len(places) > 20 and places[:, :2] == pytest.approx(places[:, 2:4], abs=1e-3)
