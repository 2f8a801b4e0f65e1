"""Running a booked service's day by a plan, which is kept up to date."""

import math

import numpy as np

from ridelab.policies.dial_a_ride.day import NONE, Rider
from ridelab.policies.dial_a_ride.planning import NO_STOPS, Schedule, Stops, Task, plan
from ridelab.policies.dial_a_ride.shifts import is_first_of_its_vehicle, shifts_of, still_to_work
from ridelab.policies.pooling.limits import NO_ROOM, Detour, last_chance_s, seconds_and_share
from ridelab.simulator import Policy, Seconds, Stop, View
from ridelab.simulator.compiled import dropoff_of, is_dropoff, is_pickup, pickup_of, request_of, stop_numbered
from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Flags, Floats, Ints, read_only
from ridelab.simulator.support.jit.records import Records
from ridelab.simulator.timetable import EMPTY

MARGIN_WITH_NOISE_S = 180.0
LATE_BY_S = (0.0, 120.0, 300.0, 900.0, 2700.0, math.inf)  # what is tried in turn for a rider who finds no place
PROMISE_WEIGHT = 1e6  # so that no number of new riders displaces one who has been accepted
LEAST_SHARE = 0.1  # of `steps`, for one piece of news in a full day
FEW_RIDERS = 20  # a plan with fewer takes fewer steps for each


