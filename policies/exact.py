"""The true optimum of a small problem, by dynamic programming over subsets.

First, each vehicle's least cost for every subset of the requests. Then the cheapest way to share the requests out.
"""

from typing import NamedTuple

import numpy as np

from ridelab.policies.planning.certificates import certified, within_terms
from ridelab.policies.planning.problem import Plan, Problem, Routes, refuse_above, useful_vehicles
from ridelab.policies.solvers.subsets import EMPTY, contains, difference, members, next_part, without
from ridelab.simulator.support.jit import Floats, Ints, kernel, leaf
from ridelab.simulator.support.jit.records import Record, Records

LIMIT = 13  # requests; each one more triples the work

# A label is one way for a vehicle to serve a subset.


class Label(Record):
    end_s: float
    cost: float  # the total completion time so far
    last: int  # the request that it serves last
    parent: int  # the label for the route without that request


LABEL = Label.dtype
EMPTY_ROUTE = 0  # the label from which all others grow
FIRST_LABEL_CAPACITY = 1024


class Exact:
    """The optimal plan, for up to 13 requests.

    Attributes:
        batch_limit: In periodic batches, the most requests that are planned together.
    """

    batch_limit = 8

    def check(self, problem: Problem) -> None:
        """Refuse a problem that is too large.

        Args:
            problem: The vehicles and the requests.

        Raises:
            InputError: If it has more than 13 requests.
        """
        refuse_above(problem, LIMIT, "exact")

    def plan(self, problem: Problem) -> Plan:
        """Find the routes with the least total completion time.

        Args:
            problem: The vehicles and the requests.

        Returns:
            The routes, with their own cost as the bound and a ratio of 1. If a detour may be quicker than a direct
                drive, the bound is the optimum on the shortest paths, and a remark takes the place of the ratio.

        Raises:
            InputError: If the problem has more than 13 requests.
        """
        self.check(problem)
        return within_terms(problem, self._plan)

    def _plan(self, problem: Problem) -> Plan:
        routes = _optimal_routes(problem)
        return certified(problem, Plan(routes, bound_s=problem.cost(routes), ratio=1.0), _optimal_cost)


class _Requests(NamedTuple):
    between_s: Floats  # the drive from each one's destination to each one's origin
    release_s: Floats
    ride_s: Floats


def _optimal_cost(problem: Problem) -> float:
    return problem.cost(_optimal_routes(problem))


def _optimal_routes(problem: Problem) -> Routes:
    columns = problem.columns()
    requests = _Requests(problem.travel.matrix(problem.destination, problem.origin), columns.release_s, columns.ride_s)
    vehicles = useful_vehicles(problem)
    arrival_s = problem.ready_s[vehicles, None] + problem.travel.matrix(problem.start[vehicles], problem.origin)
    shares = _best_split(_subset_costs(arrival_s, requests))

    routes: Routes = [[] for _ in range(problem.vehicles)]
    for vehicle, own_arrival_s, share in zip(vehicles, arrival_s, shares.tolist(), strict=True):
        if share != EMPTY:
            routes[vehicle] = _best_order(members(share), own_arrival_s, requests)
    return routes


def _subset_costs(arrival_s: Floats, requests: _Requests) -> Floats:
    """Each vehicle's least cost for every subset. Vehicles that are alike, as at a depot, are worked out once."""
    kinds, kind_of = np.unique(arrival_s, axis=0, return_inverse=True)
    costs = np.empty((len(kinds), 2 ** len(requests.ride_s)))
    for kind, own_arrival_s in enumerate(kinds):
        costs[kind] = _label_routes(own_arrival_s, requests).least_cost
    return costs[kind_of.ravel()]


def _best_order(share: Ints, arrival_s: Floats, requests: _Requests) -> list[int]:
    """One vehicle's best route through its share of the requests."""
    between_s = np.ascontiguousarray(requests.between_s[np.ix_(share, share)])
    found = _label_routes(arrival_s[share], _Requests(between_s, requests.release_s[share], requests.ride_s[share]))
    backwards = []
    label = found.best_label
    while label != EMPTY_ROUTE:
        backwards.append(found.labels["last"][label])
        label = found.labels["parent"][label]
    return share[backwards[::-1]].tolist()


