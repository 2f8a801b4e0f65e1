"""Named random streams. Each depends only on the seed, the replication and its name."""

import zlib

import numpy as np


def stream(seed: int, replication: int, name: str) -> np.random.Generator:
    return np.random.default_rng([seed, replication, zlib.crc32(name.encode())])
