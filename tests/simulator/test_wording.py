"""The world does not depend on how an order is worded.

One vehicle serves three riders in turn. Each test gives the same orders in other words, and compares the arrivals with
those of the plain order, under every travel model and every mix of noise, hourly speeds and recorded ride times.
"""

import functools
import itertools
from dataclasses import replace

import numpy as np
import pytest

from ridelab import Policy, Stop, simulate
from ridelab.analysis import metrics
from ridelab.policies import Insertion, Matching, Nearest, Rebalance
from ridelab.simulator import Cells, Fleet, Matrix, Requests, Straight, World, audit
from tests.support import Script, line, random_world, travel_models

MODELS = travel_models() | {"straight cells": Cells(Straight(10), 500)}
CONDITIONS = list(itertools.product([False, True], repeat=3))  # noise, hourly speeds, recorded times
ROUTE = [stop for request in range(3) for stop in (Stop.pickup(request), Stop.dropoff(request))]
PERIOD = 13


def world_of(model, seed):
    noise, hourly, recorded = CONDITIONS[seed % len(CONDITIONS)]
    rng = np.random.default_rng(seed)
    origin, destination = rng.uniform(0, 3000, (2, 3, 2))
    ride_s = rng.permutation([40, 900, np.nan]) if recorded else np.nan  # one is quicker than the model, and one slower
    return World(
        Requests(0, origin, destination, ride_s=ride_s),
        Fleet(rng.uniform(0, 3000, (1, 2))),
        MODELS[model],
        boarding_s=5,
        loaded_slowness=(1, 1.4, 0.8)[seed % 3],
        noise=0.4 if noise else 0,
        hourly_speed=tuple(rng.uniform(0.5, 1.5, 24)) if hourly else (),
        clock_s=3600 - rng.uniform(0, 900),
        seed=seed,
    )


class Reworded(Policy):
    """Orders the route at time 0. Then, every period, `reword(view, rider stops left, rng)` may order it again."""

    period = PERIOD

    def __init__(self, reword):
        self.reword = reword

    def on_start(self, view):
        view.set_route(0, ROUTE)

    def on_period(self, view):
        self.reword(view, [stop for stop in view.route(0) if stop.kind != "move"], view.rng)


def arrivals(run):
    assert audit(run) == []
    return run.requests[["pickup_s", "dropoff_s"]].to_numpy().ravel()


@functools.cache
def plain(model, seed):
    """The arrivals under the plain order, and for each stop, the times and places passed on the way to it."""
    passed = {stop: [] for stop in ROUTE}

    def watch(view, stops, rng):
        passed[stops[0]].append((view.now, view.position(0)[0]))

    return arrivals(simulate(world_of(model, seed), Reworded(watch))), passed


def place_of(view, stop):
    return (view.requests.origin if stop.kind == "pickup" else view.requests.destination)[stop.request]


def again(view, stops, rng, passed):
    view.set_route(0, stops)


def after_a_change_of_mind(view, stops, rng, passed):
    view.set_route(0, [Stop.move(rng.uniform(0, 3000, 2)), *stops])
    view.set_route(0, stops)


def after_a_halt(view, stops, rng, passed):
    if not view.vehicles.onboard[0]:
        view.set_route(0, [])
        view.set_route(0, stops)


def as_moves(view, stops, rng, passed):
    if rng.random() < 0.3:
        view.set_route(0, [part for stop in stops for part in (Stop.move(place_of(view, stop)), stop)])
    elif rng.random() < 0.3:
        view.set_route(0, stops)


def with_waypoints(view, stops, rng, passed):
    """Up to three before each stop. Each is a place from the view, or only its x and y."""
    if view.now and rng.random() < 0.8:
        return
    route = []
    for stop in stops:
        ahead = [place for time, place in passed[stop] if time >= view.now]
        chosen = sorted(rng.permutation(len(ahead))[: rng.integers(4)])
        route += [Stop.move(ahead[i] if rng.random() < 0.5 else ahead[i][:2]) for i in chosen]
        route.append(stop)
    view.set_route(0, route)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("reword", [again, after_a_change_of_mind, after_a_halt, as_moves, with_waypoints])
