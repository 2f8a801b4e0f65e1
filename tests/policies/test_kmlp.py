from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from ridelab.analysis import metrics
from ridelab.policies import Greedy, KmlpFast, Periodic, Problem
from ridelab.policies.kmlp import doubling
from ridelab.policies.planning.greedy_plan import greedy_routes
from ridelab.simulator import Fleet, simulate
from tests.support import line, nyc, random_world


def from_depot(world):
    return replace(world, fleet=Fleet(np.zeros((len(world.fleet), 2))))


@pytest.mark.parametrize("seed", range(4))
def test_the_static_greedy_is_the_live_rule_with_all_known(seed):
    world = random_world(seed, requests=150)
    problem = Problem.of(world)
    replayed = simulate(world, Greedy(), "all").requests.dropoff_s
    assert problem.completion_s(greedy_routes(problem)) == pytest.approx(replayed.to_numpy())


@pytest.mark.parametrize("seed", range(5))
def test_as_printed_the_heuristic_returns_greedy(seed):
    problem = Problem.of(from_depot(random_world(seed, requests=64, vehicles=4)))
    routes = KmlpFast("doubling").plan(problem).routes
    assert problem.cost(routes) == pytest.approx(problem.cost(greedy_routes(problem)))


def test_an_arc_of_the_concatenation_graph_by_hand():
    problem = Problem.of(line([(0, 10, 20), (1, 30, 40), (2, 0, 1), (3, 2, 3), (4, 90, 91)]))
    paths = doubling.layers(problem)
    assert [path.requests for path in paths] == [[0, 1], [2, 3, 0, 1], [2, 3, 0, 1, 4]]
    # Alone, layer 2 ends its requests at 3, 5, 22 and 42. After layer 1 (20 and 40), the new two end at 81 and 83.
    delay = (81 - 3) + (83 - 5) + (20 - 22) + (40 - 42)
    later_requests, length = 5 - 4, 42
    assert doubling.concatenation_graph(problem, paths)[1, 1] == delay + later_requests * length


@pytest.mark.parametrize("seed", range(5))
def test_the_flow_is_the_cheapest_pair_of_disjoint_chains(seed):
    problem = Problem.of(random_world(seed, requests=8, vehicles=2, span=1))
    paths = doubling.layers(problem)
    is_arc = np.isfinite(doubling.concatenation_graph(problem, paths))
    costs = np.where(is_arc, np.random.default_rng(seed).normal(size=is_arc.shape), np.inf)

    def cost(chains):
        total = 0.0
        for vehicle, chain in enumerate(chains):
            rows = [vehicle, *(problem.vehicles + path for path in chain[:-1])]
            total += costs[rows, chain].sum()
        return total

    first, second, last = ([n for n, path in enumerate(paths) if path.layer == layer] for layer in (1, 2, 3))
    picks = product([None, *first], [None, *second], last)  # a chain may skip any layer but the last
    chains = [[path for path in pick if path is not None] for pick in picks]
    cheapest = min(cost([a, b]) for a, b in product(chains, chains) if set(a).isdisjoint(b))
    assert cost(doubling.min_cost_flow(costs, problem.vehicles, paths)) == pytest.approx(cheapest)


@pytest.mark.parametrize("layers", ["doubling", "frontier", "both"])
@pytest.mark.parametrize(("requests", "vehicles"), [(1, 1), (2, 5), (33, 1), (50, 7)])
def test_the_engine_replays_a_plan_at_the_planner_s_cost(layers, requests, vehicles):
    world = random_world(requests, requests, vehicles)
    problem = Problem.of(world)
    run = simulate(world, Periodic(KmlpFast(layers)), "all")
    assert metrics(run)["total_completion_s"] == pytest.approx(problem.cost(KmlpFast(layers).plan(problem).routes))


@pytest.mark.slow
@pytest.mark.parametrize(("vehicles", "gain"), [(80, 0.06), (200, 0.10), (400, 0.10)])
def test_it_beats_greedy_on_real_trips(vehicles, gain):
    world = nyc("nyc_2000", vehicles, depot=True)
    greedy, ours = (metrics(simulate(world, policy, "all")) for policy in (Greedy(), Periodic(KmlpFast())))
    assert ours["total_completion_s"] < (1 - gain) * greedy["total_completion_s"]
    assert ours["tour_length_s"] < greedy["tour_length_s"] and ours["idle_s"] < greedy["idle_s"]


def test_it_beats_greedy_live_on_real_trips():
    greedy, ours = (metrics(simulate(nyc("nyc_2000", 400), policy)) for policy in (Greedy(), Periodic(KmlpFast(), 30)))
    assert ours["mean_latency_s"] < 0.9 * greedy["mean_latency_s"]
