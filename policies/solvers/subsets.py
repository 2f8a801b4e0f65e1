"""Subsets of a few requests, each held as one whole number: bit r is set if request r is a member.

So a subset can index an array, the subsets of n requests are `range(2**n)`, and each comes after all of its parts.
"""

import numpy as np

from ridelab.simulator.support.jit import Ints, plain_or_inlined

EMPTY = 0


def subset_of(requests: Ints) -> int:
    return int((1 << requests).sum())


def members(subset: int) -> Ints:
    return np.array([r for r in range(subset.bit_length()) if contains(subset, r)], np.int64)


@plain_or_inlined
def only(request: int) -> int:
    """The subset with this one member."""
    return 1 << request


@plain_or_inlined
def contains(subset: int, request: int) -> bool:
    return (subset & only(request)) != EMPTY


@plain_or_inlined
def difference(subset: int, other: int) -> int:
    return subset & ~other


@plain_or_inlined
def without(subset: int, request: int) -> int:
    return difference(subset, only(request))


@plain_or_inlined
def is_part_of(part: int, whole: int) -> bool:
    return difference(part, whole) == EMPTY


@plain_or_inlined
def next_part(part: int, whole: int) -> int:
    """Steps through every part of `whole`, from `whole` itself down to EMPTY."""
    return (part - 1) & whole
