from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from ridelab.analysis import lower_bound, metrics
from ridelab.analysis.bounds import completion_bound, simple
from ridelab.analysis.bounds.network import Stage, first_prices, improve_prices, proven_bound
from ridelab.analysis.bounds.potential import potential_bound
from ridelab.analysis.bounds.time_space import Network
from ridelab.policies import Exact, Greedy, LocalSearch, Periodic, Problem
from ridelab.scenarios import run
from ridelab.simulator import Fleet, Manhattan, Requests, World, simulate
from tests.support import CELLS, cell_world, line, nyc, random_world


def earliest_pickups(problem):
    arrival = problem.ready_s[:, None] + problem.travel.matrix(problem.start, problem.origin)
    return np.maximum(arrival.min(axis=0), problem.release_s)


def plain_least_cost(problem, earliest, price, step_s):
    """The exact pass as a memoised recursion over all arcs."""
    drives_from_request = problem.travel.matrix(problem.destination, problem.origin)
    drives_from_vehicle = problem.travel.matrix(problem.start, problem.origin)

    def best_onward(free_s, drives, just_served=None):
        arrival_steps = ((free_s + drives) / step_s).astype(int)
        values = [value(step, request) for request, step in enumerate(arrival_steps) if request != just_served]
        return min(0, *values)

    @cache
    def value(step, request):
        last_pickup_s = max(price[request] - problem.ride_s[request], earliest[request])
        if step > int(last_pickup_s / step_s):
            return np.inf
        done_s = max(step * step_s, earliest[request]) + problem.ride_s[request]
        pick_up_now = done_s - price[request] + best_onward(done_s, drives_from_request[request], request)
        return min(pick_up_now, value(step + 1, request))

    return sum(best_onward(ready, drives) for ready, drives in zip(problem.ready_s, drives_from_vehicle, strict=True))


@pytest.mark.parametrize("seed", range(5))
def test_the_exact_pass_agrees_with_a_plain_recursion(seed):
    problem = Problem.of(random_world(seed, requests=45, vehicles=4, span=600))
    earliest = earliest_pickups(problem)
    network = Network(problem, earliest, LocalSearch(0).plan(problem))
    network.list_arcs(np.zeros(0, int))  # so the pass has to find nearly every arc by itself
    price = earliest + problem.ride_s + problem.rng.uniform(0, 700, 45)
    step_s = network.least_time_to_next_pickup_s().min()
    expected = price.sum() + plain_least_cost(problem, earliest, price, step_s)
    assert proven_bound(network, price, step_s) == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "twist"), [(10, "late vehicles"), (11, None), (12, "manhattan")])
@pytest.mark.parametrize("cell", CELLS, ids=str)
def test_each_bound_is_below_the_optimum_whatever_the_prices_and_the_step(cell, seed, twist):
    world = cell_world(cell, seed, requests=9)
    if twist == "manhattan":
        world = replace(world, travel=Manhattan(1, 20))
    problem = Problem.of(world)
    latest_ready_s = 50 if twist == "late vehicles" else 0
    problem = replace(problem, ready_s=problem.rng.uniform(0, latest_ready_s, problem.vehicles))
    optimum = problem.cost(Exact().plan(problem).routes) * (1 + 1e-12)
    earliest = earliest_pickups(problem)
    for bound in simple.assignment_bound, simple.machine_bound, potential_bound:
        assert bound(problem, earliest) <= optimum
    assert completion_bound(problem) <= optimum
    network = Network(problem, earliest, LocalSearch().plan(problem))
    for step_s in 0.7, 9.0, 45.0:
        price = improve_prices(network, first_prices(network), Stage(smoothing_s=3.0, step_s=step_s, passes=15))
        assert proven_bound(network, price, step_s) <= optimum


def test_the_assignment_bound_is_the_dense_one_or_with_few_candidates_below_it(monkeypatch):
    problem = Problem.of(random_world(0, requests=80, vehicles=9))
    earliest = earliest_pickups(problem)
    free = np.append(earliest + problem.ride_s, problem.ready_s)
    drive = problem.travel.matrix(np.vstack([problem.destination, problem.start]), problem.origin)
    pickup = np.maximum(free[:, None] + drive, earliest)
    pickup[np.arange(80), np.arange(80)] = np.inf  # no request follows itself
    dense = pickup[linear_sum_assignment(pickup)].sum() + problem.ride_s.sum()
    assert simple.assignment_bound(problem, earliest) == pytest.approx(dense, rel=1e-3)
    monkeypatch.setattr(simple, "FEWEST_CANDIDATES", 3)
    monkeypatch.setattr(simple, "TOTAL_CANDIDATES", 0)
    assert simple.assignment_bound(problem, earliest) < dense


