"""The rules by which an electric fleet charges. The policy need know nothing of them."""

import numpy as np

from ridelab.simulator.core import batteries
from ridelab.simulator.core.batteries import LOOK_EVERY_S, Survey
from ridelab.simulator.core.plugs import Visit
from ridelab.simulator.core.state import NONE, StateArrays
from ridelab.simulator.interface.electric import TRY_AGAIN_S, ElectricOrders
from ridelab.simulator.interface.policy import Policy
from ridelab.simulator.interface.view import View
from ridelab.simulator.support.jit import direct

SOON_S = 300.0  # a rider who has booked counts as waiting from this long before the release
# For `ahead`
MEMORY_S = 900.0  # over which the spare vehicles are averaged
LULL = 0.25  # there is a lull if at least this share of the fleet has lately been spare
KEPT_IDLE = 0.1  # the share of the fleet that does not leave for a plug even then
WORTH_IT = 0.2  # a vehicle goes only if it lacks this share of its battery
MOST_TRIED = 5  # vehicles in a row for which no plug is free


class Threshold:
    """A vehicle charges when it is low, where it will be done soonest. Or when a rider is beyond everyone's range."""

    def __init__(self, state: StateArrays, orders: ElectricOrders, view: View, policy: Policy) -> None:
        self._state, self._orders, self._view, self._policy = state, orders, view, policy
        self._survey = direct(batteries.survey, state.compiled, orders.electric, 0, 0.0, 0.0)
        self._next_rescue_s = 0.0

    def look(self, now: float) -> Survey:
        """Called every `LOOK_EVERY_S`. A vehicle that is low when it drops its last rider off goes at once."""
        orders = self._orders
        found = self._survey(self._state.compiled, orders.electric, orders.requests._count, now + SOON_S, now)
        for vehicle in np.flatnonzero(orders.is_due).tolist() if found.due else ():
            orders.send_if_due(vehicle, now)
        if found.stranded != NONE and now >= self._next_rescue_s:
            self._next_rescue_s = now + TRY_AGAIN_S
            self._rescue(found.stranded, now)
        return found

    def _rescue(self, request: int, now: float) -> None:
        """If no vehicle has the range for a rider, the idle one that comes nearest goes to charge."""
        view, orders = self._view, self._orders
        view.now = now
        working = view.working()
        working = working[self._state.terms.fits(working, request)]
        short_m = orders.shortfall_m(working, view.free(working)[0], request)
        if (short_m <= 0).any():
            return
        room = orders.batteries.take(working)
        can_gain = np.isin(working, view.idle()) & (short_m * room["kwh_per_m"] < room["capacity_kwh"] - room["kwh"])
        if can_gain.any():
            orders.call(int(working[can_gain][short_m[can_gain].argmin()]), NONE, 1.0, now)


class Ahead(Threshold):
    """The same, and in a lull the emptiest idle vehicles top up at free plugs. They leave when riders have to wait."""

    def __init__(self, state: StateArrays, orders: ElectricOrders, view: View, policy: Policy) -> None:
        super().__init__(state, orders, view, policy)
        self._topping_up: list[Visit] = []
        self._spare = 0.0  # how many vehicles have lately been, on average
        self._next_try_s = 0.0

    def look(self, now: float) -> Survey:
        found = super().look(now)
        if self._topping_up:
            self._topping_up = [visit for visit in self._topping_up if visit.end_s > now]
        self._spare += (found.idle + len(self._topping_up) - found.backlog - self._spare) * LOOK_EVERY_S / MEMORY_S
        if found.backlog > found.idle + 1 and self._topping_up:
            self._call_back(found.backlog - found.idle - 1, now)
        elif found.idle > found.backlog and self._spare >= 1 and now >= self._next_try_s:
            self._top_up(found.idle - found.backlog, now)
        return found

    def _call_back(self, count: int, now: float) -> None:
        arrived = [visit for visit in self._topping_up if visit.arrive_s <= now]
        for visit in sorted(arrived, key=lambda visit: visit.kwh_at(now) / visit.curve[0], reverse=True)[:count]:
            self._orders.unplug(visit.vehicle, now)

    def _top_up(self, spare_now: int, now: float) -> None:
        self._view.now, self._next_try_s = now, now + 2 * LOOK_EVERY_S
        cars, states = self._state.vehicles, self._orders.batteries
        on_duty = np.count_nonzero((cars["shift_start_s"] <= now) & (now < cars["shift_end_s"]))
        room = int(min(spare_now - int(KEPT_IDLE * on_duty), self._spare - len(self._topping_up)))
        if self._spare < LULL * on_duty or room < 1:
            return
        idle = self._view.idle()
        if reserved := getattr(self._policy, "reserved", None):  # the vehicles for which it has plans
            idle = np.setdiff1d(idle, reserved())
        lacks = (states["until_kwh"][idle] - states["kwh"][idle]) / np.maximum(states["capacity_kwh"][idle], 1e-9)
        tries_left = MOST_TRIED
        for vehicle in idle[np.argsort(-lacks)[: np.count_nonzero(lacks >= WORTH_IT)]].tolist():
            if visit := self._orders.send(vehicle, states["until_kwh"].item(vehicle), now, may_queue=False):
                self._topping_up.append(visit)
            room, tries_left = room - bool(visit), MOST_TRIED if visit else tries_left - 1
            if not (room and tries_left):
                return


RULES = {"threshold": Threshold, "ahead": Ahead}