class DialARide(Policy):
    """Plans all known bookings into shared routes, and then runs the day by that plan.

    It serves as many in time as it can. Then it lowers the cost by the fleet's rates, or else the distance. A request
    that comes during the day is put into the plan at once, and the plan is mended after a no-show or a delay. A rider
    who has been given a place keeps one, and is not made late for another's sake.

    Args:
        max_wait: As for `Insertion`.
        max_detour: As for `Insertion`.
        steps: The search's budget for each booking. What happens during the day gets a tenth of that.
        period: Seconds between looks at the plan.
        margin: How long before its deadlines a stop is planned, where that can be done. By default 3 minutes if
            travel times have noise, and else none.
    """

    def __init__(
        self,
        max_wait: Seconds | None = 600.0,
        max_detour: Detour = 300.0,
        steps: int = 1000,
        period: Seconds = 60.0,
        margin: Seconds | None = None,
    ) -> None:
        self.max_wait = math.inf if max_wait is None else max_wait
        require(self.max_wait >= 0, f"max_wait must be at least 0, not {max_wait}")
        require(0 <= steps <= 1_000_000, f"steps must be from 0 to 1,000,000, not {steps}")
        require(0 < period < math.inf, f"period must be above 0 s, not {period}")
        require(0 <= (margin or 0) < math.inf, f"margin must be at least 0 s, not {margin}")
        self.max_detour = max_detour
        seconds_and_share(max_detour)  # to refuse a wrong one now
        self.steps = steps
        self.period: float = period
        self.margin = margin

    def on_start(self, view: View) -> None:
        """Start with no stops on any shift."""
        self._margin_s = MARGIN_WITH_NOISE_S * (view.noise > 0) if self.margin is None else self.margin
        self._shifts = shifts_of(view)
        self._plan = NO_STOPS  # by the rows of those shifts, and the simulation's own numbers of the stops
        self._holds: dict[int, dict[int, float]] = {}  # that each vehicle was last given
        self._next_order_s = math.inf
        # By request
        self._latest_s = np.zeros((0, 2))  # for which its pickup and its drop-off may be planned
        self._is_accepted = np.zeros(0, bool)

    def on_request(self, view: View, request: int) -> None:
        """Plan the requests that have just become known. One that is handed back is planned already."""
        if request >= len(self._is_accepted) or self._is_accepted[request]:
            self._update(view)

    def on_free(self, view: View, vehicle: int) -> None:
        """Order the vehicle's next job, if it is time."""
        if vehicle in self.reserved():
            self._update(view)

    def on_cancel(self, view: View, request: int, vehicle: int | None) -> None:
        """Make use of the gap."""
        self._update(view, gone=1)

    def on_period(self, view: View) -> None:
        """Mend what delays have broken, order the jobs that are due, and reject the requests whose time has passed."""
        if view.noise or view.has_batteries or view.now >= self._next_order_s:
            self._update(view)
        waiting = view.waiting()
        left_out = waiting[~self._is_accepted[waiting]]
        for request in left_out[last_chance_s(view, left_out, self.max_wait) < view.now].tolist():
            view.reject(request, NO_ROOM)

    def reserved(self) -> Ints:
        """The numbers of the vehicles that have planned stops. `Rebalance` leaves those alone."""
        return np.unique(self._shifts["vehicle"][self._plan.route])

    # The plan

    def _update(self, view: View, gone: int = 0) -> None:
        first_new = len(self._is_accepted)
        if len(new := np.arange(first_new, len(view.requests))):
            self._is_accepted = np.append(self._is_accepted, np.zeros(len(new), bool))
            self._latest_s = np.vstack([self._latest_s, self._deadlines_s(view, new) - self._margin_s])
        if not len(view.pending()):
            return
        rows, requests, task, so_far = self._task(view)
        if not len(rows):
            self._plan, self._is_accepted[requests] = NO_STOPS, False
            return
        news = gone + int(np.count_nonzero(requests >= first_new))
        schedule = self._search(view, task, requests, so_far, news)
        schedule = self._with_late_riders(
            view, task, requests, schedule, (requests >= first_new) | self._is_accepted[requests]
        )
        self._is_accepted[requests] = np.isin(np.arange(len(requests)), request_of(schedule.stops.stop))

        route, stop = schedule.stops
        self._plan = Stops(rows[route], pickup_of(requests[request_of(stop)]) + is_dropoff(stop))
        self._give_orders(view, schedule)

    def _search(self, view: View, task: Task, requests: Ints, so_far: Stops, news: int) -> Schedule:
        share = min(max(news / len(requests), LEAST_SHARE), 1.0)
        steps = self.steps * news * share * min(len(requests) / FEW_RIDERS, 1.0)
        return plan(task._replace(riders=self._riders(view, requests)), so_far, int(steps), share, view.rng)

    def _task(self, view: View) -> tuple[Ints, Ints, Task, Stops]:
        """The shifts and the requests that are left, the task of planning them, and the last plan in its numbers."""
        known, (shift, stop) = view.requests, self._plan
        request = request_of(stop)
        is_fetched, is_to_come = np.isnan(known.pickup_s[request]), np.isnan(known.dropoff_s[request])
        is_on_board = ~is_fetched & is_to_come & is_dropoff(stop)
        has_riders = np.isin(np.arange(len(self._shifts)), shift[is_on_board])
        rows, routes, start = still_to_work(view, self._shifts, has_riders)
        stays = np.isin(shift, rows) & (is_on_board | (is_fetched & np.isnan(known.left_s[request])))
        requests = np.union1d(view.pending(), request[stays])

        def renumbered(stops: Ints) -> Ints:
            return pickup_of(np.asarray(np.searchsorted(requests, request_of(stops)))) + is_dropoff(stops)

        for row in np.flatnonzero(is_first_of_its_vehicle(routes) & np.isin(routes["vehicle"], self._busy(view))):
            route = routes[int(row)]
            first = view.route(route.vehicle)[0]
            if first.request is not None:
                route.heading_for = int(renumbered(np.array(_number_of(first))))
                route.arrival_s = float(view.arrival(route.vehicle))
        has_come = ~(np.isnan(known.pickup_s) & np.isnan(known.left_s)) & (known.vehicle != NONE)
        routes["fixed_cost"][np.isin(routes["vehicle"], known.vehicle[has_come])] = 0.0  # that is spent

        terms = view.terms.part(requests=requests)
        as_booked = terms.requests.copy()
        as_booked["release_s"] = known.release_s[requests]  # without the holds that were ordered
        task = Task(
            terms._replace(requests=read_only(as_booked)), known.origin[requests], Rider.array(0), routes, start
        )
        return rows, requests, task, Stops(np.searchsorted(rows, shift[stays]), renumbered(stop[stays]))

    def _with_late_riders(
        self, view: View, task: Task, requests: Ints, schedule: Schedule, may_be_late: Flags
    ) -> Schedule:
        """Some riders who found no place are planned ever later until they do. They may then be no later."""

        def left_out() -> Ints:
            return np.setdiff1d(requests[may_be_late], requests[request_of(schedule.stops.stop)])

        late = left_out()
        for late_by_s in LATE_BY_S if len(late) else ():
            if len(waiting := left_out()):
                latest_s = self._deadlines_s(view, waiting) + late_by_s
                give_up_s = np.where(self._is_accepted[waiting], np.inf, last_chance_s(view, waiting, self.max_wait))
                self._latest_s[waiting] = np.column_stack([np.minimum(latest_s[:, 0], give_up_s), latest_s[:, 1]])
                schedule = self._search(view, task, requests, schedule.stops, news=1)
        if len(late):
            planned_s = np.zeros((len(requests), 2))
            planned_s.flat[schedule.stops.stop] = schedule.visits["served_s"]
            self._latest_s[late] = np.maximum(self._deadlines_s(view, late), planned_s[np.searchsorted(requests, late)])
        return schedule

    def _deadlines_s(self, view: View, requests: Ints) -> Floats:
        """For each request, when its pickup and its drop-off are due."""
        due_s = view.requests.latest_pickup_s[requests]
        wait_s = min(self.max_wait, view.wait_target_s or math.inf)
        due_s = np.where(due_s < np.inf, due_s, view.requests.release_s[requests] + wait_s)
        return np.column_stack([due_s, view.requests.arrive_by_s[requests]])

    def _riders(self, view: View, requests: Ints) -> Records[Rider]:
        known, riders = view.requests, Rider.array(len(requests))
        riders["latest_pickup_s"], riders["arrive_by_s"] = self._latest_s[requests].T
        riders["detour_s"], riders["detour_share"] = seconds_and_share(self.max_detour)
        # A wait for the rider's own earliest drop-off is no detour, as far as a late pickup cannot spare it.
        last_pickup_s = self._deadlines_s(view, requests)[:, 0] - self._margin_s - self.period
        on_board_s = known.earliest_dropoff_s[requests] - np.fmin(last_pickup_s, known.pickup_s[requests])
        riders["least_limit_s"] = np.nan_to_num(on_board_s, neginf=0.0)
        riders["boarded_s"] = known.pickup_s[requests]
        riders["weight"] = np.where(self._is_accepted[requests], PROMISE_WEIGHT, 1.0)
        return riders

    # The orders

    @staticmethod
    def _busy(view: View) -> Ints:
        """The vehicles that have been ordered to fetch or deliver somebody."""
        holders = view.requests.vehicle[view.pending()]
        return np.union1d(holders[holders != NONE], np.flatnonzero(view.vehicles.onboard))

    def _give_orders(self, view: View, schedule: Schedule) -> None:
        """A vehicle is told of one job at a time, and only when it must set off. Until then the plan may change."""
        routes, visits, stops = schedule.routes, schedule.visits, self._plan.stop
        firsts = np.flatnonzero(np.diff(schedule.route, prepend=NONE))
        firsts = firsts[is_first_of_its_vehicle(routes)[schedule.route[firsts]]]
        order_s = np.where(routes["length"] > 2, routes["leave_s"] - self.period - self._margin_s, np.inf)
        lasts = np.flatnonzero(visits["load"] == EMPTY)
        first, route = visits.take(firsts), routes.take(schedule.route[firsts])
        is_due = (order_s[schedule.route[firsts]] <= view.now) | (first["node"] == route["heading_for"])
        is_due |= view.vehicles.onboard[route["vehicle"]] > 0
        self._next_order_s = np.delete(order_s, schedule.route[firsts[is_due]]).min(initial=np.inf)
        jobs = {
            int(vehicle): slice(position, lasts[np.searchsorted(lasts, position)] + 1)
            for vehicle, position in zip(route["vehicle"][is_due], firsts[is_due], strict=True)
        }

        wanted = {request: vehicle for vehicle, job in jobs.items() for request in request_of(stops[job]).tolist()}
        pending = view.pending()
        for request in pending[view.requests.vehicle[pending] != NONE].tolist():
            if wanted.get(request) != view.requests.vehicle[request]:
                view.unassign(request)
        for vehicle in np.setdiff1d(self.reserved(), list(jobs)).astype(int).tolist():
            if view.route(vehicle):  # it was sent towards demand before it had a plan
                view.set_route(vehicle, [])
        for vehicle, job in jobs.items():
            fetches = is_pickup(stops[job])
            riders = request_of(stops[job][fetches])
            holds = dict(zip(riders.tolist(), visits["not_before_s"][job][fetches].tolist(), strict=True))
            order = list(map(stop_numbered, stops[job].tolist()))
            present = [stop for stop in view.route(vehicle) if stop.request is not None]
            if order != present or not holds.items() <= self._holds.get(vehicle, {}).items():
                view.set_route(vehicle, order, holds)
                self._holds[vehicle] = holds
            if self._margin_s:  # which is there to be used, now that the vehicle is on its way
                self._latest_s[riders] = np.maximum(self._latest_s[riders], self._deadlines_s(view, riders))


def _number_of(stop: Stop) -> int:
    assert stop.request is not None
    return dropoff_of(stop.request) if stop.kind == "dropoff" else pickup_of(stop.request)
