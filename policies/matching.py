"""Batched assignment, as ride-hail operators do it."""

import math
from typing import NamedTuple

import numpy as np

from ridelab.policies.solvers.assignment import assign
from ridelab.simulator import Policy, Seconds, Terms, View
from ridelab.simulator.compiled import LATE_COST_S, Metric, drive_seconds, lateness, pickup_time, place_at
from ridelab.simulator.spatial.index import fill_from_python, spare_index
from ridelab.simulator.spatial.search import Askers, search_each
from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Flags, Floats, Ints, Shortcut, leaf, lean
from ridelab.simulator.timetable import plain_pickup_time

NONE = -1  # no vehicle, or no request
BOOKINGS_AHEAD_S = 1800.0  # a request is left out until it is this near its release
UNMATCHED_COST_S = 10_000.0  # what it costs to leave a request or a vehicle out, beyond its best partner's cost
SWITCHING_COST_S = 30.0  # a vehicle is turned round only for a larger gain than this
NEARLY_THERE_S = 45.0  # and not at all when it is this near to its pickup
MANY_ORDERS = 100  # more than this are looked at again only every RECONSIDER_S, which saves half of a city's work
RECONSIDER_S = 20.0
DRIVE_WEIGHT = 0.01  # of vehicles that are all in time for a booking, this prefers the nearest
ROUNDS = 3  # riders in a crowd, as at an airport, have the same candidates; those left over look again


class Matching(Policy):
    """Every period, a min-cost assignment of requests to the vehicles that are idle or about to be.

    The cost of a pair is its pickup time, plus `ride_weight` times the ride, less `wait_weight` times the time that
    the rider has waited. The two weights matter only when there are too few vehicles. A missed deadline costs an
    hour.

    Args:
        period: Seconds between assignments.
        lookahead: A vehicle that will be free within this many seconds takes part.
        ride_weight: How much a long ride counts against a request. More lowers the mean wait.
        wait_weight: How much the time already waited counts for a request. More lowers the longest waits.
        reassign: Whether a vehicle on its way to a pickup may be given another.
        candidates: How many of its best partners each request or vehicle tries.
    """

    def __init__(
        self,
        period: Seconds = 10.0,
        lookahead: Seconds = 30.0,
        ride_weight: float = 0.15,
        wait_weight: float = 0.0,
        reassign: bool = True,
        candidates: int = 10,
    ) -> None:
        require(0 < period < math.inf, f"period must be above 0 s, not {period}")
        for name, value in {"lookahead": lookahead, "ride_weight": ride_weight, "wait_weight": wait_weight}.items():
            require(0 <= value <= 1e6, f"{name} must be from 0 to 1,000,000, not {value}")
        require(1 <= candidates <= 1000, f"candidates must be from 1 to 1,000, not {candidates}")
        self.period: float = period
        self.lookahead = lookahead
        self.ride_weight = ride_weight
        self.wait_weight = wait_weight
        self.reassign = reassign
        self.candidates = candidates

    def on_period(self, view: View) -> None:
        """Gather the requests and vehicles that take part, match them, and give the orders that cannot wait."""
        pending = view.pending()
        if not len(pending):
            return
        holder = view.requests.vehicle[pending]
        requests = pending[self._take_part(view, pending, holder)]
        if len(requests) and len(view.working()):
            terms, batch = self._batch(view, requests, holder)
            self._give_orders(view, terms, batch, _match(terms, batch, self.candidates))

    def _take_part(self, view: View, pending: Ints, holder: Ints) -> Flags:
        """Requests without a vehicle do, and those whose vehicle can be turned round. Other orders stand."""
        taking_part = view.requests.release_s[pending] <= view.now + BOOKINGS_AHEAD_S
        has_vehicle = holder != NONE
        taking_part[has_vehicle] = False
        holders = holder[has_vehicle]
        is_due = len(holders) <= MANY_ORDERS or round(view.now, 6) % RECONSIDER_S < self.period
        if self.reassign and len(holders) and is_due:
            has_no_other_request = np.bincount(holders)[holders] == 1
            is_far = view.arrival(holders) > view.now + NEARLY_THERE_S
            taking_part[has_vehicle] = has_no_other_request & (view.vehicles.onboard[holders] == 0) & is_far
        return taking_part

    def _batch(self, view: View, requests: Ints, all_holders: Ints) -> tuple[Terms | None, "_Batch"]:
        # A vehicle on its way to one of these requests would turn round where it is.
        present_vehicle = view.requests.vehicle[requests]
        (fetched,) = (present_vehicle != NONE).nonzero()
        fetching = present_vehicle[fetched]
        present_vehicle[fetched] = np.arange(len(fetched))
        # The others take part if they have nobody to fetch, and are idle or soon will be.
        is_spare = np.ones(len(view.vehicles) + 1, bool)  # the last is for NONE
        is_spare[all_holders] = False
        soon = view.free_by(view.now + max(self.lookahead, self.period))
        vehicles = np.concatenate([fetching, soon[is_spare[soon]]])
        place, free_s = view.free(vehicles)
        arrival_s = free_s[: len(fetching)].copy()
        if len(fetching):
            place[: len(fetching)], free_s[: len(fetching)] = view.position(fetching)
            arrival_s = view.arrival(fetching)

        release_s = view.requests.release_s[requests]
        penalty_s = self.ride_weight * view.requests.ride_s[requests] * view.slowness
        if self.wait_weight:
            penalty_s -= self.wait_weight * np.maximum(view.now - release_s, 0)
        terms = view.terms.part(vehicles, requests) if view.has_terms else None
        if terms is not None and view.has_deadlines:
            urgency_s, terms = terms.urgency(view.now)
            penalty_s -= urgency_s
        return terms, _Batch(
            view.travel.metric,
            vehicles=vehicles,
            place=place,
            free_s=free_s,
            shift_end_s=view.vehicles.shift_end_s[vehicles],
            present_request=fetched,
            present_arrival_s=arrival_s,
            requests=requests,
            origin=view.requests.origin[requests],
            release_s=release_s,
            penalty_s=penalty_s,
            present_vehicle=present_vehicle,
        )

    def _give_orders(self, view: View, terms: Terms | None, batch: "_Batch", chosen: Ints) -> None:
        (changed,) = (chosen != batch.present_vehicle).nonzero()
        if not len(changed):
            return
        for request in batch.requests[changed[batch.present_vehicle[changed] != NONE]].tolist():
            view.unassign(request)
        # An order that can wait for the next period does, since a better one may turn up.
        leave_s = np.empty(len(chosen))
        _leaving_times(terms, batch, chosen, float(view.before_pickup_s), float(self.period), leave_s)
        for r in changed[leave_s[changed] < view.now + self.period].tolist():
            view.assign(batch.vehicles.item(chosen[r]), batch.requests.item(r))


