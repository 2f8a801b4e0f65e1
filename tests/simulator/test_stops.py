"""Service before a stop, shared pickups, one origin, rounded drives and no diversion, in cases worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from ridelab import Simulation, Stop, simulate
from ridelab.analysis import metrics
from ridelab.policies import Exact, Greedy, LocalSearch, Nearest, Periodic, Problem
from ridelab.simulator import Fleet, PolicyError, VehicleIndex, audit
from tests.support import Script, line, random_world, travel_models

P, D = Stop.pickup, Stop.dropoff
BUNDLE = [P(0), P(1), D(0), D(1)]


def ordered(world, orders):
    run = simulate(world, Script(orders), "all")
    assert audit(run) == []
    return run.requests


@pytest.mark.parametrize(("release", "pickup"), [(0, 110), (105, 110), (200, 200)])
def test_the_time_before_a_pickup_overlaps_with_the_wait(release, pickup):
    world = line([(release, 100, 300)], before_pickup_s=10, boarding_s=3, before_dropoff_s=20)
    run = simulate(world, Greedy(), "all")
    assert (run.requests.pickup_s[0], run.requests.dropoff_s[0]) == (pickup, pickup + 223)
    assert metrics(run)["mean_detour_s"] == 0


def test_no_vehicle_is_sent_that_would_still_be_parking_at_the_end_of_its_shift():
    world = line([(0, 100, 300)], starts=(0, 500), fleet={"shift_end_s": [105, 900]}, before_pickup_s=10)
    assert simulate(world, Nearest()).requests.vehicle[0] == 1


@pytest.mark.parametrize(("shared", "pickups", "first_dropoff"), [(True, [150, 150], 255), (False, [110, 150], 255)])
def test_a_bundle_is_picked_up_together_when_its_last_order_is_ready(shared, pickups, first_dropoff):
    trips = [(0, 100, 200), (150, 100, 300)]
    world = line(trips, fleet={"seats": 2}, before_pickup_s=10, boarding_s=5, shared_pickup=shared)
    requests = ordered(world, {0: lambda view: view.set_route(0, BUNDLE)})
    assert requests.pickup_s.tolist() == pickups and requests.dropoff_s[0] == first_dropoff


def test_a_bundle_that_loses_its_late_order_leaves_at_once_and_does_not_park_again():
    world = line([(150, 100, 200), (0, 100, 300)], fleet={"seats": 2}, before_pickup_s=10, shared_pickup=True)
    late_first = [P(1), P(0), D(0), D(1)]  # the view numbers them by release
    for time, pickup in (104, 110), (120, 120):
        orders = {0: lambda view: view.set_route(0, late_first), time: lambda view: view.reject(1)}
        assert ordered(world, orders).pickup_s[1] == pickup


def test_with_one_origin_a_load_is_delivered_before_the_next_pickup():
    world = line([(0, 100, 200), (0, 101, 300)], fleet={"seats": 2}, one_origin=True)
    with pytest.raises(PolicyError, match="one_origin"):
        ordered(world, {0: lambda view: view.set_route(0, BUNDLE)})


@pytest.mark.parametrize(("diversion", "pickup", "seen"), [(True, 70, (30, 30)), (False, 210, (100, 100))])
def test_without_diversion_a_drive_is_finished_first(diversion, pickup, seen):
    simulation = Simulation(line([(0, 100, 0), (0, -10, 0)], diversion=diversion))
    view = simulation.view
    simulation.advance(0)
    view.assign(0, 0)
    simulation.advance(30)
    for _ in range(2):
        place, time_s = view.position(0)
        assert (place[0], time_s) == seen
        view.set_route(0, [P(1), D(1)])
    assert view.arrival(0) == pickup == simulation.finish().requests.pickup_s[1]


def test_without_diversion_a_vehicle_whose_rider_gives_up_still_arrives():
    legs = simulate(line([(0, 100, 0), (500, 100, 0)], patience=30, diversion=False), Nearest()).legs
    assert legs.to_x.tolist() == [30, 100, 0]


@pytest.mark.parametrize("name", travel_models())
def test_rounded_drives_are_the_next_whole_step_in_every_question(name):
    travel = travel_models()[name]
    rounded = travel.rounded_up(60)
    a, b = np.random.default_rng(0).uniform(0, 3000, (2, 70, 2))
    expected = np.ceil(travel.matrix(a, b) / 60 - 1e-9) * 60
    assert (rounded.matrix(a, b) == expected).all() and (rounded.time(a, a) == 0).all()
    assert (VehicleIndex(rounded, a).soonest(b, 3)[1] == np.sort(expected, axis=0)[:3].T).all()


@pytest.mark.parametrize("name", travel_models())
def test_repeating_an_order_dodges_no_rounding(name):
    world = replace(random_world(0, 1, 1, span=1), travel=travel_models()[name].rounded_up(60), before_pickup_s=7)

    def anew(view):
        if len(view.pending()):
            view.unassign(0)
            view.assign(0, 0)

    once = ordered(world, {0: anew}).pickup_s[0]
    assert once % 60 == 7 and ordered(world, dict.fromkeys(range(0, int(once) - 7, 13), anew)).pickup_s[
        0
    ] == pytest.approx(once)


@pytest.mark.parametrize("name", travel_models())
def test_a_rounded_drive_ends_no_later_than_the_model_says_from_on_the_way(name):
    simulation = Simulation(
        replace(random_world(0, 1, 1, span=1), travel=travel_models()[name].rounded_up(100)), Nearest()
    )
    view = simulation.view
    while simulation.advance(simulation.now + 9) and len(view.pending()):
        assert view.arrival(0) <= view.now + view.travel.time(view.position(0)[0], view.requests.origin[0]) + 1e-6


@pytest.mark.parametrize("planner", [LocalSearch(5000), Exact()])
def test_a_plan_is_driven_as_its_problem_times_it(planner):
    world = random_world(1, requests=7, vehicles=2)
    world = replace(world, fleet=Fleet(world.fleet.start), before_pickup_s=40, before_dropoff_s=25, boarding_s=9)
    world = replace(world, travel=world.travel.rounded_up(30))
    problem = Problem.of(world)
    plan = planner.plan(problem)
    dropoff_s = simulate(world, Periodic(planner), "all").requests.dropoff_s
    assert dropoff_s.sum() == pytest.approx(problem.cost(getattr(plan, "routes", plan)), rel=0.02)
