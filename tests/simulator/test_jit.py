"""How kernels are compiled and cached, which relies on Numba's insides. Run these first after Numba is upgraded."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pytest

from ridelab.policies.solvers.splitmix import bits_of, shuffle
from ridelab.simulator.compiled import drive_seconds, is_pickup, place_at
from tests import test_mixes
from tests.support import ROOT, copy_of_source, travel_models

KERNELS = """
from ridelab.simulator.probe_constants import FACTOR
from ridelab.simulator.support.jit import kernel, leaf, on_demand

@leaf
def scaled(x: int) -> int:
    return FACTOR * x

@on_demand
def rare(x: int) -> int:
    if x > 100:
        raise ValueError("too large")
    return scaled(x) + 1

@kernel
def answer(x: int) -> int:
    return rare(x) if x > 10 else scaled(x)
"""
CALL = """
import sys
from ridelab.simulator.probe import answer
from ridelab.simulator.support.jit import on_compile
for x in sys.argv[1:]:
    compiled = []
    with on_compile(lambda: compiled.append(True)):
        try:
            print(answer(int(x)), "compiled" if compiled else "loaded")
        except ValueError as error:
            print(error)
"""


@pytest.fixture
def probe():
    """Calls a kernel in a new process, in a copy of the source that has a few more modules and a cache of its own."""
    copy_of_source("simulator")
    Path("copy/simulator/probe.py").write_text(KERNELS)
    Path("copy/simulator/probe_constants.py").write_text("from .probe_more import BASE\nFACTOR = BASE + 1\n")
    Path("copy/simulator/probe_more.py").write_text("BASE = 1\n")

    def call(*numbers):
        environment = os.environ | {"PYTHONPATH": "copy", "RIDELAB_CACHE": "cache", "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-c", CALL, *map(str, numbers)]
        return subprocess.run(
            command, env=environment, stdout=subprocess.PIPE, text=True, check=True
        ).stdout.splitlines()

    return call


@pytest.mark.slow
def test_the_cache_follows_a_constant_two_imports_away_and_survives_damage(probe):
    assert probe(3) == ["6 compiled"]
    assert probe(3, 20, 20, 101) == ["6 loaded", "41 compiled", "41 loaded", "too large"]  # `rare` only when reached
    Path("copy/simulator/probe_more.py").write_text("BASE = 4\n")
    assert probe(3, 20) == ["15 compiled", "101 compiled"]
    for file in Path("cache").rglob("answer_*"):
        file.write_bytes(file.read_bytes()[:-9] + b"damaged!!")
    assert probe(3, 20) == ["15 compiled", "101 loaded"]


@pytest.mark.parametrize("model", ["straight", "roads"])
def test_a_users_own_numba_code_can_call_the_compiled_functions(model):
    @numba.njit
    def drives(metric, places):
        return [drive_seconds(metric, place_at(places, 0), place_at(places, i)) * is_pickup(i) for i in range(4)]

    travel = travel_models()[model]
    places = travel.place(np.random.default_rng(0).uniform(0, 3000, (4, 2)))
    assert drives(travel.metric, places) == (travel.time(places[0], places) * [1, 0, 1, 0]).tolist()


@pytest.mark.parametrize("count", [0, 1, 2, 3, 8, 9, 1000])
def test_a_kernel_shuffles_as_numpy_does(count):
    ours, numpys, numbers = np.random.default_rng(count), np.random.default_rng(count), np.arange(count)
    shuffle(bits_of(ours), numbers)
    assert numbers.tolist() == numpys.permutation(count).tolist()
    assert ours.random() == numpys.random()


MIXES = """
import pickle, sys
from tests import test_mixes
test_mixes.COUNT = 8
cases = [(name, seed) for name in test_mixes.BUILT_IN for seed in (17, 20) if name != "local_search"]
runs = [test_mixes.Mix(name, seed, terms=seed == 17, rules=seed == 20).run() for name, seed in cases]
pickle.dump([(case, run.legs) for case, run in zip(cases, runs)], open(sys.argv[1], "wb"))
"""


@pytest.mark.slow
def test_without_compiling_a_run_is_the_same(monkeypatch):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-W", "error::RuntimeWarning", "-c", MIXES, "plain"], env=environment, check=True)
    monkeypatch.setattr(test_mixes, "COUNT", 8)
    for (name, seed), legs in pickle.loads(Path("plain").read_bytes()):
        pd.testing.assert_frame_equal(legs, test_mixes.Mix(name, seed, seed == 17, seed == 20).run().legs, obj=name)
