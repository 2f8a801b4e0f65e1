"""Every policy keeps parties, needs and deadlines, and says when a proof no longer holds."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from ridelab.analysis import lower_bound, metrics
from ridelab.policies import Exact, Insertion, LocalSearch, Periodic, Problem
from ridelab.scenarios.spec.strategies import BUILT_IN
from ridelab.simulator import Fleet, InputError, Requests, Straight, World, audit, simulate
from tests.support import line

ON_TERMS = [
    "nearest",
    "earliest",
    "greedy",
    "matching",
    "insertion",
    "pooling",
    "bundling",
    "kmlp_fast",
    "local_search",
]


def run(world, name, foresight=0):
    policy = BUILT_IN[name](max_wait=None) if name in ("insertion", "pooling") else BUILT_IN[name]()
    done = simulate(world, Periodic(policy) if hasattr(policy, "plan") else policy, foresight)
    assert audit(done) == []
    return done


@pytest.mark.parametrize("foresight", [0, "all"])
@pytest.mark.parametrize("name", BUILT_IN)
def test_the_far_van_takes_those_whom_the_near_car_cannot(name, foresight):
    riders = {"party": [1, 5, 1], "needs": ["", "", "wheelchair"]}
    fleet = {"seats": [4, 8], "offers": ["", "wheelchair"]}
    done = run(line([(0, 0, 50), (0, 10, 60), (0, 20, 70)], (0, 400), riders=riders, fleet=fleet), name, foresight)
    # The van passes the first rider's whole way, so it adds no distance by taking that one too.
    assert done.requests.vehicle.tolist() == [name == "dial_a_ride", 1, 1]


@pytest.mark.parametrize("foresight", [0, "all"])
@pytest.mark.parametrize("deadline", [{"latest_pickup_s": 520}, {"arrive_by_s": 920}])
@pytest.mark.parametrize("name", ON_TERMS)
def test_a_rider_with_a_deadline_goes_before_a_nearer_one_without(name, deadline, foresight):
    trips = [(0, 0, 200), (10, 210, 500), (20, 0, -400)]
    [(key, due_s)] = deadline.items()
    without = run(line(trips), name, foresight).requests
    with_deadline = run(line(trips, riders={key: [np.inf, np.inf, due_s]}), name, foresight).requests
    assert without.pickup_s[2] > 520 >= with_deadline.pickup_s[2]
    assert (with_deadline.status == "served").all()


@pytest.mark.parametrize("name", ON_TERMS)
def test_a_deadline_that_cannot_be_met_is_missed_and_not_refused(name):
    assert run(line([(0, 100, 200)], riders={"arrive_by_s": 50}), name).requests.dropoff_s[0] == 200


@pytest.mark.parametrize(("latest_s", "status"), [(np.inf, "rejected"), (699, "rejected"), (700, "served")])
def test_insertion_waits_as_long_as_a_rider_s_own_window_is_open(latest_s, status):
    requests = simulate(line([(0, 700, 0)], riders={"latest_pickup_s": latest_s}), Insertion()).requests
    assert requests.status[0] == status and bool(requests.reason[0]) == (status == "rejected")


def test_a_rider_who_jumps_the_queue_passes_only_those_in_the_way():
    world = line([(0, 0, 10), (5000, 10, 900), (5010, 10, 20)], riders={"latest_pickup_s": [np.inf, np.inf, 5050]})
    assert run(world, "earliest", "all").requests.pickup_s.tolist() == [0, 5030, 5010]


def test_insertion_makes_nobody_late_for_another_s_sake():
    trips = [(0, 0, 400), (10, 20, -20)]
    shared = run(line(trips, fleet={"seats": 2}), "insertion").requests
    due = run(line(trips, fleet={"seats": 2}, riders={"arrive_by_s": [450, np.inf]}), "insertion").requests
    assert (shared.dropoff_s[0], due.dropoff_s[0]) == (480, 400)


@pytest.mark.parametrize(("limit", "dropoff_s"), [("20%", 480), ("19%", 400), ("40 + 10%", 480), ("39 + 10%", 400)])
def test_the_detour_may_be_a_share_of_the_ride(limit, dropoff_s):
    world = line([(0, 0, 400), (10, 20, -20)], fleet={"seats": 2})
    assert simulate(world, Insertion(max_wait=None, max_detour=limit)).requests.dropoff_s[0] == dropoff_s


@pytest.mark.parametrize("limit", ["half", "-5%", -1, "5 + ", float("nan")])
def test_a_senseless_detour_is_refused(limit):
    with pytest.raises(InputError, match="max_detour"):
        Insertion(max_detour=limit)


def small_world(seed, n=5, k=2):
    rng = np.random.default_rng(seed)
    release = rng.integers(0, 200, n)
    requests = Requests(
        release,
        *rng.uniform(0, 100, (2, n, 2)),
        needs=rng.choice(["", "", "ramp"], n),
        arrive_by_s=release + rng.choice([150, np.inf], n),
        boarding_s=rng.choice([0, 30], n),
    )
    duties = {"break_start_s": [150, 300], "break_end_s": [250, 350], "shift_end_s": 900, "return_to_start": True}
    return World(requests, Fleet(rng.uniform(0, 100, (k, 2)), offers=["", "ramp"], **duties), Straight(1))


def every_plan(n):
    for order in itertools.permutations(range(n)):
        for cut in range(n + 1):
            yield [list(order[:cut]), list(order[cut:])]


@pytest.mark.parametrize("seed", range(8))
def test_local_search_finds_the_best_plan_the_engine_drives_it_and_the_bounds_are_below(seed):
    world = small_world(seed)
    problem = Problem.of(world)
    routes = LocalSearch(40_000).plan(problem)
    assert problem.cost(routes) == pytest.approx(min(map(problem.cost, every_plan(5))))

    done = simulate(world, Periodic(LocalSearch(40_000)), "all")
    assert done.requests.dropoff_s.to_numpy() == pytest.approx(problem.completion_s(routes), nan_ok=True)
    least_total_s = np.nanmin([problem.completion_s(plan).sum() for plan in every_plan(5)])
    assert 5 * lower_bound(world).latency_s + problem.release_s.sum() <= least_total_s
    plan = Exact().plan(problem)
    assert plan.bound_s is None or plan.bound_s <= least_total_s


@pytest.mark.parametrize("name", ["exact", "arborescence", "lp_rounding"])
def test_a_guarantee_stands_only_if_the_plan_keeps_the_terms(name):
    world = line([(0, 0, 50), (0, 60, 70)], riders={"arrive_by_s": 1000})
    assert "guarantee" in run(world, name, "all").facts
    done = run(replace(world, fleet=Fleet([[0, 0]], break_start_s=55, break_end_s=500)), name, "all")
    assert "guarantee" not in done.facts and "does not keep them" in done.facts["remark"]
    assert done.facts["planner_bound_s"] <= metrics(done)["total_completion_s"]


def test_a_planner_that_knows_no_terms_is_mended_and_told_so():
    class AllOnTheFirst:
        def plan(self, problem):
            return [list(range(problem.requests)), []]

    world = line([(0, 0, 50), (0, 60, 70)], (0, 0), riders={"needs": ["ramp", ""]}, fleet={"offers": ["", "ramp"]})
    done = simulate(world, Periodic(AllOnTheFirst()))
    assert done.requests.vehicle.tolist() == [1, 0] and "may not serve" in done.facts["remark"]