def test_the_machine_bound_is_exact_for_one_vehicle_with_no_empty_driving():
    problem = replace(Problem.of(line([(0, 0, 0)] * 3)), ride_s=np.array([30.0, 10, 20]))
    assert simple.machine_bound(problem, np.zeros(3)) == pytest.approx(10 + 30 + 60)


def test_the_potential_bound_sees_a_queue_that_is_all_in_one_place():
    """Waves of 60 one-minute jobs, a minute apart, for 40 vehicles."""
    problem = Problem.of(line([(60 * (i // 60), 0, 0) for i in range(180)], starts=[0] * 40))
    problem = replace(problem, ride_s=np.full(180, 60.0))
    optimum = 60 * (40 * (1 + 2 + 3 + 4) + 20 * 5)
    assert 0.98 * optimum < potential_bound(problem, problem.release_s) <= optimum * (1 + 1e-12)


def test_the_bound_allows_for_boarding_alighting_and_a_warm_up():
    world = line([(0, 10, 30), (500, 30, 35)], boarding_s=3, alighting_s=4)
    best = metrics(simulate(world, Periodic(Exact()), "all"))["mean_latency_s"]
    assert lower_bound(world).latency_s == pytest.approx(best) == (33 + 8) / 2
    assert lower_bound(replace(world, warmup_s=100)).latency_s == pytest.approx(8)


@pytest.mark.slow
def test_the_bound_is_close_on_a_busy_instance():
    world = random_world(0, requests=150, vehicles=10)
    best = metrics(simulate(world, Periodic(LocalSearch(3_000_000)), "all"))["mean_latency_s"]
    assert 0.9 * best < lower_bound(world).latency_s < best < metrics(simulate(world, Greedy()))["mean_latency_s"]


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"fleet": Fleet([(0, 0)], seats=2)}, "seats"),
        ({"noise": 0.1}, "noise"),
        ({"hourly_speed": (2.0,) * 24}, "hour"),
        ({"requests": Requests([0], [(1, 0)], [(2, 0)], ride_s=[5])}, "recorded"),
    ],
)
def test_there_is_no_bound_where_an_assumption_fails(change, word):
    bound = lower_bound(replace(line([(0, 1, 2)]), **change))
    assert bound.latency_s is None and word in bound.reason


@pytest.mark.slow
def test_a_scenario_gets_the_gap_only_for_runs_that_serve_everyone():
    keys = {
        "demand": {"synthetic": {"requests": 10, "duration": 600}},
        "fleet": {"size": 2, "start": [0, 0]},
        "bound": True,
    }
    policies = ["greedy", {"use": "exact", "foresight": "all"}, {"use": "lp_rounding", "foresight": "all"}]
    results = run(keys, policies=policies, sweep={"demand.patience": [None, 200]}, quiet=True)
    patient, impatient = results.summary[:3], results.summary[3:]
    assert patient.gap.tolist() == pytest.approx((patient.mean_latency_s / patient.latency_bound_s - 1).tolist())
    assert patient.gap.min() == patient.gap[1] >= 0
    assert impatient[["gap", "latency_bound_s", "guarantee", "planner_bound_s"]].isna().all(axis=None)
    assert "guaranteed ratio to the optimum 9.876" in repr(results) and "unserved" in repr(results)


@pytest.mark.slow
def test_real_trips_are_within_a_few_percent_of_the_bound():
    problem = Problem.of(nyc("nyc_2000", 120, depot=True)).part(np.arange(120), np.arange(0, 2000, 4))
    planned_latency_s = problem.cost(LocalSearch(5_000_000).plan(problem)) - problem.release_s.sum()
    least_latency_s = completion_bound(problem) - problem.release_s.sum()
    assert 0.97 * planned_latency_s < least_latency_s < planned_latency_s


def test_a_single_request_is_bounded_exactly():
    world = World(Requests([7], [(3, 4)], [(3, 9)]), Fleet([(0, 0)] * 2), line([(0, 0, 0)]).travel)
    assert lower_bound(world).latency_s == pytest.approx(5)