def test_the_same_route_in_other_words_changes_no_arrival(model, reword):
    for seed in range(len(CONDITIONS)):
        expected, passed = plain(model, seed)
        run = simulate(world_of(model, seed), Reworded(functools.partial(reword, passed=passed)))
        assert arrivals(run) == pytest.approx(expected, abs=1e-5), seed


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_no_detour_beats_the_direct_drive(model):
    def wander(view, stops, rng):
        if view.now < 2000 and rng.random() < 0.15:
            near = place_of(view, stops[0])[:2] + rng.normal(0, rng.choice([1, 100, 1000]), 2)
            view.set_route(0, [Stop.move(near), *stops] if rng.random() < 0.6 else stops)

    slower = 0
    for seed in range(len(CONDITIONS)):
        found, direct = arrivals(simulate(world_of(model, seed), Reworded(wander))), plain(model, seed)[0]
        assert (found >= direct - 1e-5).all(), seed
        slower += found[-1] > direct[-1] + 1
    assert slower > 3


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_without_noise_the_view_s_expectations_come_true_on_any_route(model):
    for seed in [seed for seed in range(len(CONDITIONS)) if not world_of(model, seed).noise]:
        expected = {}

        def wander_and_note(view, stops, rng, expected=expected, seed=seed):
            if view.now < 600 and rng.random() < 0.3:
                with_waypoints(view, stops, rng, plain(model, seed)[1])
                if rng.random() < 0.5:
                    view.set_route(0, [Stop.move(rng.uniform(0, 3000, 2)), *stops] if rng.random() < 0.5 else stops)
                expected.clear()
            expected.setdefault("end", view.free(0)[1])
            if view.route(0)[0].kind != "move":
                expected.setdefault(ROUTE.index(stops[0]), view.arrival(0))

        found = arrivals(simulate(world_of(model, seed), Reworded(wander_and_note)))
        assert expected.pop("end") == pytest.approx(found[-1])
        assert list(expected.values()) == pytest.approx(found[list(expected)])


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("pause", [0, 30])
def test_a_move_to_a_rider_is_the_drive_to_that_rider_and_a_pause_costs_only_its_length(model, pause):
    for seed in range(8):
        world = replace(world_of(model, seed), hourly_speed=())
        direct = simulate(world, Script({0: lambda view: view.set_route(0, ROUTE)})).requests.pickup_s[0]
        halt = int(0.7 * direct)
        if halt:
            orders = {0: lambda view: view.move(0, view.requests.origin[0]), halt: lambda view: view.set_route(0, [])}
            orders[halt + pause] = lambda view: view.set_route(0, ROUTE)
            assert simulate(world, Script(orders)).requests.pickup_s[0] == pytest.approx(direct + pause)


# Each fault by hand


TWO_TOWNS = Matrix([(0, 0), (1000, 0), (1000, 1)], [[0, 200, 200], [200, 0, 1], [200, 1, 0]])


@pytest.mark.parametrize(("rider_at", "pickup_s"), [((1000, 0), 200), ((1000, 1), 201), ((0, 0), 2 * 70)])
def test_on_a_matrix_a_diverted_vehicle_goes_on_or_turns_back(rider_at, pickup_s):
    orders = {0: lambda view: view.move(0, (1000, 0)), 70: lambda view: view.assign(0, 0)}
    world = World(Requests(70, [rider_at]), Fleet([(0, 0)]), TWO_TOWNS)
    assert simulate(world, Script(orders)).requests.pickup_s[0] == pytest.approx(pickup_s)


def test_on_a_matrix_a_vehicle_that_wavers_between_neighbours_still_gets_there():
    orders = {60 * i: lambda view, i=i: view.move(0, (1000, i % 2)) for i in range(5)}
    orders[300] = lambda view: view.assign(0, 0)
    world = World(Requests(300, [(1000, 0)]), Fleet([(0, 0)]), TWO_TOWNS)
    assert simulate(world, Script(orders)).requests.pickup_s[0] == 300


