"""The guide "How do I add a rule?" is applied to a copy of the source, which then runs without being compiled."""

import io
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from ridelab.analysis import Results
from ridelab.scenarios.spec.strategies import BUILT_IN
from tests.support import ROOT, copy_of_source

pytestmark = pytest.mark.slow
GUIDE = (ROOT / "docs/guides/add-rule.md").read_text("utf-8")
EVERY_POLICY = """
import numpy as np, pandas as pd
from ridelab.policies import LocalSearch, Nearest, Periodic, Rebalance
from ridelab.scenarios.spec.strategies import BUILT_IN
from ridelab.simulator import Fleet, Policy, Requests, Straight, World, audit, simulate

class Stubborn(Policy):
    period = 60
    def on_period(self, view):
        for request in view.waiting().tolist():
            view.assign(0 if view.now - view.requests.release_s[request] < 100 else 2, request)

policies = BUILT_IN | {"local_search": lambda: LocalSearch(300), "stubborn": Stubborn}
policies["rebalanced"] = lambda: Rebalance(Nearest())
rides = []
for seed in range(2):
    rng = np.random.default_rng(seed)
    requests = Requests(np.sort(rng.uniform(0, 1000, 8)), *rng.uniform(0, 3000, (2, 8, 2)))
    for is_limited in False, True:
        extra = {"done_by_s": [600, 1e9, 1e9], "longest_ride_s": [1e9, 150, 1e9]} if is_limited else {}
        world = World(requests, Fleet(rng.uniform(0, 3000, (3, 2)), seats=2, extra=extra), Straight(10))
        for name, make in policies.items():
            policy = make()
            run = simulate(world, Periodic(policy, 200) if hasattr(policy, "plan") else policy)
            assert audit(run, 10) == [], name
            rides.append(run.requests.assign(policy=name, is_limited=is_limited))
print(pd.concat(rides).to_csv())
"""


def python_with_the_rules(*words):
    copy = copy_of_source("simulator", "policies", "analysis", "scenarios")
    changes = re.findall(r"```diff\n--- (\S+)\n(.*?)```", GUIDE, re.DOTALL)
    assert len(changes) == 6
    for file, change in changes:
        before, after = ("".join(line[1:] for line in change.splitlines(True) if line[0] != sign) for sign in "+-")
        source = (copy / file).read_text("utf-8")
        assert source.count(before) == 1, before
        (copy / file).write_text(source.replace(before, after), "utf-8")
    environment = os.environ | {"PYTHONPATH": str(copy), "NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, *words], env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and "Warning" not in done.stderr, done.stderr
    return done.stdout


def test_every_policy_obeys_both_rules_and_would_break_them_otherwise():
    rides = pd.read_csv(io.StringIO(python_with_the_rules("-c", EVERY_POLICY)))
    rides["is_too_late"] = (rides.vehicle == 0) & (rides.dropoff_s > 600 + 1e-5)
    rides["is_too_long"] = (rides.vehicle == 1) & (rides.direct_s > 150)
    broken = rides.groupby(["is_limited", "policy"])[["is_too_late", "is_too_long"]].any()
    assert set(BUILT_IN) < set(rides.policy)
    assert broken.loc[False].is_too_late.all() and broken.loc[False].drop("stubborn").is_too_long.all()
    assert not broken.loc[True].any(axis=None)
    limited = rides[rides.is_limited]
    assert (limited.status[~limited.policy.isin(["insertion", "pooling", "dial_a_ride"])] == "served").all()
    assert limited.vehicle.eq(0).groupby(limited.policy).any().all()  # it still works until its time


def test_the_guides_scenario_does_what_it_says():
    for name, text in re.findall(r'```\w+ title="(\S+)"\n(.*?)```', GUIDE, re.DOTALL):
        Path(name).write_text(text)
    python_with_the_rules("-m", "ridelab", "run", "rules.yaml", "--jobs", "1")
    results = Results("results/rules")
    for policy in results.policies:
        rides = results.run(policy).requests
        assert (rides.status == "served").all()
        assert rides.dropoff_s[rides.vehicle == 0].max() <= 1800 and rides.direct_s[rides.vehicle == 1].max() <= 400
