"""Finding the items of a spatial index that score best. The answer is exact under every travel model.

It is branch and bound: a node is skipped when nothing in its box could beat the items found so far.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ridelab.simulator.drives.hub_labels import (
    TICKS_PER_SECOND,
    Reach,
    fill_reach,
    first_end,
    least_seconds,
    on_the_stack,
    ticks_with,
)
from ridelab.simulator.drives.landmarks import least_ticks, write_marks
from ridelab.simulator.drives.metric import (
    LEAST_PACE_FROM,
    LEAST_PACE_TO,
    ROADS,
    TABLE,
    Metric,
    drive_seconds,
    planar_seconds,
    rounded_and_slowed,
)
from ridelab.simulator.drives.places import ACCESS, NODE, Place, U, V, node_of, place_at, same_place
from ridelab.simulator.spatial.index import (
    LEAST_READY,
    LEAST_SECOND,
    LOW_U,
    LOW_V,
    MINUS_HIGH_U,
    MINUS_HIGH_V,
    NEXT,
    NO_ITEM,
    READY,
    ROOT,
    SECOND,
    Index,
)
from ridelab.simulator.support.jit import Floats, Ints, Shortcut, kernel, leaf, on_demand
from ridelab.simulator.timetable import (
    LATE_COST_S,
    NEVER,
    Terms,
    lateness,
    pickup_service,
    plain_pickup_time,
    served_at,
    set_off_time,
)

ANY_SCORE = 1e300  # worse than any real score, and better than the infinity of an item that is ruled out


class Query(NamedTuple):
    """What is asked about a place. A score is a time, and the least one wins."""

    for_vehicles: bool  # the items are vehicles that drive to the place; otherwise requests, driven to from it
    leave_s: float  # no drive starts before this
    release_s: float  # for vehicles: when the rider at the place is ready
    latest_s: float  # a pickup later than this is ruled out
    by_pickup: bool  # score the pickup, which may wait for the release; otherwise the arrival
    ride_weight: float  # for requests: how much of the ride is added to the score
    # These count only in a search that is given `Terms`, whose rows on the other side are the items.
    asker: int = 0  # the row in them of the request or the vehicle at the place
    at_once: bool = False  # a vehicle that would first have to take its break is ruled out
    late_cost_s: float = 0.0  # for requests: what a missed deadline adds to the score


@leaf
def _vehicle_score(query: Query, drive_s: float, free_s: float, shift_end_s: float) -> float:
    arrival_s = max(query.leave_s, free_s) + drive_s
    pickup_s = plain_pickup_time(arrival_s, query.release_s)
    if pickup_s > query.latest_s or pickup_s > shift_end_s:
        return np.inf
    return pickup_s if query.by_pickup else arrival_s


@leaf
def _request_score(query: Query, arrival_s: float, release_s: float, ride_s: float) -> float:
    pickup_s = plain_pickup_time(arrival_s, release_s)
    if pickup_s > query.latest_s:
        return np.inf
    return (pickup_s if query.by_pickup else arrival_s) + query.ride_weight * ride_s


@leaf
def _set_off_time(terms: Terms, query: Query, vehicle: int, request: int, free_s: float, drive_s: float) -> float:
    set_off_s = set_off_time(terms, vehicle, request, free_s, drive_s)
    return NEVER if query.at_once and set_off_s > free_s else set_off_s


@leaf
def _item_score(terms: Terms | None, keys: Floats, rows: Ints, item: int, drive_s: float, query: Query) -> float:
    """Terms can only raise a score, so the nodes' bounds hold. Without terms, Numba leaves their branches out."""
    ready_s, second_s = keys[item, READY], keys[item, SECOND]
    if query.for_vehicles:
        if terms is not None:
            ready_s = _set_off_time(terms, query, rows[item], query.asker, max(query.leave_s, ready_s), drive_s)
        return _vehicle_score(query, drive_s, ready_s, second_s)
    if terms is not None:
        arrival_s = _set_off_time(terms, query, query.asker, item, query.leave_s, drive_s) + drive_s
        pickup_s = served_at(pickup_service(terms.requests[item]), arrival_s)
        late_cost_s = query.late_cost_s if lateness(terms, item, pickup_s) else 0.0
        return _request_score(query, arrival_s, ready_s, second_s) + late_cost_s
    return _request_score(query, query.leave_s + drive_s, ready_s, second_s)


