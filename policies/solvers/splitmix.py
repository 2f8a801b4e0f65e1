"""Random numbers for kernels: Steele, Lea and Flood's SplitMix64, so that a seed repeats on every platform."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ridelab.simulator.support.jit import Ints, leaf

RandomState = NDArray[np.uint64]  # one number, in an array so that a kernel can change it

FLOAT_BITS = 53


def seeded_state(rng: np.random.Generator) -> RandomState:
    return np.array([rng.integers(2**63)], np.uint64)


@leaf
def uniform(state: RandomState) -> float:
    """A number from 0 up to, but not including, 1. The shifts and multipliers are the generator's definition."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits = bits ^ (bits >> np.uint64(31))
    return float(np.int64(bits >> np.uint64(64 - FLOAT_BITS))) * 2.0**-FLOAT_BITS


@leaf
def below(state: RandomState, limit: int) -> int:
    """A whole number from 0 up to, but not including, `limit`."""
    return int(uniform(state) * limit)


@leaf
def small_below(state: RandomState, limit: int) -> int:
    """Like `below`, but small numbers are likelier."""
    return int(uniform(state) ** 2 * limit)


class Bits(NamedTuple):
    """A NumPy generator as a kernel draws from it. Keep the generator for as long as this is used."""

    draw: Any  # 32 bits
    state: int


def bits_of(rng: np.random.Generator) -> Bits:
    interface = rng.bit_generator.ctypes
    return Bits(interface.next_uint32, interface.state_address)


@leaf
def shuffle(bits: Bits, numbers: Ints) -> None:
    """`rng.shuffle`, draw for draw."""
    for last in range(len(numbers) - 1, 0, -1):
        mask = 1
        while mask < last:
            mask = 2 * mask + 1
        other = last + 1
        while other > last:
            other = bits.draw(bits.state) & mask
        numbers[last], numbers[other] = numbers[other], numbers[last]
