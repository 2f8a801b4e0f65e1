"""Deliveries: orders from one place travel together when that pays, after Reyes et al. (2018).

It keeps a plan of all the open orders for all the couriers, each from where and when it will be free. Every period the
search of `search.py` improves that plan. Only a bundle whose courier is due to leave is ordered, and that is final.
"""

import math

import numpy as np

from ridelab.policies.pooling.route_book import Batch, RouteBook, routes_from
from ridelab.policies.pooling.routes import END, NO_VEHICLE, Limits, Route
from ridelab.policies.pooling.search import Plans
from ridelab.simulator import Policy, Seconds, View
from ridelab.simulator.compiled import request_of, stop_numbered
from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Floats, read_only
from ridelab.simulator.support.jit.records import Records
from ridelab.simulator.support.tolerances import SAME_TIME_S
from ridelab.simulator.timetable import EMPTY

# For what an idle courier is worth
RECENT_ORDERS = 60  # that stand for those to come
FEWEST_ORDERS = 20  # before which there is nothing to go by
RATE_WINDOW_S = 1800.0  # over which their rate is counted
HORIZON_S = 300.0  # the orders of so long a time count toward a courier's worth
TAKEN_SHARE = 0.5  # the chance that a courier will be taken when an order comes
BEST_COURIERS = 12  # of each order; the chance that it needs a worse one is negligible
LONGEST_WAIT_S = 1800.0  # that counts, as for an order that no courier could take


class Bundling(Policy):
    """Deliveries. Orders from one place travel together when that pays, and a courier is sent only when due to leave.

    It minimises the sum of the drop-off times, plus `courier_weight` times the couriers' time, plus what each
    courier with a plan would have been worth to orders that are still to come. It rejects nothing.

    Args:
        courier_weight: What a second of a courier's time costs, against a second of an order's.
        candidates: How many of the soonest points on couriers' plans are tried for each order.
        period: Seconds between plans.
        steps: The search's budget: how many steps it takes in each period, for each order that has no courier yet.
    """

    def __init__(
        self, courier_weight: float = 0.05, candidates: int = 30, period: Seconds = 60.0, steps: int = 4
    ) -> None:
        require(0.001 <= courier_weight <= 1000, f"courier_weight must be from 0.001 to 1,000, not {courier_weight}")
        require(1 <= candidates <= 100_000, f"candidates must be from 1 to 100,000, not {candidates}")
        require(0 < period < math.inf, f"period must be above 0 s, not {period}")
        require(1 <= steps <= 10_000, f"steps must be from 1 to 10,000, not {steps}")
        self.courier_weight = courier_weight
        self.candidates = candidates
        self.period: float = period
        self.steps = steps

    def on_start(self, view: View) -> None:
        """Start an empty plan."""
        self._book = RouteBook(view, Limits(math.inf, math.inf, 0.0, 1 / self.courier_weight, one_origin=True))
        self._known_s: list[float] = []  # the period in which each request was first seen

    def on_period(self, view: View) -> None:
        """Improve the plan, and send the couriers who must leave before the next period."""
        orders, couriers = view.waiting(), view.working()
        if not len(orders) or not len(couriers):
            return
        routes = routes_from(couriers, *view.free(couriers))
        routes["range_m"] = view.terms.vehicles["range_m"][couriers]
        routes["idle_worth_s"] = self._idle_worth_s(view, routes) / self.courier_weight
        batch = Batch(orders, np.full(len(orders), np.inf), False, int(self.candidates), int(self.steps))
        _, plans = self._book.search(view, self._planned_couriers(view), routes, batch)
        self._send_those_due(view, plans)

    def _planned_couriers(self, view: View) -> np.ndarray:
        """For each known request, the courier in whose plan it is, if both are still there."""
        couriers = view.working()
        stops = self._book.stops[couriers]
        rows, positions = np.nonzero(np.logical_and.accumulate(stops != END, axis=1))
        in_plan = np.full(len(view.requests), NO_VEHICLE)
        in_plan[list(map(request_of, stops[rows, positions].tolist()))] = couriers[rows]
        planned = np.full(len(view.requests), NO_VEHICLE)
        planned[view.waiting()] = in_plan[view.waiting()]
        return read_only(planned)

    def _send_those_due(self, view: View, plans: Plans) -> None:
        for row in np.flatnonzero(plans.routes["length"]).tolist():
            courier, visits = int(plans.routes["vehicle"][row]), plans.all_visits[row][: plans.routes["length"][row]]
            leave_s = visits["served_s"] - visits["before_s"] - visits["drive_s"]
            starts_job = visits["load_before"] == EMPTY
            can_wait = np.flatnonzero(starts_job & (leave_s > view.now + self.period - SAME_TIME_S))
            due = int(can_wait[0]) if len(can_wait) else len(visits)
            if plans.routes["overrun_s"][row] > SAME_TIME_S:  # it has been delayed, so its orders are planned anew
                self._book.write(courier, [])
            elif due:
                ordered = [stop for stop in view.route(courier) if stop.kind != "move"]
                view.set_route(courier, [*ordered, *map(stop_numbered, visits["stop"][:due].tolist())])

    def _idle_worth_s(self, view: View, routes: Records[Route]) -> Floats:
        """How much longer the next few minutes' orders would wait without each courier, if they are like the last.

        An order gets its best courier, or with some chance the next best, and so on. Taking one away moves all behind
        it up a place. So a courier far from the restaurants is sent on an order that has time, and a near one is kept.
        """
        self._known_s += [view.now] * (len(view.requests) - len(self._known_s))
        if len(view.requests) < FEWEST_ORDERS:
            return np.zeros(len(routes))
        recent = np.arange(len(view.requests))[-RECENT_ORDERS:]
        known_s = np.array(self._known_s[-RECENT_ORDERS:])
        ready_s = view.now + view.requests.release_s[recent] - known_s  # had they been placed now
        drive_s = view.travel.matrix(routes["place"], view.requests.origin[recent])
        pickup_s = np.maximum(routes["ready_s"][:, None] + drive_s + view.before_pickup_s, ready_s)
        is_in_shift = pickup_s <= view.vehicles.shift_end_s[routes["vehicle"], None]
        wait_s = np.where(is_in_shift, np.minimum(pickup_s - ready_s, LONGEST_WAIT_S), LONGEST_WAIT_S)

        ranked = np.argsort(wait_s, axis=0, kind="stable")[:BEST_COURIERS]
        to_next_s = np.diff(np.sort(wait_s, axis=0), axis=0, append=LONGEST_WAIT_S)[:BEST_COURIERS]
        chance = TAKEN_SHARE ** np.arange(len(ranked))[:, None]
        loss_s = np.cumsum((chance * to_next_s)[::-1], axis=0)[::-1]
        orders_to_come = (known_s > view.now - RATE_WINDOW_S).sum() * HORIZON_S / RATE_WINDOW_S
        return np.bincount(ranked.ravel(), loss_s.ravel(), len(routes)) / len(recent) * orders_to_come
