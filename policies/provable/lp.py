"""Step 2 of Algorithm 1 in Das et al. (2018): the time-indexed LP, on a geometric grid of times.

The k vehicles are summed. For each grid time t, `done[v]` is how much of request v is done by t, and `driven[u, v]` how
much of that arc is driven by t. There are too many cut constraints to list, so they are added as they are violated.

Three constraints that every real plan meets tighten the paper's LP: a request is entered exactly as much as it is done,
at most k routes leave the root, and arcs join only requests that can be done by t.
"""

from dataclasses import dataclass, field

import numpy as np

from ridelab.policies.planning.greedy_plan import greedy_routes
from ridelab.policies.provable.directed import ROOT, Directed
from ridelab.policies.provable.flows import UNIT, capacities, max_flow
from ridelab.policies.provable.solver import Model
from ridelab.simulator.support.jit import Flags, Floats, Ints

NO_VARIABLE = -1
VIOLATION = 1e-6  # a cut that is short by less than this counts as met
SOLVER_TOLERANCE = 1e-7  # the value is lowered by this share, so that it is a bound in spite of rounding
GRID_MARGIN = 1e-9  # the last time is raised by this share, so that rounding cannot make the LP infeasible


@dataclass(frozen=True)
class LpSolution:
    """The LP's optimum. Node 0 is the depot, node r + 1 is request r, and times count from the first ready vehicle.

    Attributes:
        value: No plan has a smaller total completion time than this, in seconds.
        times: The grid of times, in seconds.
        done: By time and node, how much of the request is done by then, from 0 to 1.
        driven: By time, tail and head, how much of the arc is driven by then, from 0 to 1.
    """

    value: float
    times: Floats
    done: Floats
    driven: Floats


@dataclass
class _Variables:
    """The numbers of one grid time's variables, or NO_VARIABLE where the value must be 0."""

    done: Ints  # by node
    driven: Ints  # by tail and head
    cuts: set[tuple[int, bytes]] = field(default_factory=set)  # those added so far: a request, and a set that holds it


def solve_lp(graph: Directed, epsilon: float) -> LpSolution:
    """Solve the LP, add the cuts that its solution violates, and repeat until there are none."""
    times = time_grid(graph, epsilon)
    unit_s = times[-1] or 1.0  # the solver works best with numbers near 1
    objective = _objective(graph, times, epsilon) / unit_s
    model, grid = _model_without_cuts(graph, times, objective, unit_s)
    while True:
        optimum = model.solve()
        done = np.array([_values(variables.done, optimum.values) for variables in grid])
        driven = np.array([_values(variables.driven, optimum.values) for variables in grid])
        new_cuts = sum(_add_cuts(model, variables, done[j], driven[j]) for j, variables in enumerate(grid))
        if not new_cuts:
            return LpSolution(optimum.cost * unit_s * (1 - SOLVER_TOLERANCE), times, done, driven)


def _values(variables: Ints, values: Floats) -> Floats:
    return np.where(variables == NO_VARIABLE, 0, values[variables]).clip(0, 1)


# The grid


def time_grid(graph: Directed, epsilon: float) -> Floats:
    """From the first possible completion to a time by which the LP can certainly serve everything.

    Each time is at most 1 + epsilon times the last, except where the grid *jumps* over a stretch in which the LP has
    nothing to do: from 0 to the first completion after it, or from when all could be done to the next release.
    """
    vehicles = graph.problem.vehicles
    enough_length_s = _greedy_length_s(graph)
    last_s = max(enough_length_s / vehicles * (1 + GRID_MARGIN), graph.earliest.max())
    times = []
    if (graph.earliest[1:] == 0).any():
        times.append(0.0)
    if last_s > 0:
        times.append(_first_positive_completion_s(graph))
    while times[-1] < last_s:
        time_s = times[-1]
        next_s = min(time_s * (1 + epsilon), last_s)
        yet_to_come = graph.earliest[graph.earliest > time_s]
        if len(yet_to_come) and enough_length_s <= vehicles * time_s:  # nothing changes until the next release
            next_s = max(next_s, yet_to_come.min())
        times.append(next_s)
    return np.array(times)


def _first_positive_completion_s(graph: Directed) -> float:
    """A request ends no sooner than its earliest completion. If that is 0, another such request may still delay it."""
    at_once = graph.earliest == 0
    times_s = np.append(graph.earliest, graph.cost[np.ix_(at_once, at_once)])
    return float(times_s[times_s > 0].min())


def _greedy_length_s(graph: Directed) -> float:
    """The total length of some routes that serve everything."""
    length_s = 0.0
    for route in greedy_routes(graph.problem):
        if route:
            nodes = [ROOT, *(request + 1 for request in route)]
            length_s += graph.cost[nodes[:-1], nodes[1:]].sum()
    return length_s


