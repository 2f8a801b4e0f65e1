"""The compiled questions behind the view."""

import numpy as np

from ridelab.simulator.core.state import IDLE_VEHICLES, NONE, OPEN, WAITING_REQUESTS, State, mark_stale
from ridelab.simulator.core.timing import expected_arrival, position, when_free
from ridelab.simulator.drives.metric import ROADS, slowed_metric
from ridelab.simulator.drives.places import Place, place_at, put_place
from ridelab.simulator.spatial.index import add, discard, mark
from ridelab.simulator.spatial.search import Query, search
from ridelab.simulator.stops import pickup_of
from ridelab.simulator.support.jit import Floats, Ints, kernel, leaf, lean
from ridelab.simulator.timetable import Terms, pickup_service


@leaf
def _arrival_wanted(state: State, request: int) -> float:
    """The last arrival with which a pickup is at its release."""
    service = pickup_service(state.request_terms[request])
    return service.release_s - service.before_s


@lean
def _update_request_index(state: State) -> None:
    index, metric = state.indexes[WAITING_REQUESTS], state.metric
    for i in range(state.stale_count[WAITING_REQUESTS]):
        request = state.stale[WAITING_REQUESTS, i]
        state.is_stale[WAITING_REQUESTS, request] = False
        rider = state.requests[request]
        if rider.status == OPEN and rider.vehicle == NONE and rider.postponed_s == 0.0:
            wanted_s = _arrival_wanted(state, request)
            add(index, request, place_at(state.stop_places, pickup_of(request)), wanted_s, rider.ride_s)
            if metric.kind == ROADS:
                mark(index, metric, request, True)
        else:
            discard(index, request)
    state.stale_count[WAITING_REQUESTS] = 0


@leaf
def _mark_moving_vehicles(state: State, which: int, now: float) -> None:
    """A vehicle that follows a move is indexed where it is, and that changes with the time."""
    if state.any_moves and state.moves_updated_s[which] != now:
        state.moves_updated_s[which] = now
        only_moving = state.only_moving
        for vehicle in range(len(only_moving)):
            if only_moving[vehicle]:
                mark_stale(state, which, vehicle)


@lean
def _update_vehicle_index(state: State, which: int, now: float) -> None:
    _mark_moving_vehicles(state, which, now)
    index, metric = state.indexes[which], state.metric
    for i in range(state.stale_count[which]):
        vehicle = state.stale[which, i]
        state.is_stale[which, vehicle] = False
        car = state.vehicles[vehicle]
        idle = car.rider_stops == 0 and car.ready_s <= now
        if now < car.shift_end_s and (idle or which != IDLE_VEHICLES):
            place, free_s = when_free(state, vehicle, now)
            add(index, vehicle, place, free_s, car.shift_end_s)
            if metric.kind == ROADS:
                mark(index, metric, vehicle, False)
        else:
            discard(index, vehicle)
    state.stale_count[which] = 0


@leaf
def _search(
    state: State,
    terms: Terms | None,
    which: int,
    place: Place,
    query: Query,
    slowness: float,
    items: Ints,
    scores: Floats,
) -> int:
    metric = state.metric if slowness == 1.0 else slowed_metric(state.metric, slowness)
    return search(state.indexes[which], metric, place, query, items, scores, terms)


@kernel
def best_vehicles(
    state: State,
    terms: Terms | None,
    which: int,
    request: int,
    by_pickup: bool,
    now: float,
    slowness: float,
    vehicles: Ints,
    times: Floats,
) -> int:
    """Fill in the vehicles of an index that reach a request first, or pick it up first. Returns how many there are."""
    _update_vehicle_index(state, which, now)
    query = Query(
        for_vehicles=True,
        leave_s=now,
        release_s=_arrival_wanted(state, request),
        latest_s=np.inf,
        by_pickup=by_pickup,
        ride_weight=0.0,
        asker=request,
        at_once=which == IDLE_VEHICLES,
        late_cost_s=0.0,
    )
    origin = place_at(state.stop_places, pickup_of(request))
    return _search(state, terms, which, origin, query, slowness, vehicles, times)


@kernel
def best_vehicle(
    state: State, terms: Terms | None, which: int, request: int, by_pickup: bool, now: float, slowness: float
) -> int:
    """The first of `best_vehicles`, or NONE."""
    if best_vehicles(state, terms, which, request, by_pickup, now, slowness, state.found, state.found_score):
        return state.found[0]
    return NONE


@kernel
def best_request(
    state: State, terms: Terms | None, vehicle: int, by_pickup: bool, ride_weight: float, now: float, slowness: float
) -> int:
    """The waiting request that scores best from where a vehicle is free. Or NONE."""
    _update_request_index(state)
    place, free_s = when_free(state, vehicle, now)
    query = Query(
        for_vehicles=False,
        leave_s=free_s,
        release_s=-np.inf,
        latest_s=state.vehicles[vehicle].shift_end_s,
        by_pickup=by_pickup,
        ride_weight=ride_weight,
        asker=vehicle,
        at_once=True,  # it is offered to the policy again after its break
        late_cost_s=0.0,
    )
    if _search(state, terms, WAITING_REQUESTS, place, query, slowness, state.found, state.found_score):
        return state.found[0]
    return NONE


@kernel
def positions(state: State, vehicles: Ints, now: float, places: Floats, times: Floats) -> None:
    """Where vehicles are, and when they can next turn."""
    for row, vehicle in enumerate(vehicles):
        place, times[row] = position(state, vehicle, now)
        put_place(places, row, place)


@kernel
def route_ends(state: State, vehicles: Ints, now: float, places: Floats, times: Floats) -> None:
    """Where and when vehicles are free for another request."""
    for row, vehicle in enumerate(vehicles):
        place, times[row] = when_free(state, vehicle, now)
        put_place(places, row, place)


@kernel
def arrivals(state: State, vehicles: Ints, now: float, times: Floats) -> None:
    for row, vehicle in enumerate(vehicles):
        times[row] = expected_arrival(state, vehicle, now)


@kernel
def progress(state: State) -> tuple[int, float]:
    """How many requests have ended, and when one was last revealed, picked up or dropped off."""
    return state.ended, state.last_progress_s