class _ByRoad(NamedTuple):
    """What a search on roads works out once about its place."""

    reach: Reach
    depths: int
    marks: Any


@leaf
def _by_road(metric: Metric, reach: Reach, marks: Any) -> _ByRoad:
    if metric.kind != ROADS:
        return _ByRoad(reach, 0, marks)
    write_marks(metric.ends, metric.times, reach.at, reach.outward, marks)
    return _ByRoad(reach, fill_reach(metric.ends, metric.labels, reach), marks)


@on_demand
def _drive_by_road(metric: Metric, known: _ByRoad, place: Place, other: Place, least: float, longest_s: float) -> float:
    """`drive_seconds` between the place and another, or infinity if that is over `longest_s`. `least` is in ticks."""
    if same_place(place, other):
        return 0.0
    start, end = (place, other) if known.reach.outward else (other, place)
    limit = (longest_s / metric.slowness - start[ACCESS] - end[ACCESS]) * TICKS_PER_SECOND + 1
    if least >= limit:
        return np.inf
    ticks, _ = ticks_with(metric.ends, metric.labels, known.reach, known.depths, other[NODE], limit)
    if ticks >= limit:
        return np.inf
    return rounded_and_slowed(metric, start[ACCESS] + ticks / TICKS_PER_SECOND + end[ACCESS])


@leaf
def _score_without_drive(keys: Floats, item: int, query: Query) -> float:
    """An item's score is at least this and its drive."""
    if query.for_vehicles:
        return max(query.leave_s, keys[item, READY])
    return query.leave_s + query.ride_weight * keys[item, SECOND]


@leaf
def _least_drive(metric: Metric, bounds: Floats, node: int, place: Place, to_place: bool) -> float:
    """No drive between a place and anything in a node's box is shorter than this."""
    du = max(max(bounds[node, LOW_U] - place[U], place[U] + bounds[node, MINUS_HIGH_U]), 0.0)
    dv = max(max(bounds[node, LOW_V] - place[V], place[V] + bounds[node, MINUS_HIGH_V]), 0.0)
    if metric.kind == TABLE:
        least_pace = metric.nodes[node_of(place), LEAST_PACE_TO if to_place else LEAST_PACE_FROM]
        core = math.sqrt(du * du + dv * dv) * least_pace
    elif metric.kind == ROADS:
        core = least_seconds(metric.ends[first_end(place[NODE])], math.sqrt(du * du + dv * dv))
    else:
        core = planar_seconds(metric, du, dv)
    if du + dv > 0.0:
        return (core + place[ACCESS]) * metric.slowness * (1 - 1e-9)  # a little less, to be safe from rounding
    return 0.0


@leaf
def _least_score(
    metric: Metric, by_road: _ByRoad, bounds: Floats, marks: np.ndarray, node: int, place: Place, query: Query
) -> float:
    """No item below a node scores better than this."""
    if bounds[node, LOW_U] == np.inf:  # it is empty
        return np.inf
    drive_s = _least_drive(metric, bounds, node, place, query.for_vehicles)
    if metric.kind == ROADS:
        drive_s = max(drive_s, least_ticks(by_road.marks, marks, node) / TICKS_PER_SECOND * metric.slowness)
    if query.for_vehicles:
        return _vehicle_score(query, drive_s, bounds[node, LEAST_READY], np.inf)
    return _request_score(query, query.leave_s + drive_s, bounds[node, LEAST_READY], bounds[node, LEAST_SECOND])


@leaf
def _beats(score: float, item: int, other_score: float, other_item: int) -> bool:
    return score < other_score or (score == other_score and item < other_item)


