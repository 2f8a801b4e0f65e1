"""Running a simulation: all at once with `simulate`, or a step at a time with `Simulation`."""

import math
from numbers import Real

from ridelab.simulator.interface.hooks import check_hooks
from ridelab.simulator.interface.policy import Policy, is_policy
from ridelab.simulator.loop.processes import Engine
from ridelab.simulator.model.world import World
from ridelab.simulator.record.tables import Run
from ridelab.simulator.support.errors import InputError, PolicyError
from ridelab.simulator.support.jit import Stopwatch


def simulate(world: World, policy: Policy, foresight: float | str = 0.0) -> Run:
    """Replay a world under a policy.

    Args:
        world: The requests, the fleet and the travel model.
        policy: The way of dispatching. To run a planner, wrap it as `Periodic(planner)`.
        foresight: How many seconds before its release the policy learns of a request. With `"all"`, it knows every
            request at time 0.

    Returns:
        The record of what happened to each request and each vehicle.

    Raises:
        InputError: An argument cannot be used.
        PolicyError: The policy gave an order that cannot be carried out.
    """
    if policy is None:
        raise InputError("None is not a policy. To give the orders yourself, use Simulation(world)")
    return Simulation(world, policy, foresight).finish()


class Simulation:
    """A run that you advance yourself. Between steps you may look at its `view`, and give orders through it.

    Stepping changes nothing by itself: `finish` returns exactly what `simulate` would.

    ```python
    simulation = Simulation(world, Nearest())
    simulation.advance(600)
    print(len(simulation.view.waiting()), "riders are waiting after ten minutes")
    run = simulation.finish()
    ```

    Args:
        world: The requests, the fleet and the travel model.
        policy: The way of dispatching. Without one, only your own orders move the vehicles.
        foresight: As for `simulate`.

    Attributes:
        view: What a policy would see now. No request is known before the first `advance`.

    Raises:
        InputError: An argument cannot be used.
    """

    def __init__(self, world: World, policy: Policy | None = None, foresight: float | str = 0.0) -> None:
        foresight_s = math.inf if foresight == "all" else foresight
        if isinstance(foresight_s, str) or not foresight_s >= 0:
            raise InputError(f"foresight must be 'all' or a number of seconds from 0 up, not {foresight!r}")
        if not isinstance(world, World):
            raise InputError(f"{world!r:.60} is not a World. For that of a scenario, call ridelab.world(scenario)")
        policy = Policy() if policy is None else policy
        _check_policy(policy)
        self._stopwatch = Stopwatch()
        with self._stopwatch.running():
            self._engine = Engine(world, policy, float(foresight_s))
        self.view = self._engine.view
        self._is_running = False  # it stays so if the policy raises an exception, since a step was left half done
        self._run: Run | None = None

    @property
    def now(self) -> float:
        """The present time, in seconds."""
        return self.view.now

    @property
    def done(self) -> bool:
        """Whether the run has ended: every request has, or nothing has been achieved for six hours."""
        return self._engine.has_ended

    def advance(self, until_s: float = math.inf) -> bool:
        """Simulate all that happens up to and at some time. It stops earlier if the run ends, or on `pause`.

        Args:
            until_s: The time in seconds from the start, not before `now`.

        Returns:
            Whether the run goes on, so that `while simulation.advance(simulation.now + 60)` steps by minutes.

        Raises:
            InputError: The time is past.
            PolicyError: The policy gave an order that cannot be carried out.
        """
        engine = self._engine
        if not (type(until_s) is float or isinstance(until_s, Real)) or not until_s >= self.view.now:
            raise InputError(f"cannot advance to {until_s!r}: give a time in seconds from {self.now:g}, which is now")
        if self._is_running:
            raise InputError("cannot advance from inside the policy, or after it has raised an exception")
        if engine.has_ended:
            return False
        self._is_running = True
        with self._stopwatch.running():
            try:
                engine.run(float(until_s))
            except PolicyError as error:
                raise PolicyError(f"{type(engine.policy).__name__}, at {engine.env.now:.1f} s: {error}") from error
        self._is_running = False
        return not engine.has_ended

    def pause(self) -> None:
        """For a policy to call: `advance` returns as soon as the present event has been handled."""
        self._engine.pause()

    def finish(self) -> Run:
        """Simulate the rest, and return the record of the whole run."""
        while self.advance():
            pass
        if self._run is None:
            self._run = self._engine.record(self._stopwatch.seconds)
        return self._run


def _check_policy(policy: Policy) -> None:
    if isinstance(policy, type | str):
        raise InputError(f"give a policy as an object, such as ridelab.policies.Nearest(), and not as {policy!r}")
    check_hooks(policy)
    if not is_policy(policy):
        raise InputError(f"{policy!r} is not a policy. To run a planner, wrap it: Periodic(planner)")
