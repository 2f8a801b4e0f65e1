"""Pricing for the configuration LP: the path from a depot, within a length, that collects the most prizes.

`from_depot` is the distance to each request, and `between` that from each request to each other.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ridelab.policies.solvers.subsets import EMPTY, contains, is_part_of, only, subset_of, without
from ridelab.simulator.support.jit import Flags, Floats, Ints, kernel, leaf

SAME_PRIZE = 1e-12  # totals that differ by less are equal
LEAST_PRIZE = 1e-9  # a request with no more than this is not worth a visit
LEAST_DETOUR = 1e-9  # keeps the prize for each second of a detour finite
NO_REQUEST = -1


# Exactly, for a few requests


class _ShortestPaths(NamedTuple):
    """The shortest path from a depot through each subset."""

    length: Floats
    last: NDArray[np.int8]  # its last request
    before: NDArray[np.int8]  # by subset and last request: the one before it, on the shortest path that ends so


class ExactPaths:
    """Finds one depot's best path for any prizes, having worked out the shortest through every subset once."""

    def __init__(self, from_depot: Floats, between: Floats) -> None:
        self._paths = _shortest_paths(from_depot, between)

    def __call__(self, prizes: Floats, released: Flags, limit: float) -> list[int]:
        subset = _best_subset(self._paths.length, prizes, subset_of(np.flatnonzero(released)), limit)
        backwards = []
        request = int(self._paths.last[subset])
        while subset != EMPTY:
            backwards.append(request)
            before = int(self._paths.before[subset, request])
            subset = without(subset, request)
            request = before
        return backwards[::-1]


@kernel
def _shortest_paths(from_depot: Floats, between: Floats) -> _ShortestPaths:
    """Held and Karp's dynamic program."""
    n = len(from_depot)
    paths = _ShortestPaths(np.full(2**n, np.inf), np.zeros(2**n, np.int8), np.zeros((2**n, n), np.int8))
    paths.length[EMPTY] = 0.0
    ending_at = np.full((2**n, n), np.inf)  # the least length, by subset and last request
    for subset in range(1, 2**n):
        for last in range(n):
            if not contains(subset, last):
                continue
            rest = without(subset, last)
            if rest == EMPTY:
                ending_at[subset, last] = from_depot[last]
            for before in range(n):
                length = ending_at[rest, before] + between[before, last]
                if length < ending_at[subset, last]:
                    ending_at[subset, last] = length
                    paths.before[subset, last] = before
            if ending_at[subset, last] < paths.length[subset]:
                paths.length[subset] = ending_at[subset, last]
                paths.last[subset] = last
    return paths


@kernel
def _best_subset(lengths: Floats, prizes: Floats, allowed: int, limit: float) -> int:
    """The part of `allowed` with the most prizes whose path is within the limit; of equals, the shortest."""
    total_prize = np.zeros(len(lengths))
    best = EMPTY
    for highest in range(len(prizes)):
        for subset in range(only(highest), only(highest + 1)):  # those with this highest member
            total_prize[subset] = total_prize[without(subset, highest)] + prizes[highest]
            if lengths[subset] <= limit and is_part_of(subset, allowed):
                gain = total_prize[subset] - total_prize[best]
                if gain > SAME_PRIZE or (gain > -SAME_PRIZE and lengths[subset] < lengths[best]):
                    best = subset
    return best


# Greedily, for more


def greedy_path(from_depot: Floats, between: Floats, prizes: Floats, released: Flags, limit: float) -> list[int]:
    """The best of the greedy paths grown from each request. It may miss the best path of all."""
    prizes = np.where(released, prizes, 0.0)
    seeds = np.flatnonzero((prizes > LEAST_PRIZE) & (from_depot <= limit))
    paths = [_grow_path(from_depot, between, prizes, limit, seed).tolist() for seed in seeds.tolist()]
    return max(paths, key=lambda path: prizes[path].sum(), default=[])


@kernel
def _grow_path(from_depot: Floats, between: Floats, prizes: Floats, limit: float, seed: int) -> Ints:
    """Start with one request, and keep inserting the one with the most prize for its detour, while any fits."""
    path = np.full(len(from_depot), seed)
    size = 1
    length = from_depot[seed]
    uncollected = prizes.copy()
    uncollected[seed] = 0.0
    while True:
        best = _best_insertion(from_depot, between, uncollected, path[:size], length, limit)
        if best.request == NO_REQUEST:
            return path[:size]
        for position in range(size, best.position, -1):
            path[position] = path[position - 1]
        path[best.position] = best.request
        size += 1
        length += best.detour
        uncollected[best.request] = 0.0


class _Insertion(NamedTuple):
    request: int
    position: int
    detour: float


@leaf
def _best_insertion(
    from_depot: Floats, between: Floats, prizes: Floats, path: Ints, length: float, limit: float
) -> _Insertion:
    best = _Insertion(NO_REQUEST, 0, 0.0)
    best_rate = 0.0
    for request in range(len(prizes)):
        if prizes[request] <= LEAST_PRIZE:
            continue
        for position in range(len(path) + 1):
            detour = _detour(from_depot, between, path, request, position)
            effort = max(detour, 0.0) + LEAST_DETOUR
            if length + detour <= limit and prizes[request] > best_rate * effort:
                best = _Insertion(request, position, detour)
                best_rate = prizes[request] / effort
    return best


@leaf
def _detour(from_depot: Floats, between: Floats, path: Ints, request: int, position: int) -> float:
    """How much longer a path gets with a request at some position."""
    if position == len(path):
        return between[path[position - 1], request]
    after = path[position]
    if position == 0:
        return from_depot[request] + (between[request, after] - from_depot[after])
    before = path[position - 1]
    return between[before, request] + (between[request, after] - between[before, after])
