"""The orders of an electric fleet: holding each route to its battery, and sending vehicles to the stations."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ridelab.simulator.core import batteries, duties
from ridelab.simulator.core.batteries import BatteryState, Electric, StationState
from ridelab.simulator.core.motion import NEW_MOVE
from ridelab.simulator.core.plugs import Plugs, Visit
from ridelab.simulator.core.state import NONE, StateArrays
from ridelab.simulator.interface.columns import checked_number
from ridelab.simulator.interface.orders import CHARGE, Orders
from ridelab.simulator.model.electric import metres_to_stations
from ridelab.simulator.model.world import World
from ridelab.simulator.stops import Stop, is_pickup, request_of
from ridelab.simulator.support.errors import InputError, PolicyError
from ridelab.simulator.support.jit import Floats, Ints, Shortcut, direct
from ridelab.simulator.support.jit.records import Records
from ridelab.simulator.timetable import Terms

_ONE_MOVE = np.array([NEW_MOVE], np.int64)
OFFER_AGAIN_S = 60.0  # a request that was taken back for want of charge waits this long
TRY_AGAIN_S = 300.0  # and so long does a vehicle that found no time to charge
LEAST_GAIN = 0.01  # of a battery; for less, a vehicle does not go
TOP_UP = 0.1  # a vehicle that must charge although it is within this share of its usual level is filled right up


class Stations(NamedTuple):
    """The charging stations as they are now, with a row for each.

    Attributes:
        place: Where each is.
        plugs: How many vehicles it charges at once.
        power_kw: The power of each plug.
        charging: How many vehicles are plugged in.
        queuing: How many wait for a plug.
        coming: How many are on their way to it.
        free_s: When a plug will be free after all of those.
    """

    place: Floats
    plugs: Ints
    power_kw: Floats
    charging: Ints
    queuing: Ints
    coming: Ints
    free_s: Floats


class ElectricOrders(Orders):
    """To a policy, a vehicle on its way to a plug is already there, and is busy until it has charged."""

    def __init__(self, state: StateArrays, world: World, all_terms: Terms) -> None:
        super().__init__(state, world, all_terms)
        assert world.charging
        self.charging = world.charging
        self.places = world.travel.place(self.charging.stations).copy()
        self.batteries = _batteries_at_start(world, self.places)
        self.plugs = Plugs(self.charging)
        self._stations = StationState.array(len(self.places))
        self._stations["power_kw"] = self.charging.power_kw
        self._calls: dict[int, tuple[int, float | None]] = {}  # by vehicle, the station and the share that are wanted
        self.is_due, self._kwh, self._spare_kwh = (self.batteries[name] for name in ("is_due", "kwh", "spare_kwh"))
        self._settled_s, self._free_s = self.batteries["settled_s"], self._stations["free_s"]
        self._capacity_kwh: list[float] = self.batteries["capacity_kwh"].tolist()
        self._of_idleness = [state.vehicles[name] for name in ("ready_s", "shift_end_s", "rider_stops")]
        self.electric = Electric(
            terms=state.terms,
            batteries=self.batteries,
            stations=self._stations,
            places=self.places,
            taper=bool(self.charging.taper),
            oldest_open=0,
        )
        self._both = state.compiled, self.electric
        self._keep_charge = direct(batteries.keep_charge, *self._both, 0, 0.0)
        self._settle, self._ranges = Shortcut(batteries.settle), Shortcut(batteries.ranges)
        self._best_station, self._stay_until = Shortcut(batteries.best_station), Shortcut(batteries.stay_until)
        self._drive_at_once, self._go_home_s = Shortcut(duties.drive_at_once), Shortcut(duties.time_to_go_home)
        for vehicle in range(len(self.batteries)):
            self._keep_charge(*self._both, vehicle, 0.0)

    # Questions

    def kwh(self, vehicle: int, now: float) -> float:
        if visit := self.plugs.under_way(vehicle, now):
            return visit.kwh_at(now)
        return self._settle(*self._both, vehicle, now) if self._capacity_kwh[vehicle] else math.nan

    def settle_all(self, now: float) -> None:
        for vehicle in np.flatnonzero(self.batteries["capacity_kwh"]).tolist():
            self._settle(*self._both, vehicle, now)

    def range_m(self, vehicles: Ints, now: float) -> Floats:
        metres = np.empty(len(vehicles))
        self._ranges(*self._both, vehicles, now, metres)
        return metres

    def next_free_plug_s(self) -> float:
        return self._free_s.item(self._free_s.argmin())

    def stations(self, now: float) -> Stations:
        counts = np.zeros((3, len(self.places)), np.int64)
        for visit in self.plugs.latest.values():
            counts[(now < visit.start_s) + (now < visit.arrive_s), visit.station] += now < visit.end_s
        fixed = (column.copy() for column in (self.places, self.charging.plugs, self.charging.power_kw))
        return Stations._make([*fixed, *counts, np.maximum(self._free_s, now)])

    # An order that a battery does not allow is undone

    def assign(self, vehicle: int, request: int, now: float) -> None:
        super().assign(vehicle, request, now)
        if not self._keep_charge(self._compiled, self.electric, int(vehicle), now):
            self._take_back(int(vehicle), [int(request)], now)

    def set_route(self, vehicle: int, stops: Iterable[Stop], not_before_s: Mapping[int, float], now: float) -> None:
        old = self._rider_stops(vehicle)
        super().set_route(vehicle, stops, not_before_s, now)
        new = self._stops(vehicle)
        if not self._has_range and new != [stop for stop in old if stop in new]:
            self._keep_only(vehicle, old, now)
            added = [stop for stop in new if not self._is_move(stop) and stop not in old]
            self._take_back(vehicle, [request_of(stop) for stop in added if is_pickup(stop)], now)

    def _move(self, vehicle: int, place: Floats, now: float) -> None:
        super()._move(vehicle, place, now)
        if not self._has_range or self.is_due.item(vehicle):
            self._keep_only(vehicle, [], now)

    def _replace_route(self, vehicle: int, stops: list[int], moves: Floats, now: float) -> None:
        super()._replace_route(vehicle, stops, moves, now)
        self._has_range = self._keep_charge(self._compiled, self.electric, vehicle, now)
        if not stops and self.is_due.item(vehicle):
            self._remind(vehicle, now)

    def _take_back(self, vehicle: int, requests: list[int], now: float) -> None:
        for request in requests:
            self.postpone(request, now + OFFER_AGAIN_S, now)
        if requests:
            self.call(vehicle, NONE, None, now)

    def _remind(self, vehicle: int, now: float) -> None:
        self.timers.append((CHARGE, vehicle, now))

    # Visits

    def charge(self, vehicle: int, station: Any, until: Any, now: float) -> None:
        """A policy's order."""
        if not self._capacity_kwh[vehicle]:
            raise PolicyError(f"vehicle {vehicle} cannot charge: it has no battery")
        if until is not None and not (isinstance(until, Real) and 0 < float(until) <= 1):
            raise PolicyError(f"vehicle {vehicle} cannot charge until {until!r}; give a share above 0 and up to 1")
        number = NONE if station is None else checked_number("station", station, len(self.places), "does not exist")
        if not self.plugs.under_way(vehicle, now):
            self.batteries["not_before_s"][vehicle] = 0.0
            self.call(vehicle, number, float(until or self.charging.until), now)
            self.send_if_due(vehicle, now)

    def call(self, vehicle: int, station: int, until: float | None, now: float) -> None:
        """Have a vehicle charge when it is next free."""
        if not self.plugs.under_way(vehicle, now):
            self._calls.setdefault(vehicle, (station, until))
            self.batteries["is_called"][vehicle] = True
            self._keep_charge(*self._both, vehicle, now)
            self._remind(vehicle, now)

    def send_if_due(self, vehicle: int, now: float) -> Visit | None:
        if not self.is_due.item(vehicle) or not self._is_idle(vehicle, now):
            return None
        station, until = self._calls.pop(vehicle, (NONE, None))
        if until is None:
            share = self.kwh(vehicle, now) / self._capacity_kwh[vehicle]
            until = 1.0 if share >= max(self.charging.until - TOP_UP, self.charging.below) else self.charging.until
        self.batteries["is_called"][vehicle] = False
        visit = self.send(vehicle, until, now, station)
        if not visit and station != NONE:
            visit = self.send(vehicle, until, now)
        if not visit:
            self.batteries["not_before_s"][vehicle] = now + TRY_AGAIN_S
            self._keep_charge(*self._both, vehicle, now)
        return visit

    def _is_idle(self, vehicle: int, now: float) -> bool:
        ready_s, end_s, rider_stops = (column.item(vehicle) for column in self._of_idleness)
        return bool(ready_s <= now < end_s and not rider_stops)

    def send(self, vehicle: int, until: float, now: float, only: int = NONE, may_queue: bool = True) -> Visit | None:
        """Send an idle vehicle to charge up to some share, if that is worth it and it has the time."""
        capacity_kwh = self._capacity_kwh[vehicle]
        station = self._best_station(*self._both, vehicle, until * capacity_kwh, only, may_queue, now)
        if station == NONE or self._kwh.item(vehicle) > (until - LEAST_GAIN) * capacity_kwh:
            return None
        self._reroute(self._compiled, vehicle, _ONE_MOVE, self.places[station : station + 1], NONE, now)
        arrive_s = self._drive_at_once(self._compiled, vehicle, math.inf, now)
        arrive_kwh = self._settle(*self._both, vehicle, arrive_s)
        self._stay_until(self._compiled, vehicle, arrive_s, now)
        self._keep_charge(*self._both, vehicle, now)
        least_kwh = min(arrive_kwh - self._spare_kwh.item(vehicle), capacity_kwh)
        leave_by_s = self.vehicles.shift_end_s.item(vehicle)
        if self._returns[vehicle]:
            leave_by_s = min(leave_by_s, self._go_home_s(self._compiled, self._state.terms, vehicle, arrive_s))
        until_kwh = max(until * capacity_kwh, least_kwh)
        curve = capacity_kwh, self.charging.power_kw.item(station), bool(self.charging.taper)
        visit = Visit(vehicle, station, now, arrive_s, arrive_kwh, until_kwh, leave_by_s, least_kwh, curve)
        self.plugs.book(visit)
        self._plan(station, now)
        return visit

    def unplug(self, vehicle: int, now: float, at_s: float = 0.0) -> None:
        """End a visit as soon as the vehicle has arrived, and has the charge for the orders that it has been given."""
        if visit := self.plugs.under_way(vehicle, now):
            needed_kwh = min(visit.end_kwh - self._spare_kwh.item(vehicle), visit.end_kwh)
            visit.leave_by_s, visit.least_kwh = min(max(now, at_s, visit.arrive_s), visit.leave_by_s), needed_kwh
            self._plan(visit.station, now)

    def _plan(self, station: int, now: float) -> None:
        changed, self._free_s[station] = self.plugs.plan(station, now)
        for visit, planned_kwh in changed:
            vehicle = visit.vehicle
            self._kwh[vehicle] += visit.end_kwh - planned_kwh
            if not visit.is_fixed:
                self._settled_s[vehicle] = visit.end_s
                due_s = self._stay_until(self._compiled, vehicle, visit.end_s, now)
                self.changed.append(
                    (vehicle, self.keep_duties(vehicle, due_s, now, False) if self._has_duties else due_s)
                )
            if not self._keep_charge(*self._both, vehicle, now) and self._rider_stops(vehicle):
                self._take_back(vehicle, self.hand_back(vehicle, now), now)

    # The end of a shift ends a visit

    def end_shift(self, vehicle: int, now: float) -> list[int]:
        self.kwh(vehicle, now)  # since the shift's old end counted for standing
        handed_back = super().end_shift(vehicle, now)
        self._leave(vehicle, now)
        return handed_back

    def clock_off(self, vehicle: int, back_s: float, now: float) -> list[int]:
        handed_back = self.hand_back(vehicle, now)
        if visit := self._leave(vehicle, now):
            visit.is_fixed = True
        super().clock_off(vehicle, back_s, now)
        self._keep_charge(*self._both, vehicle, now)
        return handed_back

    def _leave(self, vehicle: int, now: float) -> Visit | None:
        if visit := self.plugs.under_way(vehicle, now):
            visit.leave_by_s = min(visit.leave_by_s, now)
            self._plan(visit.station, now)
        return visit


