"""Every bound <= the brute-force optimum <= every plan, and each guarantee, in all twelve cells of Table 1."""

import itertools
import math
import os
from dataclasses import replace

import numpy as np
import pytest

from ridelab.analysis.bounds import completion_bound
from ridelab.policies import Arborescence, Exact, KmlpFast, LocalSearch, LpRounding, Periodic, Problem
from ridelab.policies.planning.problem import as_plan
from ridelab.policies.provable.directed import MU, Directed
from ridelab.policies.provable.flows import UNIT
from ridelab.policies.provable.lp import solve_lp
from ridelab.policies.provable.multi_depot import backtracking_metric
from ridelab.policies.provable.packing import depth, pack, whole_weights
from ridelab.policies.provable.prize_collecting import OUT, prize_collecting_tree, scratch_for
from ridelab.simulator import Fleet, InputError, Matrix, Requests, World, simulate
from tests.support import CELLS, brute_force, cell_world, line, random_world, travel_models

MODELS = list(travel_models().values())
ONE_DEPOT_CELLS = [cell for cell in CELLS if cell[0] != "several depots"]
TABLE_1_COLUMNS = [(False, False), (False, True), (True, False), (True, True)]  # rides, releases
TABLE_1 = {
    "one vehicle": (3.592, 7.183, 3.592, 7.183),
    "one depot": (7.183, 7.183, 8.978, 8.978),
    "several depots": (8.497, 13.728, 25.490, 41.182),
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("cell", CELLS, ids=str)
def test_bounds_optimum_plans_and_guarantees(cell, seed):
    problem = Problem.of(cell_world(cell, seed))
    optimum = brute_force(problem)
    slack = 1 + 1e-9
    draws = 1 if cell in ONE_DEPOT_CELLS else 5  # with several depots, the rounding is random
    assert completion_bound(problem) <= optimum
    assert problem.cost(Exact().plan(problem).routes) == pytest.approx(optimum)
    assert problem.cost(LocalSearch().plan(problem)) == pytest.approx(optimum)
    for planner in LpRounding(0.2), Arborescence(), KmlpFast():
        plans = [as_plan(planner.plan(problem)) for _ in range(draws)]
        costs = [problem.cost(plan.routes) for plan in plans]
        assert sorted(itertools.chain(*plans[0].routes)) == list(range(problem.requests))
        assert (plans[0].bound_s or 0) <= optimum <= min(costs) * slack
        if plans[0].ratio:  # for one depot, the proof is against the planner's own bound
            baseline = plans[0].bound_s if Directed.of(problem).one_depot else optimum
            assert np.mean(costs) <= plans[0].ratio * slack * baseline


@pytest.mark.parametrize("cell", CELLS, ids=str)
def test_the_planner_picks_its_cell_of_table_1(cell):
    fleet, rides, releases = cell
    epsilon = 0.1
    plan = LpRounding(epsilon).plan(Problem.of(cell_world(cell, 0)))
    expected = TABLE_1[fleet][TABLE_1_COLUMNS.index((rides, releases))]
    if cell in ONE_DEPOT_CELLS:
        expected *= 1 + epsilon
    assert plan.ratio == pytest.approx(expected, abs=1.2e-3) and plan.bound_s > 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("cell", ONE_DEPOT_CELLS, ids=str)
def test_each_link_in_the_proof_of_algorithm_1(cell, seed):
    problem = Problem.of(cell_world(cell, seed, requests=12))
    steps, graph = LpRounding(0.2).steps(problem), Directed.of(problem)
    area = np.trapezoid([p.length_s for p in steps.envelope], [p.count for p in steps.envelope])
    assert problem.cost(steps.stages[-1]) <= steps.path_length_s * (1 + 1e-9)
    assert steps.path_length_s <= MU / 2 * area * (1 + 1e-9)  # Corollary 1
    assert MU / 2 * area <= graph.ratio() * 1.2 * steps.lp.value * (1 + 1e-5)  # Lemma 1
    assert steps.lp.value <= problem.cost(Exact().plan(problem).routes)


def awkward_problem(seed):
    """A small problem on any travel model, often with shared places, tied or far-apart releases, or late vehicles."""
    rng = np.random.default_rng(seed)
    n, k = rng.integers(1, 11), rng.integers(1, 5)
    distinct_coordinates = rng.choice([2, 4, 3000])
    origin, destination = rng.integers(0, distinct_coordinates, (2, n, 2)) * 997.0 % 3000
    depots = rng.uniform(0, 3000, (rng.choice([1, k]), 2))
    release_s = rng.integers(0, rng.choice([1, 300, 30_000]), n)
    requests = Requests(release_s, origin, destination if seed % 4 else None)
    fleet = Fleet(np.resize(depots, (k, 2)), shift_start_s=rng.integers(0, rng.choice([1, 500]), k))
    return Problem.of(World(requests, fleet, MODELS[seed % len(MODELS)], boarding_s=rng.choice([0, 30]), seed=seed))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("RIDELAB_FUZZ", 400)) // 10))
def test_no_bound_passes_the_optimum_on_any_travel_model(seed):
    problem = awkward_problem(seed)
    optimum = problem.cost(Exact().plan(problem).routes)
    plans = LpRounding(0.3).plan(problem), Arborescence().plan(problem)
    assert max(completion_bound(problem), *(plan.bound_s for plan in plans)) <= optimum
    assert all(problem.cost(plan.routes) >= optimum * (1 - 1e-12) for plan in plans)


