"""The one place that relies on SimPy's private attributes. `tests/simulator/test_events.py` says on what.

SimPy's public `Timeout` will not do, for two reasons. It takes a delay, and `now + (time - now)` can round to another
number than `time`, which would tear simultaneous events apart. And it has no priority to order those events by.
"""

from collections.abc import Callable
from heapq import heappush
from typing import Any

import simpy
from simpy.core import StopSimulation

__all__ = ["StopSimulation", "TimedEvent", "stop_now"]


class TimedEvent(simpy.Event):
    """An event at an absolute time. Of those at one time, the lowest priority goes first, and then the oldest."""

    _ok = True
    _value = None

    def __init__(
        self, env: simpy.Environment, time: float, priority: int, callbacks: list[Callable[[Any], None]]
    ) -> None:
        self.env = env
        self.callbacks = callbacks
        self.time = time
        self.priority = priority
        heappush(env._queue, (time, priority, next(env._eid), self))  # type: ignore[misc]


def stop_now(env: simpy.Environment) -> TimedEvent:
    """An event that ends `env.run` before any other. A callback may instead raise `StopSimulation(None)`."""
    return TimedEvent(env, env.now, -1, [StopSimulation.callback])
