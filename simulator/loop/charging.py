"""The rules by which an electric fleet charges. The policy need know nothing of them."""

import numpy as np

from ridelab.simulator.core import batteries
from ridelab.simulator.core.batteries import LOOK_EVERY_S, Survey
from ridelab.simulator.core.plugs import Visit
from ridelab.simulator.core.state import NONE, StateArrays
from ridelab.simulator.interface.electric import TRY_AGAIN_S, ElectricOrders
from ridelab.simulator.interface.policy import Policy
from ridelab.simulator.interface.view import View
from ridelab.simulator.support.jit import direct, read_only

SOON_S = 300.0  # a rider who has booked counts as waiting from this long before the release
# For `ahead`
KEPT_IDLE = 0.15  # the share of the vehicles on duty that stay idle, however quiet it is
WORTH_IT = 0.15  # a vehicle tops up only if it lacks this share of its battery
RUSH = 5  # vehicles are called back once this many riders wait, beyond those for whom one is idle
LEAST_WON = 0.2  # one that came since it was low is called back only if it has this share more than that
MOST_TRIED = 5  # vehicles in a row for which no plug is free


class Threshold:
    """A vehicle charges when it is low, where it will be done soonest. Or when it is idle for want of range."""

    def __init__(self, state: StateArrays, orders: ElectricOrders, view: View, policy: Policy) -> None:
        self._state, self._orders, self._view, self._policy = state, orders, view, policy
        self._survey = direct(batteries.survey, state.compiled, orders.electric, 0, 0.0, 0.0)
        self._next_rescue_s = 0.0
        self.every_s = LOOK_EVERY_S if orders.batteries["standing_kw"].any() else TRY_AGAIN_S

    def look(self, now: float) -> Survey:
        """Called at the multiples of `every_s`. A vehicle that is low when it drops its last rider off goes at once."""
        orders = self._orders
        found = self._survey(self._state.compiled, orders.electric, orders.requests._count, now + SOON_S, now)
        for vehicle in np.flatnonzero(orders.is_due).tolist() if found.due else ():
            orders.send_if_due(vehicle, now)
        if found.stranded != NONE and now >= self._next_rescue_s:
            self._next_rescue_s = now + TRY_AGAIN_S
            self._rescue(found.stranded, now)
        return found

    def _rescue(self, request: int, now: float) -> None:
        """If no idle vehicle may serve a rider, the emptiest of those that lack only the range goes to charge."""
        view, orders = self._view, self._orders
        view.now = now
        idle = view.idle()
        if not len(idle) or view.may_serve(idle, request).any():
            return
        states, terms = orders.batteries.take(idle), view.terms.part(idle, [request])
        drive_s = view.travel.time(view.position(idle)[0], view.requests.origin[[request]])
        for until in orders.charging.until, 1.0:
            cars, kwh = terms.vehicles.copy(), until * states["capacity_kwh"] - states["reserve_kwh"]
            np.divide(kwh, states["kwh_per_m"], out=cars["range_m"], where=states["capacity_kwh"] > 0)
            could = terms._replace(vehicles=read_only(cars)).pickup_s(np.arange(len(idle)), 0, now, drive_s) < np.inf
            if could.any():
                orders.call(int(idle[could][states["kwh"][could].argmin()]), NONE, until, now)
                return


class Ahead(Threshold):
    """The same, and the emptiest of the spare vehicles fill right up at free plugs. In a rush, vehicles leave early."""

    def __init__(self, state: StateArrays, orders: ElectricOrders, view: View, policy: Policy) -> None:
        super().__init__(state, orders, view, policy)
        self._visits: list[Visit] = []  # that are not over
        self._topping_up: set[Visit] = set()  # those of them that it could do without
        self._seen = 0  # of all the run's visits
        self.every_s = LOOK_EVERY_S

    def look(self, now: float) -> Survey:
        found = super().look(now)
        is_rush = found.backlog >= found.idle + RUSH
        if is_rush or self._seen < len(self._orders.plugs.visits):
            new, self._seen = self._orders.plugs.visits[self._seen :], len(self._orders.plugs.visits)
            self._visits = [visit for visit in (*self._visits, *new) if visit.end_s > now]
            self._topping_up.intersection_update(self._visits)
            for visit in new:
                self._make_way_for(visit, now)
        if is_rush and self._visits:
            self._call_back(found.backlog - found.idle - RUSH + 1, now)
        elif found.idle > found.backlog and found.least_share < 1 - WORTH_IT:
            self._top_up(found.idle - found.backlog, now)
        return found

    def _make_way_for(self, visit: Visit, now: float) -> None:
        """No vehicle that must charge queues behind one that need not."""
        if visit.start_s > visit.arrive_s and visit not in self._topping_up:
            ahead = [other for other in self._orders.plugs.at(visit.station, now) if other in self._topping_up]
            if ahead:
                fullest = max(ahead, key=lambda other: other.share_at(now))
                self._topping_up.remove(fullest)
                self._orders.unplug(fullest.vehicle, now, at_s=visit.arrive_s)

    def _call_back(self, count: int, now: float) -> None:
        least = self._orders.charging.below + LEAST_WON
        shares = {visit: visit.share_at(now) for visit in self._visits if visit.arrive_s <= now}
        ready = [visit for visit, share in shares.items() if share > least or visit in self._topping_up]
        for visit in sorted(ready, key=shares.__getitem__, reverse=True)[:count]:
            self._orders.unplug(visit.vehicle, now)

    def _top_up(self, spare: int, now: float) -> None:
        cars, states = self._state.vehicles, self._orders.batteries
        self._view.now = now
        if self._orders.next_free_plug_s() > now + SOON_S:
            return
        spare -= int(KEPT_IDLE * np.count_nonzero((cars["shift_start_s"] <= now) & (now < cars["shift_end_s"])))
        idle = self._view.idle()
        if reserved := getattr(self._policy, "reserved", None):  # the vehicles for which it has plans
            idle = np.setdiff1d(idle, reserved())
        idle = idle[states["kwh"][idle] < (1 - WORTH_IT) * states["capacity_kwh"][idle]]
        tries_left = MOST_TRIED
        for vehicle in idle[np.argsort(states["kwh"][idle] / states["capacity_kwh"][idle])].tolist():
            if spare <= 0 or not tries_left:
                return
            if visit := self._orders.send(vehicle, 1.0, now, may_queue=False):
                self._topping_up.add(visit)
            spare, tries_left = spare - bool(visit), MOST_TRIED if visit else tries_left - 1


RULES = {"threshold": Threshold, "ahead": Ahead}