def test_mu_solves_its_equation():
    assert MU * math.log(MU) == pytest.approx(MU + 1, abs=1e-12)


@pytest.mark.parametrize("cell", [CELLS[0], CELLS[3], CELLS[4], CELLS[7]], ids=str)
def test_the_packing_theorem_on_real_lp_output(cell):
    import networkx

    lp = solve_lp(Directed.of(Problem.of(cell_world(cell, 0, requests=14))), 0.2)
    most_trees = 0
    for done, driven in zip(lp.done, lp.driven, strict=True):
        weights = whole_weights(driven)
        trees = pack(weights)
        graph = networkx.from_numpy_array(weights, create_using=networkx.DiGraph)
        used = np.zeros_like(weights)
        covered = np.zeros(len(weights), int)
        for tree in trees:
            assert all(depth(tree.parents, node) > 0 for node in tree.parents)
            used[list(tree.parents.values()), list(tree.parents)] += tree.weight
            covered[list(tree.parents)] += tree.weight
        flows = [min(UNIT, networkx.maximum_flow_value(graph, 0, v, capacity="weight")) for v in range(1, len(weights))]
        assert sum(tree.weight for tree in trees) == UNIT
        assert (used <= weights).all()
        assert covered[1:].tolist() == flows
        assert covered[1:] / UNIT == pytest.approx(done[1:], abs=1e-5)  # so no cut of the LP is violated
        most_trees = max(most_trees, len(trees))
    assert most_trees > 2


@pytest.mark.parametrize("n", [1, 5, 200])
def test_the_factor_of_3_is_tight_on_the_paper_s_example(n):
    problem = Problem.of(line([(0, i, i + 1) for i in range(n)]))
    instance = backtracking_metric(problem)
    assert problem.cost([range(n)]) == n * (n + 1) / 2
    legs_s = [instance.from_vehicle_s[0, 0], *np.diag(instance.between_s, 1)]
    assert np.cumsum(legs_s).sum() == (3 * n * n - n) / 2


def best_walks(cost, penalty):
    """By brute force, the least cost of any walks from the root, less the penalties of the nodes that they visit."""
    size = len(cost)
    shortest = cost.copy()
    for via in range(size):
        shortest = np.minimum(shortest, shortest[:, [via]] + shortest[via])
    hop = np.minimum(shortest, shortest[0])  # go on, or start a new walk at the root
    orders = (order for count in range(size) for order in itertools.permutations(range(1, size), count))
    return min(sum(hop[a, b] - penalty[b] for a, b in itertools.pairwise((0, *order))) for order in orders)


@pytest.mark.parametrize("seed", range(40))
def test_a_prize_collecting_tree_is_no_worse_than_any_walks(seed):
    rng = np.random.default_rng(seed)
    size = 6
    cost = rng.integers(0, 20, (size, size)).astype(float)
    penalty = rng.integers(0, 15, size).astype(float)
    parents, value = prize_collecting_tree(cost, penalty, scratch_for(size))
    tree = {v: parents[v] for v in range(1, size) if parents[v] != OUT}
    assert all(depth(tree, v) for v in tree)
    tree_objective = sum(cost[u, v] - penalty[v] for v, u in tree.items())
    assert tree_objective <= value - penalty[1:].sum() <= best_walks(cost, penalty)


def on_a_matrix(times):
    points = [(i, 0) for i in range(len(times))]
    return Problem.of(World(Requests(0, points[1:]), Fleet(points[:1]), Matrix(points, times)))


@pytest.mark.parametrize("planner", [LpRounding(), Arborescence()])
def test_nothing_is_claimed_where_the_proof_does_not_hold(planner):
    broken = planner.plan(on_a_matrix([[0, 1, 9], [1, 0, 1], [9, 1, 0]]))
    assert broken.bound_s <= 3 and broken.ratio is None and "triangle" in broken.remark
    one_way = planner.plan(on_a_matrix([[0, 1, 2], [2, 0, 1], [1, 2, 0]]))
    assert one_way.bound_s <= 3 and one_way.ratio is None and "direction" in one_way.remark
    problem = Problem.of(random_world(0, requests=4, vehicles=1))
    assert planner.plan(replace(problem, ride_s=problem.ride_s / 2)).bound_s is None
    many = planner.plan(Problem.of(random_world(0, requests=18, vehicles=3)))
    assert many.bound_s > 0 and many.ratio is None and "depot" in many.remark


@pytest.mark.parametrize(("planner", "limit"), [(Exact(), 13), (LpRounding(), 50), (Arborescence(), 250)])
def test_too_large_a_problem_is_refused_offline_and_split_in_batches(planner, limit):
    with pytest.raises(InputError, match=f"at most {limit} requests.*local_search"):
        simulate(random_world(0, requests=limit + 1), Periodic(planner), "all")
    run = simulate(random_world(0, requests=70, vehicles=8, span=100), Periodic(planner))
    assert (run.requests.status == "served").all()
    assert run.facts["split_batches"] and "guarantee" not in run.facts and "no guarantee" in run.facts["remark"]


def test_a_seed_repeats_the_rounding():
    def routes(seed):
        return LpRounding().plan(replace(Problem.of(random_world(0, 8, 3)), rng=np.random.default_rng(seed))).routes

    assert routes(1) == routes(1) and len({str(routes(seed)) for seed in range(5)}) > 1