class _Batch(NamedTuple):
    """One period's assignment problem. `v` and `r` are rows of its vehicles' and its requests' columns."""

    metric: Metric
    # The vehicles. Those on their way to one of the requests come first.
    vehicles: Ints  # their numbers in the simulation
    place: Floats
    free_s: Floats
    shift_end_s: Floats
    present_request: Ints  # only for those on their way: that request's row
    present_arrival_s: Floats  # and when they will get there
    # The requests
    requests: Ints
    origin: Floats
    release_s: Floats
    penalty_s: Floats  # what the weights and its urgency add to the cost
    present_vehicle: Ints  # the row of the vehicle that is on its way, or NONE


def _match(terms: Terms | None, batch: _Batch, candidates: int) -> Ints:
    """For each request, the row of its vehicle, or NONE.

    Trying every pair would be slow. So each member of the smaller side picks its best few partners, and the
    assignment is made among those.
    """
    # The last of each takes what is written for NONE.
    vehicle_of, request_of = np.full(len(batch.requests) + 1, NONE), np.full(len(batch.vehicles) + 1, NONE)
    r, v = np.arange(len(batch.requests)), np.arange(len(batch.vehicles))
    for _ in range(ROUNDS if len(v) else 0):
        requests_choose = len(r) <= len(v)
        choosers, own, other = (r, vehicle_of, request_of) if requests_choose else (v, request_of, vehicle_of)
        options = _options(terms, batch, r, v, requests_choose, candidates)
        costs, left_out_cost = np.empty(options.shape), np.empty(len(choosers))
        _complete(terms, batch, choosers, requests_choose, other, options, costs, left_out_cost)
        choice, _ = assign(options, costs, left_out_cost, len(other) - 1)
        own[choosers], other[choice] = choice, choosers
        if NONE not in choice.tolist():
            break
        r, v = r[vehicle_of[r] == NONE], v[request_of[v] == NONE]
    return vehicle_of[:-1]