@leaf
def _insert_sorted(items: Ints, scores: Floats, found: int, item: int, score: float) -> int:
    """Add an item to the best `found` so far, pushing the worst out of a full list. Returns the new count."""
    slot = min(found, len(items) - 1)
    while slot > 0 and _beats(score, item, scores[slot - 1], items[slot - 1]):
        items[slot] = items[slot - 1]
        scores[slot] = scores[slot - 1]
        slot -= 1
    items[slot] = item
    scores[slot] = score
    return min(found + 1, len(items))


@on_demand
def search(
    index: Index, metric: Metric, place: Place, query: Query, items: Ints, scores: Floats, terms: Terms | None
) -> int:
    """Fill `items` and `scores` with the best, ties to the lowest item, and return how many there are."""
    places, keys, links, heads, bounds = index.places, index.keys, index.links, index.heads, index.bounds
    stack_nodes, stack_scores, first_leaf = index.stack_nodes, index.stack_scores, index.leaves
    item_marks, node_marks = index.item_marks, index.node_marks
    reach = Reach(place[NODE], not query.for_vehicles, on_the_stack(0), on_the_stack(0.0))
    by_road = _by_road(metric, reach, on_the_stack(np.int32(0)))
    found = 0
    to_beat = ANY_SCORE
    stack_nodes[0], stack_scores[0] = ROOT, -np.inf
    depth = 1
    while depth > 0:
        depth -= 1
        node = stack_nodes[depth]
        if stack_scores[depth] > to_beat:
            continue
        if node < first_leaf:
            left, right = 2 * node, 2 * node + 1
            left_score = _least_score(metric, by_road, bounds, node_marks, left, place, query)
            right_score = _least_score(metric, by_road, bounds, node_marks, right, place, query)
            better, worse = (right, left) if right_score < left_score else (left, right)
            # The better child goes on top, so that it is searched first.
            stack_nodes[depth], stack_scores[depth] = worse, max(left_score, right_score)
            stack_nodes[depth + 1], stack_scores[depth + 1] = better, min(left_score, right_score)
            depth += 2
            continue
        item = heads[node]
        while item != NO_ITEM:
            other = place_at(places, item)
            if metric.kind == ROADS:
                longest_s = to_beat - _score_without_drive(keys, item, query)
                drive_s = _drive_by_road(
                    metric, by_road, place, other, least_ticks(by_road.marks, item_marks, item), longest_s
                )
            else:
                start, end = (other, place) if query.for_vehicles else (place, other)
                drive_s = drive_seconds(metric, start, end)
            score = _item_score(terms, keys, index.rows, item, drive_s, query) if drive_s < np.inf else np.inf
            if _beats(score, item, to_beat, items[-1]):
                found = _insert_sorted(items, scores, found, item, score)
                if found == len(items):
                    to_beat = scores[-1]
            item = links[item, NEXT]
    return found


class Askers(NamedTuple):
    """Some places, each with the times of its `Query`."""

    place: Floats
    leave_s: Floats
    release_s: Floats
    latest_s: Floats


@Shortcut
@kernel
def search_each(
    terms: Terms | None,
    index: Index,
    metric: Metric,
    askers: Askers,
    rows: Ints,
    for_vehicles: bool,
    items: Ints,
    scores: Floats,
) -> None:
    """A search for some askers: of vehicles by their arrival, or of requests by their pickup plus their second key."""
    for i, row in enumerate(rows):
        query = Query(
            for_vehicles,
            askers.leave_s[row],
            askers.release_s[row],
            askers.latest_s[row],
            by_pickup=not for_vehicles,
            ride_weight=1.0,
            asker=row,
            at_once=False,
            late_cost_s=LATE_COST_S,
        )
        found = search(index, metric, place_at(askers.place, row), query, items[i], scores[i], terms)
        for unused in range(found, items.shape[1]):
            items[i, unused] = NO_ITEM
            scores[i, unused] = np.inf
