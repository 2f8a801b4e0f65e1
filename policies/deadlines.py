"""How the simple rules keep riders' deadlines. They call these only in a world that has some."""

import numpy as np

from ridelab.simulator import View
from ridelab.simulator.support.tolerances import SAME_TIME_S

VEHICLES_TRIED = 5  # for a place ahead in the queue


def most_pressing(view: View, vehicle: int, usual: int) -> int:
    """The rule's usual choice for a free vehicle, unless another rider's deadline is worth the longer drive."""
    waiting = view.waiting()
    still_due = np.minimum(view.requests.latest_pickup_s[waiting], view.requests.arrive_by_s[waiting])
    options = waiting[((still_due >= view.now) & (still_due < np.inf)) | (waiting == usual)]
    if len(options) == 1:
        return usual
    terms = view.terms.part([vehicle], options)
    place, free_s = view.free(vehicle)
    drive_s = view.travel.time(place, view.requests.origin[options])
    pickup_s = terms.pickup_s(0, np.arange(len(options)), free_s, drive_s)
    due_s = terms.due_s()
    urgency_s, _ = terms.urgency(view.now)
    can_be_kept = np.isfinite(due_s) & (pickup_s <= due_s + SAME_TIME_S)
    # Never choose a rider for whom the vehicle would stand about: a booking, or one who must wait for its break.
    at_once = pickup_s <= free_s + drive_s + SAME_TIME_S
    cost_s = pickup_s - np.where(can_be_kept, urgency_s, 0.0)
    return int(options[np.where((can_be_kept & at_once) | (options == usual), cost_s, np.inf).argmin()])


def jump_the_queue(view: View, request: int, vehicle: int) -> list[int] | None:
    """If `vehicle` would be late for a request, try to give it the place of riders who can wait longer.

    Returns:
        Those riders, who now have no vehicle. None if nothing was changed.
    """
    pending = view.pending()
    due_s = view.terms.part(requests=pending).due_s()
    own_due_s = due_s[np.searchsorted(pending, request)] + SAME_TIME_S
    if view.pickup_time(vehicle, request) <= own_due_s or own_due_s < view.now:
        return None
    holder = view.requests.vehicle
    can_wait = pending[(holder[pending] >= 0) & (due_s > own_due_s)]
    can_wait = can_wait[view.terms.fits(holder[can_wait], request)]
    apart_s = view.travel.time(view.requests.origin[can_wait], view.requests.origin[request])
    for other in list(dict.fromkeys(holder[can_wait[np.argsort(apart_s, kind="stable")]].tolist()))[:VEHICLES_TRIED]:
        route = view.route(other)
        queue = [stop.request for stop in route if stop.kind == "pickup" and stop.request is not None]
        displaced: list[int] = []
        while queue and queue[-1] in can_wait:  # from the back, and no further than is needed
            displaced.insert(0, queue.pop())
            view.unassign(displaced[0])
            if view.pickup_time(other, request) <= own_due_s:
                view.assign(other, request)
                return displaced
        if displaced:
            view.set_route(other, route)
    return None