def _options(terms: Terms | None, batch: _Batch, r: Ints, v: Ints, requests_choose: bool, count: int) -> Ints:
    """Each chooser's best few partners, and a last column for its present one.

    Half of them are partners that nobody has yet. In a busy area the nearest ones are all taken, and a new rider with
    only those to choose from would set off a chain of swaps, however much that cost.
    """
    if requests_choose:
        choosers, others, is_taken = r, v, v < len(batch.present_request)
        askers = Askers(batch.origin, batch.release_s - np.inf, batch.release_s, batch.release_s + np.inf)
        columns = batch.place, batch.free_s, batch.shift_end_s
    else:
        choosers, others, is_taken = v, r, batch.present_vehicle[r] != NONE
        askers = Askers(batch.place, batch.free_s, np.full(len(batch.vehicles), -np.inf), batch.shift_end_s)
        # No pickup comes before a vehicle is free, and the index is quicker if it is not told of older releases.
        columns = batch.origin, np.maximum(batch.release_s, batch.free_s[v].min()), batch.penalty_s
    groups = [group for group in (others[~is_taken], others[is_taken]) if len(group)]
    index, options = spare_index(len(columns[0]), batch.metric), []
    for group in groups:
        found = np.empty((len(choosers), min(math.ceil(count / len(groups)), len(group))), np.int64)
        fill_from_python(index, batch.metric, group, not requests_choose, *columns)
        search_each(terms, index, batch.metric, askers, choosers, requests_choose, found, np.empty(found.shape))
        options.append(found)
    return np.concatenate([*options, choosers[:, None]], axis=1)


@Shortcut
@lean
def _complete(
    terms: Terms | None,
    batch: _Batch,
    choosers: Ints,
    requests_choose: bool,
    taken_by: Ints,
    options: Ints,
    costs: Floats,
    left_out_cost: Floats,
) -> None:
    """Fill in each chooser's present partner if that is still to be had, and what each of its choices would cost."""
    for i, row in enumerate(choosers):
        present = batch.present_vehicle[row] if requests_choose else _present_request(batch, row)
        options[i, -1] = present if taken_by[present] == NONE else NONE
        least = np.inf
        for slot in range(options.shape[1]):
            if options[i, slot] != NONE:
                r, v = (row, options[i, slot]) if requests_choose else (options[i, slot], row)
                costs[i, slot] = _cost(terms, batch, r, v)
                least = min(least, costs[i, slot])
        beyond_least = max(UNMATCHED_COST_S - batch.penalty_s[row], 1.0) if requests_choose else UNMATCHED_COST_S
        left_out_cost[i] = (least if least < np.inf else 0.0) + beyond_least


@leaf
def _present_request(batch: _Batch, v: int) -> int:
    return batch.present_request[v] if v < len(batch.present_request) else NONE


@leaf
def _drive_s(batch: _Batch, r: int, v: int) -> float:
    return drive_seconds(batch.metric, place_at(batch.place, v), place_at(batch.origin, r))


@leaf
def _cost(terms: Terms | None, batch: _Batch, r: int, v: int) -> float:
    """In seconds."""
    drive_s, is_on_its_way = _drive_s(batch, r, v), v == batch.present_vehicle[r]
    arrival_s = batch.free_s[v] + drive_s
    if terms is not None:
        arrival_s = pickup_time(terms, v, r, batch.free_s[v], drive_s)
    pickup_s = plain_pickup_time(batch.present_arrival_s[v] if is_on_its_way else arrival_s, batch.release_s[r])
    cost_s = pickup_s + DRIVE_WEIGHT * drive_s + batch.penalty_s[r]
    if terms is not None:
        cost_s += LATE_COST_S if lateness(terms, r, pickup_s) else 0.0
    return cost_s - SWITCHING_COST_S if is_on_its_way else cost_s


@Shortcut
@lean
def _leaving_times(
    terms: Terms | None, batch: _Batch, chosen: Ints, before_pickup_s: float, spare_s: float, leave_s: Floats
) -> None:
    """For each request, when its vehicle must leave to be there with some time to spare. Infinity if it has none."""
    for r, v in enumerate(chosen):
        leave_s[r] = np.inf
        if v != NONE:
            drive_s, ready_s = _drive_s(batch, r, v), batch.release_s[r]
            if terms is not None:
                ready_s = pickup_time(terms, v, r, batch.free_s[v], drive_s)
            leave_s[r] = max(batch.free_s[v], ready_s - before_pickup_s - drive_s - spare_s)
