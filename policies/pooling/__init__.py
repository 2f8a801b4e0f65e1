"""Shared rides, by inserting each request where it costs least. The search of the routes is in `routes.py`."""

import math
from typing import Any

import numpy as np

from ridelab.policies.pooling import routes
from ridelab.policies.pooling.detours import Detour, seconds_and_share
from ridelab.policies.pooling.routes import END, LONGEST_ROUTE, TIMETABLE, Situation
from ridelab.simulator import Policy, Seconds, VehicleIndex, View
from ridelab.simulator.compiled import dropoff_of, pickup_of, stop_numbered
from ridelab.simulator.errors import require
from ridelab.simulator.jit import Flags, Floats, Ints, Shortcut, read_only

REFRESH_S = 30.0  # the age at which the index of free seats is made again
BOOKINGS_AHEAD_S = 900.0  # a request is left waiting until it is about this near its release

_cheapest_insertion = Shortcut(routes.cheapest_insertion)
_list_free_seats = Shortcut(routes.list_free_seats)


class Insertion(Policy):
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
        self.max_wait = math.inf if max_wait is None else max_wait
        for name, value in {"max_wait": self.max_wait, "rider_weight": rider_weight}.items():
            require(value >= 0, f"{name} must be at least 0, not {value}")
        require(1 <= candidates <= 100_000, f"candidates must be from 1 to 100,000, not {candidates}")
        require(0 < period < math.inf, f"period must be above 0 s, not {period}")
        self.max_detour = max_detour
        seconds_and_share(max_detour)  # to refuse a wrong one now
        self.rider_weight = rider_weight
        self.candidates = candidates
        self.period: float = period

    def on_start(self, view: View) -> None:
        """Start the policy's own copy of the routes, which compiled code can read."""
        self._routes = np.full((len(view.vehicles), LONGEST_ROUTE), END, np.int64)
        self._timetable = np.zeros(LONGEST_ROUTE, TIMETABLE)
        self._indexed_s = -math.inf
        self._detour = seconds_and_share(self.max_detour)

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
        waiting = view.waiting()
        too_late = self._last_chance_s(view, waiting) < view.now
        for request in waiting[too_late].tolist():
            view.reject(request, "no vehicle had room in time")
        waiting = waiting[~too_late]
        if view.has_deadlines:  # the most urgent go first
            waiting = waiting[np.argsort(view.terms.part(requests=waiting).due_s(), kind="stable")]
        is_far = self._far_bookings_due(view, waiting)
        for request, must_set_off in zip(waiting.tolist(), is_far.tolist(), strict=True):
            if must_set_off:
                self._insert(view, request, self._vehicles_near(view, request))
            else:
                self.on_request(view, request)

    def _last_chance_s(self, view: View, requests: Ints | int) -> Floats:
        """When requests are given up."""
        latest_s = view.requests.release_s[requests] + self.max_wait
        if view.has_deadlines:
            latest_s = np.maximum(latest_s, np.nan_to_num(view.requests.latest_pickup_s[requests], posinf=0.0))
        return latest_s

    def _far_bookings_due(self, view: View, requests: Ints) -> Flags:
        """Which requests are not yet near their release, but so far away that a vehicle must set off now."""
        ahead_s = view.requests.release_s[requests] - view.now - self.period
        is_due = ahead_s > BOOKINGS_AHEAD_S
        working = view.working()
        if is_due.any() and len(working):
            _, drive_s = view.travel.nearest(view.free(working)[0], view.requests.origin[requests[is_due]], 1)
            is_due[is_due.copy()] = drive_s.ravel() >= ahead_s[is_due]
        return is_due

    def _insert(self, view: View, request: int, vehicles: Ints) -> None:
        """Give the request to the best of some vehicles, if any can take it."""
        vehicles = vehicles[view.vehicles.shift_end_s[vehicles] > view.now]
        if not len(vehicles):
            return
        places, ready_s = view.position(vehicles)
        vehicle, pickup_at, dropoff_at = _cheapest_insertion(
            self._situation(view), request, vehicles, places, ready_s, view.arrival(vehicles), self._timetable
        )
        if vehicle == routes.NO_VEHICLE:
            return
        stops = self._routes[vehicle].tolist()
        stops = stops[: stops.index(END)]
        stops.insert(dropoff_at, dropoff_of(request))
        stops.insert(pickup_at, pickup_of(request))
        self._routes[vehicle, : len(stops) + 1] = [*stops, END]
        view.set_route(vehicle, map(stop_numbered, stops))

    def _situation(self, view: View) -> Situation:
        requests = view.requests
        return Situation(
            terms=view.terms,
            now=view.now,
            origin=requests.origin,
            vehicle=requests.vehicle,
            pickup_s=requests.pickup_s,
            dropoff_s=requests.dropoff_s,
            routes=self._routes,
            max_wait_s=float(self.max_wait),
            max_detour_s=self._detour[0],
            max_detour_share=self._detour[1],
            rider_weight=float(self.rider_weight),
        )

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
            latest_s=self._last_chance_s(view, request),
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
        places_now, times_now = view.position(working)
        most = int((self._routes != END).sum())
        later = routes.FreeSeats(
            vehicle=np.zeros(most, np.int64),
            seats=np.zeros(most, np.int64),
            place=np.zeros((most, places_now.shape[1])),
            time_s=np.zeros(most),
        )
        seats_now = np.zeros(len(working), np.int64)
        count = _list_free_seats(
            self._situation(view), working, view.arrival(working), seats_now, later, self._timetable
        )
        has_seat_now = seats_now > 0
        self._seat_vehicle = np.append(working[has_seat_now], later.vehicle[:count])
        self._free_seats = VehicleIndex(
            view.travel,
            np.vstack([places_now[has_seat_now], later.place[:count]]),
            np.append(times_now[has_seat_now], later.time_s[:count]),
            view.vehicles.shift_end_s[self._seat_vehicle],
        )
        if view.has_terms:  # to the index, each entry is a vehicle with only the seats that are free there
            terms = view.terms
            cars = terms.vehicles[self._seat_vehicle]
            cars["seats"] = np.append(seats_now[has_seat_now], later.seats[:count])
            self._seat_terms: dict[str, Any] = {
                "vehicles": read_only(cars),
                "home": read_only(terms.home[self._seat_vehicle]),
            }
        self._indexed_s = view.now