# One vehicle


class _Labelling(NamedTuple):
    least_cost: Floats  # by subset
    labels: Records[Label]
    best_label: int  # the cheapest that serves all the requests


@kernel
def _label_routes(arrival_s: Floats, requests: _Requests) -> _Labelling:
    """Build the routes through each subset from those through the subsets with one request fewer.

    With release times, the cheapest route so far need not be the best to go on from. So a label is kept unless it is
    *dominated*: another, with the same subset and last request, ends no later and costs no more.
    """
    n = len(arrival_s)
    least_cost = np.zeros(2**n)
    best_label = EMPTY_ROUTE
    labels: Records[Label] = np.zeros(FIRST_LABEL_CAPACITY, LABEL)  # type: ignore[assignment]
    count = 1
    first_label = np.zeros(2**n, np.int64)  # a subset's labels run from its entry here to the next one's
    for subset in range(1, 2**n):
        first_label[subset] = count
        for last in range(n):
            if not contains(subset, last):
                continue
            rest = without(subset, last)
            parents = range(first_label[rest], first_label[rest + 1])
            while count + len(parents) > len(labels):
                labels = np.concatenate((labels, labels))  # type: ignore[assignment]
            first_rival = count
            for parent in parents:
                end_s = _end_s(labels, parent, last, arrival_s, requests)
                cost = labels[parent].cost + end_s
                if not _is_dominated(labels[first_rival:count], end_s, cost):
                    count = first_rival + _drop_dominated(labels[first_rival:count], end_s, cost)
                    labels[count].end_s = end_s
                    labels[count].cost = cost
                    labels[count].last = last
                    labels[count].parent = parent
                    count += 1

        least_cost[subset] = np.inf
        for label in range(first_label[subset], count):
            if labels[label].cost < least_cost[subset]:
                least_cost[subset] = labels[label].cost
                best_label = label
    return _Labelling(least_cost, labels, best_label)


@leaf
def _end_s(labels: Records[Label], parent: int, request: int, arrival_s: Floats, requests: _Requests) -> float:
    """When a request ends, if it is added to the parent's route."""
    if parent == EMPTY_ROUTE:
        at_origin_s = arrival_s[request]
    else:
        at_origin_s = labels[parent].end_s + requests.between_s[labels[parent].last, request]
    return max(at_origin_s, requests.release_s[request]) + requests.ride_s[request]


@leaf
def _is_dominated(rivals: Records[Label], end_s: float, cost: float) -> bool:
    for rival in rivals:  # noqa: SIM110 (Numba has no `any` of a generator)
        if rival.end_s <= end_s and rival.cost <= cost:
            return True
    return False


@leaf
def _drop_dominated(rivals: Records[Label], end_s: float, cost: float) -> int:
    """Move the rivals that a new label does not dominate to the front, and return how many they are."""
    kept = 0
    for rival in rivals:
        if rival.end_s < end_s or rival.cost < cost:
            rivals[kept] = rival
            kept += 1
    return kept


# The fleet


@kernel
def _best_split(costs: Floats) -> Ints:
    """Each vehicle's subset in the cheapest split of all the requests, given each one's cost for every subset."""
    vehicles, subsets = costs.shape
    everything = subsets - 1
    least_cost = np.full(subsets, np.inf)  # with the vehicles so far
    least_cost[EMPTY] = 0.0
    best_share = np.zeros((vehicles, subsets), np.int64)
    for vehicle in range(vehicles):
        for subset in range(everything, EMPTY, -1):  # downwards, so that its parts do not yet use this vehicle
            share = subset
            while share != EMPTY:
                cost = least_cost[difference(subset, share)] + costs[vehicle, share]
                if cost < least_cost[subset]:
                    least_cost[subset] = cost
                    best_share[vehicle, subset] = share
                share = next_part(share, subset)

    shares = np.zeros(vehicles, np.int64)
    unshared = everything
    for vehicle in range(vehicles - 1, -1, -1):
        shares[vehicle] = best_share[vehicle, unshared]
        unshared = difference(unshared, shares[vehicle])
    return shares
