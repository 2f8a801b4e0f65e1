"""Sending idle vehicles to where riders have lately been, under any live policy.

`demand.py` works out how many idle vehicles each area should have, and `flow.py` which vehicle goes where.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ridelab.policies.rebalancing.flow import STAY, choose_areas
from ridelab.policies.rebalancing.forecast import HORIZON_S, Areas, recent_requests, vehicles_wanted
from ridelab.simulator import Policy, Seconds, View
from ridelab.simulator.interface.hooks import check_hooks
from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Floats, Ints


class Rebalance(Policy):
    """Idle vehicles drift toward recent demand by a min-cost flow, and can be diverted on the way.

    It wraps another policy, which goes on making all the assignments.

    Args:
        policy: The live policy to wrap.
        every: Seconds between decisions. A policy with a longer period of its own sets the pace.
        window: How many seconds back the demand is counted.
        reach: The longest drive that is ordered, in seconds.
    """

    def __init__(self, policy: Policy, every: Seconds = 90.0, window: Seconds = 600.0, reach: Seconds = 3600.0) -> None:
        for name, value in {"every": every, "window": window, "reach": reach}.items():
            require(0 < value < math.inf, f"rebalance: {name} must be above 0 s, not {value}")
        check_hooks(policy)
        self.policy = policy
        self.every = every
        self.window = window
        self.reach = reach
        self.period = getattr(policy, "period", None) or every

    def _pass_on(self, event: str, *arguments: Any) -> Any:
        return getattr(self.policy, event, lambda *_: None)(*arguments)

    def on_start(self, view: View) -> None:
        """Start the wrapped policy, and take over its period if it has one."""
        self._pass_on("on_start", view)
        self._policy_is_periodic = getattr(self.policy, "period", None) is not None
        self.period = self.policy.period if self._policy_is_periodic else self.every
        self._next_decision_s = self.every
        self._was_sent = np.zeros(len(view.vehicles), bool)  # since it was last free
        self._sent_to, _ = view.position(np.arange(len(view.vehicles)))

    def on_request(self, view: View, request: int) -> None:
        """Pass the event on to the wrapped policy."""
        self._pass_on("on_request", view, request)

    def on_free(self, view: View, vehicle: int) -> None:
        """Pass the event on to the wrapped policy."""
        self._was_sent[vehicle] = False
        self._pass_on("on_free", view, vehicle)

    def on_cancel(self, view: View, request: int, vehicle: int | None) -> None:
        """Pass the event on to the wrapped policy."""
        self._pass_on("on_cancel", view, request, vehicle)

    def facts(self) -> dict[str, float | str]:
        """The wrapped policy's facts."""
        return self._pass_on("facts") or {}

    def on_period(self, view: View) -> None:
        """Let the wrapped policy act, and then move the vehicles that are still idle, if a decision is due."""
        if self._policy_is_periodic:
            self.policy.on_period(view)
        if view.now >= self._next_decision_s * (1 - 1e-12):  # periods add up with rounding errors
            self._next_decision_s = view.now + self.every
            self._rebalance(view)

    def _rebalance(self, view: View) -> None:
        recent, span_s = recent_requests(view, self.window)
        vehicles = self._movable(view)
        if len(vehicles) and len(recent):
            areas = Areas.by_demand(view.travel, view.requests.origin[recent])
            self._send(view, vehicles, areas, partial(vehicles_wanted, view, areas, span_s))

    def _movable(self, view: View) -> Ints:
        idle = view.idle()
        if reserved := getattr(self.policy, "reserved", None):  # the vehicles for which it has plans
            idle = np.setdiff1d(idle, reserved())
        return idle[view.vehicles.shift_end_s[idle] > view.now + HORIZON_S]

    def _send(self, view: View, vehicles: Ints, areas: Areas, wanted: Callable[[Floats], Floats]) -> None:
        """Move idle vehicles so that each area has as many as are `wanted`, given their drives to the areas."""
        places, _ = view.position(vehicles)
        drive_s = view.travel.matrix(places, areas.centres)
        present_area = areas.of(places)
        heading_for = np.full(len(vehicles), STAY)
        was_sent = self._was_sent[vehicles]
        heading_for[was_sent] = areas.of(self._sent_to[vehicles[was_sent]])

        chosen = choose_areas(drive_s, present_area, heading_for, wanted(drive_s), self.reach)

        nearly_there = (chosen == STAY) & (heading_for == present_area)  # such a vehicle may finish its drive
        needs_order = (chosen != heading_for) & ~nearly_there
        self._was_sent[vehicles[needs_order]] = chosen[needs_order] != STAY
        for vehicle in vehicles[needs_order & (chosen == STAY)].tolist():
            view.set_route(vehicle, [])
        is_sent = needs_order & (chosen != STAY)
        sent = vehicles[is_sent]
        # They go to real pickup points, so that they spread out and stay on the roads.
        self._sent_to[sent] = areas.draw_pickups(chosen[is_sent], view.rng)
        view.move(sent, self._sent_to[sent])
