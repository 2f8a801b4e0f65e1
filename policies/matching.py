"""Batched assignment, as ride-hail operators do it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ridelab.policies.solvers.assignment import assign
from ridelab.simulator import Policy, RequestIndex, Seconds, Terms, Travel, VehicleIndex, View
from ridelab.simulator.compiled import Metric, drive_seconds, place_at
from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Flags, Floats, Ints, kernel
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
        requests = self._requests_taking_part(view, pending)
        if len(requests) and view.vehicles.shift_end_s.max() > view.now:
            batch = self._batch(view, requests, pending)
            self._give_orders(view, batch, batch.match(self.candidates))

    def _requests_taking_part(self, view: View, pending: Ints) -> Ints:
        """Those without a vehicle, and those whose vehicle can be turned round. Other orders stand."""
        holder = view.requests.vehicle[pending]
        has_vehicle = holder != NONE
        taking_part = ~has_vehicle & (view.requests.release_s[pending] <= view.now + BOOKINGS_AHEAD_S)
        is_due = round(view.now, 6) % RECONSIDER_S < self.period
        if self.reassign and (is_due or has_vehicle.sum() <= MANY_ORDERS):
            holders = holder[has_vehicle]
            has_no_other_request = np.bincount(holders)[holders] == 1
            is_far = view.arrival(holders) > view.now + NEARLY_THERE_S
            taking_part[has_vehicle] = has_no_other_request & (view.vehicles.onboard[holders] == 0) & is_far
        return pending[taking_part]

    def _batch(self, view: View, requests: Ints, pending: Ints) -> "_Batch":
        # A vehicle on its way to one of these requests would turn round where it is.
        holder = view.requests.vehicle[requests]
        fetching = holder[holder != NONE]
        fetching_place, fetching_s = view.position(fetching)
        # The others take part if they have nobody to fetch, and are idle or soon will be.
        soon = view.free_by(view.now + max(self.lookahead, self.period))
        others = soon[~np.isin(soon, view.requests.vehicle[pending], kind="table")]
        free_place, free_s = view.free(others)
        vehicles = np.append(fetching, others)

        present_vehicle = np.full(len(requests), NONE)
        present_vehicle[holder != NONE] = np.arange(len(fetching))
        release_s = view.requests.release_s[requests]
        waited_s = np.maximum(view.now - release_s, 0)
        penalty_s = self.ride_weight * view.requests.ride_s[requests] * view.slowness - self.wait_weight * waited_s
        terms = None
        if view.has_terms:
            urgency_s, terms = view.terms.part(vehicles, requests).urgency(view.now)
            penalty_s -= urgency_s
        return _Batch(
            view.travel,
            terms,
            vehicles=vehicles,
            place=np.vstack([fetching_place, free_place]),
            free_s=np.append(fetching_s, free_s),
            shift_end_s=view.vehicles.shift_end_s[vehicles],
            present_arrival_s=view.arrival(fetching),
            requests=requests,
            origin=view.requests.origin[requests],
            release_s=release_s,
            penalty_s=penalty_s,
            present_vehicle=present_vehicle,
        )

    def _give_orders(self, view: View, batch: "_Batch", chosen: Ints) -> None:
        changed = chosen != batch.present_vehicle
        for request in batch.requests[changed & (batch.present_vehicle != NONE)].tolist():
            view.unassign(request)

        r = np.flatnonzero(changed & (chosen != NONE))
        v = chosen[r]
        # An order that can wait for the next period does, since a better one may turn up.
        drive_s = view.travel.time(batch.place[v], batch.origin[r])
        ready_s = batch.release_s[r] if batch.terms is None else batch.terms.pickup_s(v, r, batch.free_s[v], drive_s)
        leave_s = np.maximum(batch.free_s[v], ready_s - view.before_pickup_s - drive_s - self.period)
        due = leave_s < view.now + self.period
        for vehicle, request in zip(batch.vehicles[v[due]].tolist(), batch.requests[r[due]].tolist(), strict=True):
            view.assign(vehicle, request)


@dataclass
class _Batch:
    """One period's assignment problem. `v` and `r` are rows of its vehicles' and its requests' columns."""

    travel: Travel
    terms: Terms | None
    # The vehicles. Those on their way to one of the requests come first.
    vehicles: Ints  # their numbers in the simulation
    place: Floats
    free_s: Floats
    shift_end_s: Floats
    present_arrival_s: Floats  # only for those on their way: when they will get there
    # The requests
    requests: Ints
    origin: Floats
    release_s: Floats
    penalty_s: Floats  # what the weights and its urgency add to the cost
    present_vehicle: Ints  # the row of the vehicle that is on its way, or NONE

    def match(self, candidates: int) -> Ints:
        """For each request, the row of its vehicle, or NONE.

        Trying every pair would be slow. So each member of the smaller side picks its best few partners, and the
        assignment is made among those.
        """
        chosen = np.full(len(self.requests), NONE)
        unused = np.ones(len(self.vehicles), bool)
        for _ in range(ROUNDS):
            unmatched = chosen == NONE
            if not unmatched.any() or not unused.any():
                break
            choose = self._requests_choose if unmatched.sum() <= unused.sum() else self._vehicles_choose
            r, v = choose(unmatched, unused, candidates)
            paired = (r != NONE) & (v != NONE)
            chosen[r[paired]] = v[paired]
            unused[v[paired]] = False
        return chosen

    def _cost(self, r: Ints, v: Ints) -> Floats:
        """The cost of each pair, in seconds."""
        r, v = (np.ascontiguousarray(rows) for rows in np.broadcast_arrays(r, v))
        drive_s = _drives(self.travel.metric, self.place, self.origin, v.ravel(), r.ravel()).reshape(r.shape)
        on_its_way = (v != NONE) & (v == self.present_vehicle[r])
        arrival_s = (
            self.free_s[v] + drive_s if self.terms is None else self.terms.pickup_s(v, r, self.free_s[v], drive_s)
        )
        arrival_s[on_its_way] = self.present_arrival_s[v[on_its_way]]
        pickup_s = plain_pickup_time(arrival_s, self.release_s[r])
        cost = pickup_s + DRIVE_WEIGHT * drive_s + self.penalty_s[r]
        if self.terms is not None:
            cost += self.terms.late_cost_s(r, pickup_s)
        cost[on_its_way] -= SWITCHING_COST_S
        return cost

    def _requests_choose(self, unmatched: Flags, unused: Flags, candidates: int) -> tuple[Ints, Ints]:
        r = np.flatnonzero(unmatched)

        def soonest(v: Ints, count: int) -> Ints:
            index = VehicleIndex(self.travel, self.place[v], self.free_s[v], self.shift_end_s[v])
            terms = self.terms and self.terms.part(v, r)
            return index.soonest(self.origin[r], count, release_s=self.release_s[r], terms=terms)[0]

        options = _options(soonest, unused, self._present_request() != NONE, self.present_vehicle[r], candidates)
        costs = self._cost(r[:, None], options)
        unmatched_cost = _least(costs, options) + np.maximum(UNMATCHED_COST_S - self.penalty_s[r], 1)
        choice, _ = assign(options, costs, unmatched_cost, len(self.vehicles))
        return r, choice

    def _vehicles_choose(self, unmatched: Flags, unused: Flags, candidates: int) -> tuple[Ints, Ints]:
        v = np.flatnonzero(unused)

        def best(r: Ints, count: int) -> Ints:
            # No pickup comes before a vehicle is free, and the index is quicker if it is not told of older releases.
            ready_s = np.maximum(self.release_s[r], self.free_s[v].min())
            index = RequestIndex(self.travel, self.origin[r], ready_s, self.penalty_s[r])
            terms = self.terms and self.terms.part(v, r)
            return index.best(self.place[v], count, leave_s=self.free_s[v], latest_s=self.shift_end_s[v], terms=terms)[
                0
            ]

        options = _options(best, unmatched, self.present_vehicle != NONE, self._present_request()[v], candidates)
        costs = self._cost(options, v[:, None])
        choice, _ = assign(options, costs, _least(costs, options) + UNMATCHED_COST_S, len(self.requests))
        return choice, v

    def _present_request(self) -> Ints:
        """For each vehicle, the row of the request to which it is on its way, or NONE."""
        present_request = np.full(len(self.vehicles), NONE)
        present_request[: len(self.present_arrival_s)] = np.flatnonzero(self.present_vehicle != NONE)
        return present_request


