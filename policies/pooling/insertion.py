"""Shared rides, by inserting each request where it costs least, once and for all."""

import math
from typing import Any

import numpy as np

from ridelab.policies.pooling.limits import BOOKINGS_AHEAD_S, Detour, WithinLimits, last_chance_s, those_due
from ridelab.policies.pooling.route_book import under_way
from ridelab.simulator import Seconds, VehicleIndex, View
from ridelab.simulator.support.jit import Ints, read_only
from ridelab.simulator.timetable import EMPTY

REFRESH_S = 30.0  # the age at which the index of free seats is made again


class Insertion(WithinLimits):
    """Pooling. A new request is inserted into the route where it costs least and breaks nobody's limits.

    The cost is the vehicle's added time, plus `rider_weight` times the added time of all its riders. No rider is made
    late for another's sake, and a new one who cannot be on time anywhere is served late.

    Args:
        max_wait: A rider who cannot be picked up within this many seconds is rejected once they have passed.
            A request's own `latest_pickup` counts instead if it is later. None (`null` in a scenario) for no limit.
        max_detour: The most by which a ride may be longer than the direct one: seconds, a share of that ride such as
            "50%", or both, as in "300 + 50%".
        rider_weight: What a second of a rider's time costs, against a second of a vehicle's.
        candidates: How many of the soonest points on vehicles' routes are tried.
        period: Seconds between new tries for the requests that found no place.
    """

    def __init__(
        self,
        max_wait: Seconds | None = 600.0,
        max_detour: Detour = 300.0,
        rider_weight: float = 0.5,
        candidates: int = 40,
        period: Seconds = 120.0,
    ) -> None:
        super().__init__(max_wait, max_detour, rider_weight, candidates, period)

    def on_start(self, view: View) -> None:
        """Start the policy's own copy of the routes, which compiled code can read."""
        super().on_start(view)
        self._indexed_s = -math.inf

    def on_request(self, view: View, request: int) -> None:
        """Try the request on the routes that pass near it. If none has room, it waits."""
        if view.requests.release_s[request] <= view.now + BOOKINGS_AHEAD_S + self.period:
            self._insert(view, request, self._vehicles_near(view, request))

    def on_free(self, view: View, vehicle: int) -> None:
        """Try the waiting request that this vehicle could pick up first."""
        request = view.earliest_waiting(vehicle)
        if request is not None and view.requests.release_s[request] <= view.now + BOOKINGS_AHEAD_S:
            self._insert(view, request, np.array([vehicle], np.int64))

    def on_period(self, view: View) -> None:
        """Reject the requests that have waited too long, and try the others again."""
        waiting = self._still_waiting(view)
        if view.has_deadlines:  # the most urgent go first
            waiting = waiting[np.argsort(view.terms.part(requests=waiting).due_s(), kind="stable")]
        for request in those_due(view, waiting, self.period).tolist():
            self._insert(view, request, self._vehicles_near(view, request))

    def _vehicles_near(self, view: View, request: int) -> Ints:
        """The vehicles that are worth trying: those that could get to the rider soonest with a free seat."""
        if len(view.vehicles) <= self.candidates:
            return view.working()
        if view.now >= self._indexed_s + REFRESH_S:
            self._index_free_seats(view)
        release_s = view.requests.release_s.item(request)
        self._free_seats.travel = view.travel
        terms = None
        if view.has_terms:
            terms = view.terms.part(requests=[request])._replace(**self._seat_terms)
        rows, _ = self._free_seats.soonest(
            view.requests.origin[request],
            self.candidates,
            leave_s=self._indexed_s,
            release_s=release_s,
            latest_s=last_chance_s(view, request, self.max_wait),
            terms=terms,
        )
        vehicles = set(self._seat_vehicle[rows[rows >= 0]].tolist())
        if vehicles:
            # A burst of requests can use up the seats that the index knows of. An idle vehicle is then still found.
            idle = view.nearest_idle(request)
            if idle is not None:
                vehicles.add(idle)
        return np.array(sorted(vehicles), np.int64)

    def _index_free_seats(self, view: View) -> None:
        """Index where and when vehicles have a free seat: where they are now, and after each of their stops."""
        working = view.working()
        points = self._book.points(view, under_way(view, working))
        has_seat = points.room != EMPTY
        self._seat_vehicle = working[points.route[has_seat]]
        shift_end_s = points.shift_end_s[has_seat]
        self._free_seats = VehicleIndex(view.travel, points.place[has_seat], points.time_s[has_seat], shift_end_s)
        if view.has_terms:  # to the index, each entry is a vehicle with only the seats that are free there
            terms = view.terms
            cars = terms.vehicles[self._seat_vehicle]
            cars["capacity"] = points.room[has_seat]
            self._seat_terms: dict[str, Any] = {
                "vehicles": read_only(cars),
                "home": read_only(terms.home[self._seat_vehicle]),
            }
        self._indexed_s = view.now
