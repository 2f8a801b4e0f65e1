"""Dispatch rules that act at once on each event. They are the shortest policies, and good ones to copy."""

import math

from ridelab.policies.deadlines import jump_the_queue, most_pressing
from ridelab.simulator import Policy, View

NEARLY_DUE_S = 120.0  # a booking is taken when its vehicle would be no earlier than this


def postpone_if_early(view: View, request: int) -> bool:
    """Put a booking aside if no vehicle needs to set off for it yet, and return whether it was.

    Otherwise it would hold a vehicle until its release. With `foresight: all`, the paper's setting, nothing is.
    """
    spare_s = view.requests.release_s.item(request) - view.before_pickup_s - view.now
    if spare_s <= NEARLY_DUE_S or view.foresight == math.inf:
        return False
    vehicle = view.nearest_idle(request)
    if vehicle is None:
        vehicle = view.earliest_vehicle(request)
    if vehicle is not None:
        place, _ = view.free(vehicle)
        spare_s -= float(view.travel.time(place, view.requests.origin[request]))
    if spare_s <= NEARLY_DUE_S:
        return False
    # That vehicle may be gone by then, and the next one further off. So look again well before the time is up.
    view.postpone(request, view.now + max(spare_s / 4, NEARLY_DUE_S / 2))
    return True


def _could_set_off(view: View, vehicle: int, request: int) -> bool:
    """Whether a free vehicle may serve a request, and need not first wait for its break."""
    pickup_s = view.pickup_time(vehicle, request)
    back_s = view.vehicles.breaks_s[vehicle, :, 1]
    return bool(pickup_s < math.inf and not ((view.now < back_s) & (back_s <= pickup_s)).any())


class Nearest(Policy):
    """A new request takes the nearest idle vehicle, or waits. A freed vehicle takes the nearest waiting request.

    Args:
        in_turn: Whether a freed vehicle takes the request that has waited longest instead.
    """

    in_turn = False  # also for a subclass with an `__init__` of its own

    def __init__(self, in_turn: bool = False) -> None:
        self.in_turn = in_turn

    def on_request(self, view: View, request: int) -> None:
        """Send the nearest idle vehicle, if there is one."""
        if view.has_bookings and postpone_if_early(view, request):
            return
        vehicle = view.nearest_idle(request)
        if vehicle is not None:
            view.assign(vehicle, request)

    def on_free(self, view: View, vehicle: int) -> None:
        """Take the nearest waiting request or the oldest, if there is one."""
        request = view.nearest_waiting(vehicle)
        if request is not None and self.in_turn:
            older = view.waiting()
            older = older[older < request]
            request = next((other for other in older.tolist() if _could_set_off(view, vehicle, other)), request)
        if request is not None:
            view.assign(vehicle, most_pressing(view, vehicle, request) if view.has_deadlines else request)


class Earliest(Policy):
    """A new request is appended to the vehicle, busy or idle, that can pick it up first."""

    def on_request(self, view: View, request: int) -> None:
        """Queue the request on the vehicle that can pick it up first."""
        if view.has_bookings and postpone_if_early(view, request):
            return
        vehicle = view.earliest_vehicle(request)
        if vehicle is None:
            return
        displaced = jump_the_queue(view, request, vehicle) if view.has_deadlines else None
        if displaced is None:
            view.assign(vehicle, request)
        else:
            for other in displaced:
                self.on_request(view, other)

    def on_free(self, view: View, vehicle: int) -> None:
        """Take a request that no vehicle could reach within its shift. A cancellation can make room for one."""
        request = view.earliest_waiting(vehicle)
        if request is not None:
            view.assign(vehicle, request)


class Greedy(Policy):
    """The paper's baseline. A free vehicle takes the known request that it would finish first."""

    def on_start(self, view: View) -> None:
        """With `foresight: all` no request is ever new, so let each vehicle choose."""
        if view.foresight == math.inf:
            for vehicle in view.idle().tolist():
                self.on_free(view, vehicle)

    def on_request(self, view: View, request: int) -> None:
        """Send the idle vehicle that can pick the rider up first, if there is one."""
        if view.has_bookings and postpone_if_early(view, request):
            return
        vehicle = view.earliest_vehicle(request, idle=True)
        if vehicle is not None:
            view.assign(vehicle, request)

    def on_free(self, view: View, vehicle: int) -> None:
        """Take the waiting request with the earliest drop-off, if there is one."""
        request = view.earliest_waiting(vehicle, ride_weight=1.0)
        if request is not None:
            view.assign(vehicle, most_pressing(view, vehicle, request) if view.has_deadlines else request)
