"""What an episode of the Gymnasium environments costs, against the same run under `simulate`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import ridelab
from benchmarks.common import SPEED, Rows, Skip, data, with_cpu_seconds
from ridelab.policies import Nearest, Rebalance

VEHICLES = 1000


def _episode(env: Any, agent: Callable[[Any], Any]) -> int:
    """Returns its number of steps."""
    observation, _ = env.reset(options={"replication": 0})
    steps, is_over = 0, False
    while not is_over:
        observation, _, is_over, _, _ = env.step(agent(observation))
        steps += 1
    return steps


def episodes() -> Rows:
    try:
        import gymnasium

        from ridelab.gym import as_policy
    except ImportError:
        raise Skip("install the extra ridelab[gym]") from None
    demand = {"file": data("workloads/nyc_hour.csv"), "sample": 4300}
    scenario = {"demand": demand, "travel": {"speed": SPEED}, "fleet": {"size": VEHICLES}}
    world = ridelab.world(scenario)
    cases = {
        "Rebalance-v0": (lambda seen: seen[:, 3] / max(seen[:, 3].max(), 1), lambda: Rebalance(Nearest(), every=120)),
        "Dispatch-v0": (lambda seen: 0, Nearest),
    }
    for name, (agent, built_in) in cases.items():
        env = gymnasium.make(f"ridelab/{name}", scenario=scenario)
        steps = _episode(env, agent)
        work = {
            "episode": partial(_episode, env, agent),
            "same": lambda env=env, agent=agent: ridelab.simulate(world, as_policy(env, agent)),
            "built in": lambda built_in=built_in: ridelab.simulate(world, built_in()),
        }
        in_turns = [{key: with_cpu_seconds(each)[1] for key, each in work.items()} for _ in range(5)]
        cpu_s = pd.DataFrame(in_turns).median()
        yield {
            "Environment": f"`{name}`",
            "Steps": f"{steps:,}",
            "Steps a second": f"{np.round(steps / cpu_s['episode']):,.0f}",
            "CPU over the same run": f"{cpu_s['episode'] / cpu_s['same']:.1f}",
            "CPU over the built-in policy": f"{cpu_s['episode'] / cpu_s['built in']:.1f}",
        }


TABLES = [episodes]