def test_a_vehicle_that_is_halted_late_still_pays_to_get_going():
    travel, start, stop, rider = MODELS["fitted"], (100, 100), (2000, 1500), (2500, 300)
    halt = int(travel.time(start, stop))  # less than a second before it arrives
    orders = {0: lambda view: view.move(0, stop), halt: lambda view: view.set_route(0, [])}
    orders[5000] = lambda view: view.assign(0, 0)
    run = simulate(World(Requests(5000, [rider]), Fleet([start]), travel), Script(orders))
    assert travel.place(stop)[-1] > 10 and run.requests.pickup_s[0] - 5000 == pytest.approx(
        travel.time(stop, rider), abs=1
    )


def test_a_waypoint_at_the_corner_of_a_cell_is_on_the_way():
    travel = Cells(MODELS["fitted"], 1000)
    for x, y in itertools.product([500, 1500], repeat=2):
        world = World(Requests(0, [(x + 1000, y - 1000)]), Fleet([(x, y)]), travel)
        route = [Stop.move((x + 500, y - 500)), Stop.pickup(0), Stop.dropoff(0)]
        found = simulate(world, Script({0: lambda view, route=route: view.set_route(0, route)})).requests.pickup_s[0]
        assert found == pytest.approx(travel.time((x, y), (x + 1000, y - 1000)))


def test_a_move_carries_noise():
    world = replace(line([(10_000, 0, 0)], starts=[0] * 3000), noise=0.25)
    legs = simulate(world, Script({0: lambda view: [view.move(v, (100, 0)) for v in range(3000)] and None})).legs
    assert (legs.end_s.mean(), legs.end_s.std()) == pytest.approx((100, 25), abs=1.5)


@pytest.mark.parametrize(("waypoint", "ride_s"), [((100, 0), 900), ((100, 50), 900), ((600, 0), 1000)])
def test_a_waypoint_does_not_shorten_a_recorded_ride(waypoint, ride_s):
    world = World(Requests(0, [(0, 0)], [(200, 0)], ride_s=900), Fleet([(0, 0)]), Straight(1))
    route = [Stop.pickup(0), Stop.move(waypoint), Stop.dropoff(0)]
    assert simulate(world, Script({0: lambda view: view.set_route(0, route)})).requests.dropoff_s[0] == ride_s


def test_sharing_does_not_shorten_a_recorded_ride():
    world = random_world(0, requests=300, vehicles=12)
    given = world.requests
    recorded = 3 * world.travel.time(given.origin, given.destination)
    requests = Requests(given.release_s, given.origin, given.destination, ride_s=recorded)
    run = simulate(replace(world, requests=requests, fleet=Fleet(world.fleet.start, seats=3)), Insertion())
    detour = (run.requests.dropoff_s - run.requests.pickup_s - run.requests.direct_s).dropna()
    assert run.legs.onboard.max() > 1 and detour.min() > -1e-5


@pytest.mark.slow
def test_rebalancing_gains_as_much_on_a_matrix_as_on_the_straight_lines_that_it_was_made_from():
    rng, straight = np.random.default_rng(0), Straight(5)
    origin, destination = rng.normal(0, 700, (1000, 2)), rng.normal(0, 1200, (1000, 2))
    ends = np.vstack([origin, destination])
    world = World(Requests(rng.uniform(0, 3600, 1000), origin, destination), Fleet(origin[:260]), straight)
    waits = {
        name: [metrics(simulate(replace(world, travel=travel), policy))["mean_wait_s"] for policy in policies]
        for name, travel in {"straight": straight, "matrix": Matrix(ends, straight.matrix(ends, ends))}.items()
        for policies in [(Matching(), Rebalance(Matching()), Rebalance(Nearest()))]
    }
    assert waits["straight"][1] < 0.7 * waits["straight"][0]
    assert waits["matrix"] == pytest.approx(waits["straight"], rel=0.15)


@pytest.mark.parametrize("reword", [again, after_a_change_of_mind, after_a_halt, as_moves])
def test_no_wording_shortens_the_time_before_a_pickup(reword):
    for seed in range(len(CONDITIONS)):
        without = world_of("straight", seed)
        world = replace(without, before_pickup_s=60)
        expected = arrivals(simulate(world, Reworded(lambda *_: None)))
        assert expected[0] == pytest.approx(plain("straight", seed)[0][0] + 60)
        reworded = arrivals(simulate(world, Reworded(functools.partial(reword, passed=None))))
        assert not (reworded < expected - 1e-5).any()  # a vehicle that is called away has to park again