# The objective, and the constraints that are listed from the start


def _model_without_cuts(
    graph: Directed, times: Floats, objective: Floats, unit_s: float
) -> tuple[Model, list[_Variables]]:
    model = Model()
    grid: list[_Variables] = []
    for j, time_s in enumerate(times):
        nodes = np.flatnonzero(graph.earliest <= time_s)[1:]  # without the root
        variables = _add_variables(model, nodes, objective[j], must_be_done=j == len(times) - 1)
        _limit_the_fleet(model, graph, variables, time_s, unit_s)
        for node in nodes:
            _conserve_flow(model, variables, node)
            if grid and grid[-1].done[node] != NO_VARIABLE:  # what is done stays done
                model.add_row((variables.done[node], 1), (grid[-1].done[node], -1), at_least=0)
        grid.append(variables)
    return model, grid


def _objective(graph: Directed, times: Floats, epsilon: float) -> Floats:
    """The coefficient of `done`, by time and node, in seconds.

    What gets done between two grid times is charged the earlier one, or the bound would not hold. The guarantee needs
    more: whatever is done by t must be charged at least t / (1 + epsilon), or the LP could put a request off across a
    jump of the grid at no cost. The higher charge keeps the bound: before a jump, the LP can do all that is released.

    As `done` is a running total, its coefficient is the difference between one charge and the next.
    """
    previous_s = np.append(0, times[:-1])
    least_charge_s = np.maximum(previous_s, times / (1 + epsilon))
    charge = np.maximum(least_charge_s[:, None], graph.earliest)
    next_charge = np.vstack([charge[1:], np.zeros(len(graph.earliest))])
    return charge - next_charge


def _add_variables(model: Model, nodes: Ints, objective: Floats, must_be_done: bool) -> _Variables:
    """One grid time's variables, for the nodes that can be done by then."""
    size = len(objective)
    done = np.full(size, NO_VARIABLE)
    done[nodes] = model.add_variables(objective[nodes], low=1.0 if must_be_done else 0.0, high=1.0)

    usable = np.zeros((size, size), bool)
    usable[np.ix_(np.append(ROOT, nodes), nodes)] = True
    np.fill_diagonal(usable, False)
    driven = np.full((size, size), NO_VARIABLE)
    driven[usable] = model.add_variables(np.zeros(usable.sum()), low=0.0, high=1.0)
    return _Variables(done, driven)


def _limit_the_fleet(model: Model, graph: Directed, variables: _Variables, time_s: float, unit_s: float) -> None:
    """By time t, k vehicles have driven at most k t, on at most k routes."""
    vehicles = graph.problem.vehicles
    usable = variables.driven != NO_VARIABLE
    model.add_row((variables.driven[usable], graph.cost[usable] / unit_s), at_most=vehicles * time_s / unit_s)
    model.add_row((_existing(variables.driven[ROOT]), 1), at_most=vehicles)


def _conserve_flow(model: Model, variables: _Variables, node: int) -> None:
    """A request is entered as much as it is done, and left no more than that."""
    entering = _existing(variables.driven[:, node])
    leaving = _existing(variables.driven[node])
    model.add_row((entering, 1), (variables.done[node], -1), at_least=0, at_most=0)
    model.add_row((leaving, 1), (variables.done[node], -1), at_most=0)


def _existing(variables: Ints) -> Ints:
    return variables[variables != NO_VARIABLE]


# The cuts


def _add_cuts(model: Model, variables: _Variables, done: Floats, driven: Floats) -> int:
    """Add the cuts that one grid time's values violate, and return how many.

    A set must be entered at least as much as any request in it is done. Minimum cuts find the sets that are not.
    """
    capacity = capacities(driven)
    most_done_first = np.argsort(-done, kind="stable")[: (done > VIOLATION).sum()]
    in_a_new_cut = np.zeros(len(done), bool)
    added = 0
    for node in most_done_first.tolist():
        if in_a_new_cut[node]:
            continue
        flow, inside = max_flow(capacity, node, UNIT)
        cut = (node, inside.tobytes())
        if flow < (done[node] - VIOLATION) * UNIT and cut not in variables.cuts:
            _add_cut(model, variables, node, inside)
            variables.cuts.add(cut)
            in_a_new_cut |= inside
            added += 1
    return added


def _add_cut(model: Model, variables: _Variables, node: int, inside: Flags) -> None:
    entering = _existing(variables.driven[np.ix_(~inside, inside)])
    within = _existing(variables.driven[np.ix_(inside, inside)])
    if len(entering) < len(within):
        model.add_row((entering, 1), (variables.done[node], -1), at_least=0)
    else:  # the same cut with fewer terms, since each request is entered as much as it is done
        others = inside.copy()
        others[node] = False
        model.add_row((within, 1), (variables.done[others], -1), at_most=0)
