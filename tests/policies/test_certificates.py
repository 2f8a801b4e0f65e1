"""The guarantee of `lp_rounding` on awkward releases, and the certified ratio that checks every guarantee."""

import math
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ridelab.analysis import metrics
from ridelab.policies import Arborescence, Exact, LpRounding, Periodic, Plan, Problem
from ridelab.policies.planning.certificates import certified
from ridelab.policies.provable.directed import MU, Directed
from ridelab.simulator import Fleet, Matrix, Requests, Straight, World, simulate
from tests.support import brute_force, line, random_world

PLANNERS = [Exact(), LpRounding(0.3), Arborescence()]
RELEASES = ["clustered", "tied", "far apart", "at once and far apart"]
SEEDS = range(int(os.environ.get("RIDELAB_FUZZ", 400)) // 200)


def awkward_releases(kind, vehicles, rides, requests, seed):
    """One depot. On even seeds the origins are on a ring round it, so that earliest completions tie too."""
    rng = np.random.default_rng(seed)
    angle = rng.uniform(0, 2 * math.pi, requests)
    radius = rng.uniform(0, 50, requests) if seed % 2 else 50
    origin = (radius * np.array([np.cos(angle), np.sin(angle)])).T
    far_s = 10.0 ** rng.integers(4, 10)
    release_s = {
        "clustered": rng.choice([100, 3000, far_s], requests) + rng.uniform(0, 5, requests),
        "tied": np.where(np.arange(requests) == 0, far_s, 500),
        "far apart": 10 ** rng.uniform(0, math.log10(far_s), requests),
        "at once and far apart": np.where(np.arange(requests) < 2, far_s, 0),
    }[kind]
    if kind == "at once and far apart":
        origin[requests // 2 :] = 0
    destination = origin * 0.9 if rides else None
    return Problem.of(World(Requests(release_s, origin, destination), Fleet([(0, 0)] * vehicles), Straight(5)))


def check_the_proof(problem, epsilon):
    """Each link of the proof, without the certificate to hide a failure. Returns the bound."""
    steps, graph = LpRounding(epsilon).steps(problem), Directed.of(problem)
    area = np.trapezoid([p.length_s for p in steps.envelope], [p.count for p in steps.envelope])
    cost_s = problem.cost(steps.stages[-1])
    assert steps.lp.value <= cost_s <= steps.path_length_s * (1 + 1e-9)
    assert steps.path_length_s <= MU / 2 * area * (1 + 1e-9)
    at_grid_times_s = steps.lp.times @ np.diff(steps.lp.done.sum(axis=1), prepend=0)
    assert at_grid_times_s <= (1 + epsilon) * steps.lp.value * (1 + 1e-5)  # so nothing is put off for free
    assert MU / 2 * area <= graph.ratio() * at_grid_times_s * (1 + 1e-5)
    return steps.lp.value


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("rides", [False, True])
@pytest.mark.parametrize("vehicles", [1, 3])
@pytest.mark.parametrize("kind", RELEASES)
def test_the_proof_holds_against_the_optimum(kind, vehicles, rides, seed):
    problem = awkward_releases(kind, vehicles, rides, 9, seed)
    optimum_s = problem.cost(Exact().plan(problem).routes)
    assert check_the_proof(problem, epsilon=[0.3, 0.1, 2.0][seed % 3]) <= optimum_s
    plan = Arborescence().plan(problem)
    assert plan.bound_s <= optimum_s and problem.cost(plan.routes) <= plan.ratio * plan.bound_s


@pytest.mark.slow
@pytest.mark.parametrize("rides", [False, True])
@pytest.mark.parametrize("vehicles", [1, 3])
@pytest.mark.parametrize("kind", RELEASES[:3])
def test_the_proof_holds_at_the_size_limit(kind, vehicles, rides):
    problem = awkward_releases(kind, vehicles, rides, 50, seed=0)
    assert check_the_proof(problem, epsilon=1.0) <= problem.cost(Arborescence().plan(problem).routes)


def test_requests_that_could_each_end_at_once_need_not_all_do_so():
    points = [(0, 0), (1, 0), (2, 0), (3, 0)]
    times = [[0, 0, 0, 99], [1, 0, 1, 99], [1, 1, 0, 99], [99, 99, 99, 0]]
    for requests in points[1:], points[1:3]:
        problem = Problem.of(World(Requests(0, requests), Fleet(points[:1]), Matrix(points, times)))
        assert 0.7 * brute_force(problem) < LpRounding().plan(problem).bound_s <= brute_force(problem)


@pytest.mark.parametrize("planner", PLANNERS, ids=lambda planner: type(planner).__name__)
@pytest.mark.parametrize("starts", [(0, 0), (0, 70)])
@pytest.mark.parametrize(("alighting_s", "shift_start_s"), [(0, 0), (20, 0), (0, 5000)])
def test_the_certified_ratio_is_the_run_s_cost_over_its_bound(planner, starts, alighting_s, shift_start_s):
    trips = [(0, 10, 40), (5, 90, 20), (9, 30, 35), (60, 0, 80), (70, 55, 5)]
    world = line(trips, starts, fleet={"shift_start_s": shift_start_s}, alighting_s=alighting_s)
    run = simulate(world, Periodic(planner), "all")
    assert run.facts["planner_bound_s"] <= brute_force(Problem.of(world)) - 5 * alighting_s
    assert run.facts["certified_ratio"] == pytest.approx(
        metrics(run)["total_completion_s"] / run.facts["planner_bound_s"]
    )


@pytest.mark.parametrize("planner", PLANNERS[1:], ids=lambda planner: type(planner).__name__)
def test_there_is_a_certified_ratio_where_there_is_no_guarantee(planner):
    world = random_world(0, requests=18, vehicles=3)
    facts = simulate(world, Periodic(planner), "all").facts
    assert facts["certified_ratio"] > 1 and "guarantee" not in facts


@pytest.mark.parametrize("planner", PLANNERS, ids=lambda planner: type(planner).__name__)
@pytest.mark.parametrize("alighting_s", [0, 30])
def test_a_plan_that_costs_nothing_is_optimal(planner, alighting_s):
    facts = simulate(line([(0, 0, 0)], alighting_s=alighting_s), Periodic(planner), "all").facts
    assert (facts["planner_bound_s"], facts["certified_ratio"]) == (0, 1)


@pytest.mark.parametrize("start_s", [0, 10_000])
def test_a_guarantee_that_the_bound_does_not_confirm_is_withheld(start_s):
    problem = Problem.of(line([(0, 1, 1), (0, 100, 100)], fleet={"shift_start_s": start_s}))
    good = Plan([[0, 1]], bound_s=101 + 2 * start_s, ratio=2.0)
    assert certified(problem, good, brute_force).ratio == 2
    bad = certified(problem, replace(good, routes=[[1, 0]]), brute_force)  # 299 s against 101 s, after the start
    assert bad.ratio is None and "no guarantee" in bad.remark
    assert bad.certified_ratio == pytest.approx((299 + 2 * start_s) / (101 + 2 * start_s))


def test_a_bound_above_the_plan_s_own_cost_is_never_reported():
    planner = type("Mine", (), {"plan": lambda self, problem: Plan([[0]], bound_s=50.0, ratio=1.0)})()
    facts = simulate(line([(0, 1, 2)]), Periodic(planner), "all").facts
    assert list(facts) == ["remark"] and "above the cost" in facts["remark"]


@pytest.mark.slow
def test_the_terminal_shows_the_certified_ratio(ridelab):
    settings = ["demand.synthetic.requests=6", "fleet.size=2", "foresight=all", "policies=exact", "replications=1"]
    Path("s.yaml").write_text("demand: {synthetic: {duration: 600}}")
    assert "certified ratio 1.000, guaranteed" in ridelab("run", "s.yaml", "--set", *settings).out
