"""Named random streams. Each depends only on the seed, the replication and its name."""

import zlib

import numpy as np


def stream(seed: int, replication: int, name: str) -> np.random.Generator:
    """A generator of its own for each purpose, so that drawing more for one never changes another."""
    return np.random.default_rng([seed, replication, zlib.crc32(name.encode())])