def _batteries_at_start(world: World, stations: Floats) -> Records[BatteryState]:
    assert world.charging
    rows = np.flatnonzero(world.fleet.battery)
    states = BatteryState.array(len(world.fleet))
    own = [(it.capacity_kwh, it.kwh_per_km, it.standing_kw, it.start, it.reserve) for it in world.fleet.battery[rows]]
    capacity_kwh, kwh_per_km, standing_kw, start, reserve = np.array(own, float).T
    states["kwh_per_m"][rows], states["standing_kw"][rows] = kwh_per_km / 1000, standing_kw
    shares = {"capacity_kwh": 1.0, "kwh": start, "reserve_kwh": reserve}
    for name, share in (shares | {"low_kwh": world.charging.below, "until_kwh": world.charging.until}).items():
        states[name][rows] = share * capacity_kwh
    if (reserve >= world.charging.until).any():
        raise InputError("a battery's reserve must be less than the share until which it charges")
    away_km = metres_to_stations(world.travel.metric, stations, world.travel.place(world.fleet.start)[rows]) / 1000
    if (is_stuck := away_km * kwh_per_km > start * capacity_kwh).any():
        first = is_stuck.argmax()
        raise InputError(
            f"vehicle {world.fleet.name[rows[first]] or rows[first]} starts {away_km[first]:,.1f} km from the nearest "
            f"station, with charge for only {(start * capacity_kwh / kwh_per_km)[first]:,.1f} km"
        )
    return states