@kernel
def _drives(metric: Metric, place: Floats, origin: Floats, v: Ints, r: Ints) -> Floats:
    """`travel.time(place[v], origin[r])`, without copying the rows."""
    drive_s = np.empty(len(v))
    for pair in range(len(v)):
        drive_s[pair] = drive_seconds(metric, place_at(place, v[pair]), place_at(origin, r[pair]))
    return drive_s


def _options(search: Callable[[Ints, int], Ints], available: Flags, taken: Flags, present: Ints, count: int) -> Ints:
    """Each chooser's options: its best few partners, and its present one if that is available.

    Half of them are partners that nobody has yet. In a busy area the nearest ones are all taken, and a new rider with
    only those to choose from would set off a chain of swaps, however much that cost.

    Args:
        search: Finds each chooser's best few among some rows of the other side, as positions in those rows.
        available: Which rows of the other side may be chosen.
        taken: Which of them have a partner from an earlier period.
        present: Each chooser's own partner from then, or NONE.
        count: How many partners to search for.
    """
    groups = [np.flatnonzero(group) for group in (available & ~taken, available & taken) if group.any()]
    options = []
    for rows in groups:
        found = search(rows, min(math.ceil(count / len(groups)), len(rows)))
        options.append(np.where(found == NONE, NONE, rows[found]))
    return np.column_stack([*options, np.where(available[present], present, NONE)])


def _least(costs: Floats, options: Ints) -> Floats:
    """The cost of each chooser's best option. One without any gets a finite cost too."""
    least = np.min(costs, axis=1, where=options != NONE, initial=np.inf)
    return np.where(least < np.inf, least, 0.0)
