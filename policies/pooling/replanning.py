"""Shared rides that are planned anew in every period, after Alonso-Mora et al. (2017) and Simonetto et al. (2019).

Those papers choose among trips by an integer program or by an assignment. Here a local search does: see `search.py`.
"""

import math

import numpy as np

from ridelab.policies.pooling.limits import Detour, WithinLimits, those_due
from ridelab.policies.pooling.route_book import Batch, under_way
from ridelab.policies.pooling.routes import NO_VEHICLE
from ridelab.simulator import Seconds, View
from ridelab.simulator.compiled import stop_numbered
from ridelab.simulator.support.errors import require


class Pooling(WithinLimits):
    """Pooling that re-plans. Every period it assigns the waiting requests together, and moves riders not yet on board.

    It serves as many as it can, at the least cost as `Insertion` counts it. A rider who has a vehicle may get another,
    but is never dropped or made late for somebody else. So a rider is given one only when it is due to set off, which
    leaves the choice open for as long as it can.

    Args:
        max_wait: As for `Insertion`.
        max_detour: As for `Insertion`.
        rider_weight: What a second of a rider's time costs, against a second of a vehicle's.
        candidates: How many of the soonest points on vehicles' routes are tried for each request.
        period: Seconds between plans.
        steps: The search's budget: how many steps it takes in each period, for each rider who is not yet on board.
    """

    def __init__(
        self,
        max_wait: Seconds | None = 600.0,
        max_detour: Detour = 300.0,
        rider_weight: float = 0.2,
        candidates: int = 100,
        period: Seconds = 30.0,
        steps: int = 8,
    ) -> None:
        super().__init__(max_wait, max_detour, rider_weight, candidates, period)
        require(1 <= steps <= 10_000, f"steps must be from 1 to 10,000, not {steps}")
        self.steps = steps

    def on_request(self, view: View, request: int) -> None:
        """A request waits for the next plan, unless the nearest idle vehicle would be too late by then."""
        vehicle = view.nearest_idle(request)
        if vehicle is None:
            return
        drive_s = view.travel.time(view.position(vehicle)[0], view.requests.origin[request])
        next_plan_s = math.ceil(view.now / self.period) * self.period
        if next_plan_s > view.now and next_plan_s + drive_s + view.before_pickup_s > self._last_chance_s(view, request):
            self._insert(view, request, np.array([vehicle]))

    def on_period(self, view: View) -> None:
        """Reject the requests that have waited too long, and plan all the others."""
        due, pending = those_due(view, self._still_waiting(view), self.period), view.pending()
        if not len(pending):
            return
        requests, working = np.concatenate([pending[view.requests.vehicle[pending] != NO_VEHICLE], due]), view.working()
        if not len(requests) or not len(working):
            return
        requests.sort()
        latest_s, hold_back_s = self._last_chance_s(view, requests), float(view.now + self.period)
        batch = Batch(requests, latest_s, True, int(self.candidates), int(self.steps), hold_back_s)
        changed, plans = self._book.search(view, view.requests.vehicle, under_way(view, working), batch)
        if not len(changed):
            return
        has_moved = plans.pool["is_promised"] & (working[plans.pool["route"]] != view.requests.vehicle[requests])
        for request in requests[has_moved].tolist():
            view.unassign(request)
        for vehicle in working[changed].tolist():
            view.set_route(vehicle, map(stop_numbered, self._book.route(vehicle)))
