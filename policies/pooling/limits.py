"""The limits on a shared ride that `insertion`, `pooling` and `dial_a_ride` take, and when they turn to a request."""

import math
from typing import Annotated

import numpy as np

from ridelab.policies.pooling.route_book import RouteBook
from ridelab.policies.pooling.routes import NO_VEHICLE, Limits
from ridelab.simulator import InputError, Policy, View
from ridelab.simulator.compiled import Metric, drive_seconds, place_at, stop_numbered
from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Flags, Floats, Ints, Shortcut, lean

BOOKINGS_AHEAD_S = 900.0  # a request is left waiting until it is about this near its release
NO_ROOM = "no vehicle had room in time"

Detour = Annotated[float | str, "detour"]  # a scenario turns the units in such an option into seconds


def seconds_and_share(detour: float | str) -> tuple[float, float]:
    """300 is (300, 0), "50%" is (0, 0.5), and "300 + 50%" is (300, 0.5)."""
    seconds = share = 0.0
    for term in detour.split("+") if isinstance(detour, str) else [detour]:
        text = str(term).strip()
        try:
            number = float(text.removesuffix("%"))
        except ValueError:
            raise InputError(f"max_detour must be like 300, '50%' or '300 + 50%', not {detour!r}") from None
        if not number >= 0 or (text.endswith("%") and number == math.inf):
            raise InputError(f"max_detour must be at least 0, not {detour}")
        if text.endswith("%"):
            share += number / 100
        else:
            seconds += number
    return seconds, share


def last_chance_s(view: View, requests: Ints | int, max_wait_s: float) -> Floats:
    """When requests are given up."""
    latest_s = view.requests.release_s[requests] + max_wait_s
    if view.has_deadlines:
        own_s = view.requests.latest_pickup_s[requests]
        latest_s = np.maximum(latest_s, np.where(own_s < np.inf, own_s, 0.0))
    return latest_s


class WithinLimits(Policy):
    """A policy that shares rides within limits on the wait and the detour. `Insertion` explains the arguments."""

    def __init__(
        self, max_wait: float | None, max_detour: float | str, rider_weight: float, candidates: int, period: float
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
        detour_s, detour_share = seconds_and_share(self.max_detour)
        limits = Limits(float(self.max_wait), detour_s, detour_share, float(self.rider_weight), one_origin=False)
        self._book = RouteBook(view, limits)

    def _insert(self, view: View, request: int, vehicles: Ints) -> None:
        """Give the request to the best of some vehicles, if any can take it."""
        vehicles = vehicles[view.vehicles.shift_end_s[vehicles] > view.now]
        vehicle = self._book.insert(view, request, vehicles) if len(vehicles) else NO_VEHICLE
        if vehicle != NO_VEHICLE:
            view.set_route(vehicle, map(stop_numbered, self._book.route(vehicle)))

    def _still_waiting(self, view: View) -> Ints:
        """Reject the requests that have waited too long, and return the others."""
        waiting = view.waiting()
        if not len(waiting) or min(view.requests.release_s[waiting].tolist()) + self.max_wait >= view.now:
            return waiting
        too_late = last_chance_s(view, waiting, self.max_wait) < view.now
        for request in waiting[too_late].tolist():
            self._reject(view, request)
        return waiting[~too_late]

    def _reject(self, view: View, request: int) -> None:
        view.reject(request, NO_ROOM)


def those_due(view: View, requests: Ints, period_s: float) -> Ints:
    """The requests that are near their release, or so far away that a vehicle must set off before the next period."""
    if not (len(requests) and view.has_bookings):
        return requests
    ahead_s = view.requests.release_s[requests] - view.now - period_s
    places, is_due = view.free(view.working())[0], np.empty(len(requests), bool)
    _are_due(view.travel.metric, places, view.requests.origin[requests], ahead_s, float(view.before_pickup_s), is_due)
    return requests[is_due]


@Shortcut
@lean
def _are_due(metric: Metric, places: Floats, origin: Floats, ahead_s: Floats, before_s: float, is_due: Flags) -> None:
    for request in range(len(origin)):
        is_far = ahead_s[request] > BOOKINGS_AHEAD_S
        is_due[request] = len(places) > 0 or not is_far
        for vehicle in range(len(places) if is_far else 0):
            drive_s = drive_seconds(metric, place_at(places, vehicle), place_at(origin, request))
            if drive_s + before_s < ahead_s[request]:
                is_due[request] = False
                break
