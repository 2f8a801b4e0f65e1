"""Shared rides that are planned anew in every period, after Alonso-Mora et al. (2017) and Simonetto et al. (2019).

Those papers choose among trips by an integer program or by an assignment. Here a local search does: see `search.py`.
"""

import numpy as np

from ridelab.policies.pooling.limits import Detour, WithinLimits, last_chance_s, those_due
from ridelab.policies.pooling.route_book import Batch, under_way
from ridelab.policies.pooling.routes import NO_VEHICLE
from ridelab.policies.pooling.search import NOWHERE
from ridelab.simulator import Seconds, View
from ridelab.simulator.compiled import stop_numbered
from ridelab.simulator.support.errors import require

PLENTY = 0.2  # the share of the fleet that is idle, from which vehicles are not short
IDLE_FOR_EACH_LEFT_OUT = 3  # on top of that, since the idle ones may all be far from the riders
VEHICLES_TRIED = 5  # for a move; the nearest may be on their way already
LONGEST_MOVE_S = 3600.0


class Pooling(WithinLimits):
    """Pooling that re-plans. Every period it assigns the waiting requests together, and moves riders not yet on board.

    It serves as many as it can, at the least cost as `Insertion` counts it. A rider who has a vehicle may get another,
    but is never dropped or made late for somebody else. So while vehicles are short, a rider is given one only when it
    is due to set off, which leaves the choice open. While a fifth of them are idle, the nearest sets off at once.

    Args:
        max_wait: As for `Insertion`.
        max_detour: As for `Insertion`.
        rider_weight: What a second of a rider's time costs, against a second of a vehicle's.
        candidates: How many of the soonest points on vehicles' routes are tried for each request.
        period: Seconds between plans.
        steps: The search's budget: how many steps it takes in each period, for each rider who is not yet on board.
        follow_rejections: Whether, while vehicles are plenty, an idle one drives to where a rider was rejected.
    """

    def __init__(
        self,
        max_wait: Seconds | None = 600.0,
        max_detour: Detour = 300.0,
        rider_weight: float = 1.0,
        candidates: int = 100,
        period: Seconds = 30.0,
        steps: int = 8,
        follow_rejections: bool = True,
    ) -> None:
        super().__init__(max_wait, max_detour, rider_weight, candidates, period)
        require(1 <= steps <= 10_000, f"steps must be from 1 to 10,000, not {steps}")
        self.steps = steps
        self.follow_rejections = follow_rejections

    def on_start(self, view: View) -> None:
        """Start the policy's own copy of the routes, which compiled code can read."""
        super().on_start(view)
        self._next_plan_s = 0.0
        self._left_out = 0  # by the last plan

    def on_request(self, view: View, request: int) -> None:
        """A request waits for the next plan only while vehicles are short."""
        self._send_idle_vehicle(view, request, at_once=self._next_plan_s > view.now and self._has_plenty(view))

    def on_period(self, view: View) -> None:
        """Reject the requests that have waited too long, and plan all the others."""
        self._next_plan_s = view.now + self.period
        pending = view.pending()
        if not len(pending):
            self._left_out = 0
            return
        due, working = those_due(view, self._still_waiting(view), self.period), view.working()
        requests = np.concatenate([pending[view.requests.vehicle[pending] != NO_VEHICLE], due])
        if not len(requests) or not len(working):
            return
        requests.sort()
        latest_s = last_chance_s(view, requests, self.max_wait)
        batch = Batch(requests, latest_s, True, int(self.candidates), int(self.steps), float(self._next_plan_s))
        changed, plans = self._book.search(view, view.requests.vehicle, under_way(view, working), batch)
        route = plans.pool["route"]
        if len(changed):
            has_moved = plans.pool["is_promised"] & (working[route] != view.requests.vehicle[requests])
            for request in requests[has_moved].tolist():
                view.unassign(request)
            for vehicle in working[changed].tolist():
                view.set_route(vehicle, map(stop_numbered, self._book.route(vehicle)))
        # The vehicle for which a rider was held back may yet be delayed.
        left_out = requests[route == NOWHERE].tolist()
        self._left_out = len(left_out)
        for request in left_out:
            self._send_idle_vehicle(view, request, at_once=False)

    def _has_plenty(self, view: View) -> bool:
        return len(view.idle()) >= PLENTY * len(view.working()) + IDLE_FOR_EACH_LEFT_OUT * self._left_out

    def _send_idle_vehicle(self, view: View, request: int, at_once: bool) -> None:
        """Unless `at_once`, only if the nearest would be too late after the next plan. That may still change it."""
        vehicles, arrival_s = view.idle_near(request, 1)
        if not len(vehicles):
            return
        pickup_s, latest_s = arrival_s.item() + view.before_pickup_s, last_chance_s(view, request, self.max_wait)
        cannot_wait = pickup_s + self._next_plan_s - view.now > latest_s
        if pickup_s <= latest_s and (cannot_wait or (at_once and pickup_s >= view.requests.release_s[request])):
            self._insert(view, request, vehicles)

    def _reject(self, view: View, request: int) -> None:
        """Where one rider was out of reach, more may come. A vehicle that can be spared goes to wait there."""
        if self.follow_rejections and self._has_plenty(view):
            for vehicle, arrival_s in zip(*view.idle_near(request, VEHICLES_TRIED), strict=True):
                if arrival_s <= view.now + LONGEST_MOVE_S and not view.route(vehicle):
                    view.move(vehicle, view.requests.origin[request])
                    break
        super()._reject(view, request)
