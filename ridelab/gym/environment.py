"""What the environments share: episodes, rewards, and the policy that asks an agent."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np

from ridelab.analysis.measures import total_wait_s
from ridelab.scenarios.running.one_world import builder_of, world_of
from ridelab.scenarios.spec import units
from ridelab.scenarios.spec.loading import What
from ridelab.simulator import InputError, Policy, Run, Simulation, View, World
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Floats, Shortcut, kernel

Agent = Callable[[Any], Any]  # from an observation to an action

LARGE = 1e12  # no observation is beyond this
TRAINING_REPLICATIONS = range(limits.RUNS, 2**31)  # no experiment has so many, so its own are always held out


class Asking(Policy):
    """A policy that leaves some choices to an agent. Without one, it pauses its simulation for an environment."""

    agent: Agent | None = None
    pause: Callable[[], None]

    def observation(self, view: View) -> Any:
        """What the agent sees for the next open question, or None if there is none."""
        raise NotImplementedError

    def act(self, view: View, action: Any) -> None:
        """Answer that question."""
        raise NotImplementedError

    def _ask(self, view: View) -> None:
        require(view.foresight < math.inf, "an agent is trained live, so it cannot have 'foresight: all'; give it 0")
        if self.agent is None:
            self.pause()
            return
        while (observation := self.observation(view)) is not None:
            self.act(view, self.agent(observation))


class Environment(gymnasium.Env[Any, Any]):
    """Episodes of a scenario. `RebalanceEnv` explains the arguments.

    Attributes:
        simulation: The present episode.
        run: The record of the last episode that ended, or None.
    """

    def __init__(
        self,
        scenario: What,
        size: int | None,
        replications: Sequence[int] | None,
        settings: dict[str, Any] | None,
        render_mode: None,
    ) -> None:
        require(render_mode is None, f"render_mode must be None, not {render_mode!r}. To watch runs, use replay")
        self._builder = builder_of(scenario, {}, settings)
        self._size = self._builder.sizes()[0] if size is None else size
        windows = self._builder.window_count
        if replications is None:
            replications = range(windows) if windows > 1 else TRAINING_REPLICATIONS
        require(hasattr(replications, "__len__") and len(replications), "replications must be a list, such as [0, 1]")
        self._replications = replications
        self._first_world = self._world(replications[0])
        foresight = self._builder.scenario.foresight
        self._foresight = 0.0 if foresight == "all" else foresight
        self.simulation: Simulation | None = None
        self.run: Run | None = None

    def _world(self, replication: int) -> World:
        return world_of(self._builder, replication, self._size)

    def _new_policy(self) -> Asking:
        raise NotImplementedError

    def _last_observation(self) -> Any:
        """What is returned with the end of an episode, when there is no question."""
        raise NotImplementedError

    def _info(self, observation: Any) -> dict[str, Any]:
        return {"time_s": self._view.now}

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode, of a replication that the seed draws. `options={"replication": 3}` names one."""
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        require(set(options or {}) <= {"replication"}, f"the only option is 'replication', and these are {options}")
        drawn = self._replications[int(self.np_random.integers(len(self._replications)))]
        world = self._world((options or {}).get("replication", drawn))
        self._policy = self._new_policy()
        self.simulation = Simulation(world, self._policy, self._foresight)
        self._policy.pause = self.simulation.pause
        self._view = self.simulation.view
        self._waiting = _Waiting(world.warmup_s)
        self._paid_s = 0.0
        self._is_over = False
        observation = self._next_question()
        return observation, self._info(observation) | {"replication": world.replication}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Act, and simulate until the next question. The reward is minus the seconds that riders waited meanwhile."""
        if self.simulation is None or self._is_over:
            raise gymnasium.error.ResetNeeded("there is no episode under way; call reset")
        if not self.simulation.done:
            self._policy.act(self._view, action)
        observation = self._next_question()
        info = self._info(observation)
        self._is_over = self.simulation.done
        if self._is_over:
            self.run = self.simulation.finish()
            waited_s = info["total_wait_s"] = total_wait_s(self.run)
        else:
            waited_s = self._waiting.so_far_s(self._view)
        reward, self._paid_s = self._paid_s - waited_s, waited_s
        return observation, reward, self._is_over, False, info

    def _next_question(self) -> Any:
        assert self.simulation
        while (observation := self._policy.observation(self._view)) is None:
            if not self.simulation.advance():
                return self._last_observation()
        return observation


def seconds_of(name: str, value: float | str) -> float:
    """An option that is a span of time, which may have a unit."""
    try:
        seconds = units.seconds(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    require(0.001 <= seconds < math.inf, f"{name} must be above 0 s, not {value!r}")
    return seconds


def as_policy(env: gymnasium.Env[Any, Any], agent: Agent) -> Policy:
    """An agent as an ordinary policy, for `ridelab.run` and `simulate`. Its runs are the same as the episodes.

    Args:
        env: The environment that the agent was trained in. Its wrappers are not applied to observations or actions.
        agent: A function from an observation to an action.

    Returns:
        The policy.
    """
    environment = getattr(env, "unwrapped", None)
    if not isinstance(environment, Environment):
        raise InputError("as_policy needs one of Ridelab's environments first; of a vector of them, give one")
    require(callable(agent), "the agent must be a function from an observation to an action")
    policy = environment._new_policy()
    policy.agent = agent
    return policy


class _Waiting:
    """The `total_wait_s` of a run under way. It looks only at the requests from the oldest that still waits."""

    def __init__(self, warmup_s: float) -> None:
        self._warmup_s = float(warmup_s)
        self._oldest = 0
        self._of_older_s = 0.0

    def so_far_s(self, view: View) -> float:
        known = view.requests
        columns = known.release_s, known.pickup_s, known.left_s
        self._oldest, passed_s, rest_s = _sum(*columns, self._oldest, self._warmup_s, view.now)
        self._of_older_s += passed_s
        return float(self._of_older_s + rest_s)


@kernel
def _sum_waits(
    release_s: Floats, pickup_s: Floats, left_s: Floats, oldest: int, warmup_s: float, now: float
) -> tuple[int, float, float]:
    """The request that is now the oldest to wait, the waits of those that it has passed, and those of the rest."""
    passed_s = rest_s = 0.0
    for request in range(oldest, len(release_s)):
        end_s = np.fmin(pickup_s[request], left_s[request])
        wait_s = max(np.fmin(end_s, now) - release_s[request], 0.0) if release_s[request] >= warmup_s else 0.0
        if request == oldest and not math.isnan(end_s):
            oldest += 1
            passed_s += wait_s
        else:
            rest_s += wait_s
    return oldest, passed_s, rest_s


_sum = Shortcut(_sum_waits)
