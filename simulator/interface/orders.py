"""Checking a policy's orders, and carrying them out. A wrong order raises `PolicyError`, and changes nothing."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from ridelab.simulator.core import duties, motion
from ridelab.simulator.core.motion import NEW_MOVE, REFUSED, UNCHANGED
from ridelab.simulator.core.state import (
    CANCELLED,
    NO_SHOW,
    NONE,
    ON_BOARD,
    OPEN,
    REJECTED,
    SERVED,
    UNSERVABLE,
    WALKED,
    StateArrays,
)
from ridelab.simulator.drives.places import PLACE_WIDTH, XY
from ridelab.simulator.interface.columns import KnownRequests, Vehicles
from ridelab.simulator.model import needs
from ridelab.simulator.model.capacity import SEATS, counts_in
from ridelab.simulator.model.world import World, has_duties, has_misfits
from ridelab.simulator.stops import Stop, dropoff_of, is_pickup, pickup_of, request_of, stop_numbered
from ridelab.simulator.support.errors import InputError, PolicyError
from ridelab.simulator.support.jit import Flags, Floats, Ints, Shortcut, direct
from ridelab.simulator.timetable import Terms, has_room

_NO_MOVES = np.zeros((0, PLACE_WIDTH))
_NOT_OPEN = {
    ON_BOARD: "is already on board",
    SERVED: "is served",
    CANCELLED: "was cancelled",
    REJECTED: "was rejected",
    UNSERVABLE: "fits no vehicle",
    WALKED: "has walked",
    NO_SHOW: "did not turn up",
}
# What a timer is for: offering a request again, sending a vehicle home, or taking back the riders whom it has put off
# or refused. Those whom it refused are not offered at once, since the policy might only give the same order again.
# Or for sending a vehicle to charge.
REMINDER, GO_HOME, HAND_BACK, TAKE_BACK, CHARGE = range(5)


class Orders:
    """The routes, for the view and the engine. It holds no reference to the engine, and so none to the future."""

    def __init__(self, state: StateArrays, world: World, all_terms: Terms) -> None:
        self.requests = KnownRequests(state)
        self.vehicles = Vehicles(state, world.fleet)
        # Each vehicle whose next event has changed, and when that is due. The engine empties this list.
        self.changed: list[tuple[int, float]] = []
        self.timers: list[tuple[int, int, float]] = []  # likewise: what for, for which request or vehicle, and when
        self.wanted_s: dict[tuple[int, int], float] = {}  # the time of each vehicle's timer that still stands
        self.reasons: dict[int, str] = {}  # why each request was turned down
        # When each request was given to a vehicle, or taken off it: three numbers at a time, as in `Run.assignments`.
        self.log: list[float] = []
        self._one_origin = world.one_origin
        self._has_duties = has_duties(all_terms)
        self.has_misfits = has_misfits(all_terms)
        self._returns = world.fleet.return_to_start
        self._state = state
        self._compiled = state.compiled
        self._travel = world.travel
        self._noisy = bool(world.noise)
        self._oldest_pending = 0  # every request before this one has been picked up or has ended
        self._status = state.requests["status"]
        self._holder = state.requests["vehicle"]
        self._load = state.request_terms["load"]
        self._capacity = state.vehicle_terms["capacity"]
        self._load_on_board = state.vehicles["load"]
        self._postponed_s = state.requests["postponed_s"]
        self._held: set[int] = set()  # the requests whose terms have a later release than their own
        self._assign = direct(motion.assign, state.compiled, 0, 0, 0.0)
        self._reroute = Shortcut(motion.reroute)
        self._keep_duties = Shortcut(duties.keep_duties)
        self._is_on_break = Shortcut(duties.is_on_break)
        self._next_shift_start = Shortcut(duties.next_shift_start)
        self._clock_off = Shortcut(duties.clock_off)
        self._stand_at_stop = Shortcut(motion.stand_at_stop)
        self._close = Shortcut(motion.close)
        self._postpone = Shortcut(motion.postpone)

    def pending(self) -> Ints:
        oldest, known = self._oldest_pending, self.requests._count
        if oldest == known:  # as in most periods of a quiet day
            return np.empty(0, np.int64)
        pending = (self._status[oldest:known] == OPEN).nonzero()[0] + oldest
        self._oldest_pending = pending.item(0) if len(pending) else known
        return pending

    def waiting(self) -> Ints:
        pending = self.pending()
        return pending[(self._holder[pending] == NONE) & (self._postponed_s[pending] == 0)] if len(pending) else pending

    def is_waiting(self, request: int) -> bool:
        is_unassigned = self._status.item(request) == OPEN and self._holder.item(request) == NONE
        return is_unassigned and self._postponed_s.item(request) == 0

    def route(self, vehicle: int) -> list[Stop]:
        return [
            Stop.move(self._state.stop_places[stop].copy()) if self._is_move(stop) else stop_numbered(stop)
            for stop in self._stops(vehicle)
        ]

    def assign(self, vehicle: int, request: int, now: float) -> None:
        # This is the commonest order, so plain ints go straight to the kernel, which checks them itself.
        if type(vehicle) is not int or type(request) is not int:
            vehicle, request = self.vehicles._checked(vehicle), self.requests._checked(request)
        due_s = self._assign(self._compiled, vehicle, request, now)
        if due_s == REFUSED:
            self._check_pickup(self.vehicles._checked(vehicle), self.requests._checked(request), now)
            raise PolicyError(f"request {request} is already on the route of vehicle {vehicle}")
        self.log += (now, request, vehicle)
        if self._has_duties:
            due_s = self.keep_duties(vehicle, due_s, now, by_order=True)
        if due_s != UNCHANGED:
            self.changed.append((vehicle, due_s))

    def set_route(self, vehicle: int, stops: Iterable[Stop], not_before_s: Mapping[int, float], now: float) -> None:
        stops = list(stops)
        numbers = self._checked_route(vehicle, stops, now)
        moves = [self._checked_places([vehicle], stop.place)[0] for stop in stops if stop.kind == "move"]
        if not_before_s or self._held:
            self._hold_pickups(vehicle, numbers, not_before_s)
        self._replace_route(vehicle, numbers, np.array(moves) if moves else _NO_MOVES, now)

    def move(self, vehicles: Any, points: Any, now: float) -> None:
        given = np.asarray(vehicles).tolist() if np.ndim(vehicles) else [vehicles]
        numbers = [self.vehicles._checked(vehicle) for vehicle in given]
        if not numbers:
            return
        cars = self._state.vehicles[numbers]
        for is_refused, fault in (
            (cars["rider_stops"] > 0, "cannot just move: it has a rider to serve. Use set_route"),
            (cars["shift_end_s"] <= now, "cannot move: its shift has ended"),
        ):
            if is_refused.any():
                raise PolicyError(f"vehicle {numbers[is_refused.argmax()]} {fault}")
        places = self._checked_places(numbers, points)
        for row, vehicle in enumerate(numbers):
            self._move(vehicle, places[row : row + 1], now)

    def _move(self, vehicle: int, place: Floats, now: float) -> None:
        self._replace_route(vehicle, [NEW_MOVE], place, now)

    def unassign(self, request: int, now: float) -> None:
        self._check_open(request)
        vehicle = self.requests.vehicle.item(request)
        if vehicle != NONE:
            own_stops = (pickup_of(request), dropoff_of(request))
            self._keep_only(vehicle, [stop for stop in self._stops(vehicle) if stop not in own_stops], now)

    def close(self, request: int, status: int, now: float, reason: str = "") -> None:
        """End a request that is not on board, as cancelled, rejected or unservable."""
        self.unassign(request, now)
        if reason:
            self.reasons[request] = reason
        self._close(self._compiled, request, status, now)

    def postpone(self, request: int, until_s: float, now: float) -> None:
        if not (isinstance(until_s, Real) and now < until_s < math.inf):
            raise PolicyError(f"request {request} cannot be postponed until {until_s!r}; give a later time in seconds")
        self.unassign(request, now)
        self._postpone(self._compiled, request, float(until_s))
        self.timers.append((REMINDER, request, float(until_s)))

    def end_postponement(self, request: int, now: float) -> bool:
        """Let a request wait again, and return True; unless something else has become of it meanwhile."""
        if self._postponed_s.item(request) != now or self._status.item(request) != OPEN:
            return False
        self._postpone(self._compiled, request, 0.0)
        return True

    def wait_in_vain(self, vehicle: int, no_shows: Flags, until_s: float, now: float) -> list[int]:
        """End those of the `no_shows` that a vehicle is about to pick up, and return them. It stands until a time."""
        car, places = self._state.vehicles[vehicle], self._state.stop_places
        absent = []
        for stop in self._stops(vehicle) if car.reaches_stop else []:
            together = self._state.terms.shared_pickup and (places[stop] == places[car.first_stop]).all()
            if self._is_move(stop) or not is_pickup(stop) or not (stop == car.first_stop or together):
                break
            absent += [request_of(stop)] if no_shows[request_of(stop)] else []
        if absent:
            self._stand_at_stop(self._compiled, vehicle, until_s, now)
        for request in absent:
            self.close(request, NO_SHOW, now)
        return absent

    def take_no_more(self) -> None:
        """The run has ended. Replacing the methods spares each order a check."""

        def refuse(*_: Any) -> None:
            raise PolicyError("the run has ended, so it takes no more orders. Start a new Simulation")

        for order in "assign", "set_route", "move", "unassign", "close", "postpone", "charge", "unplug":
            setattr(self, order, refuse)

    # Shifts and breaks

    def keep_duties(self, vehicle: int, due_s: float, now: float, by_order: bool) -> float:
        """Hold a vehicle to its duties, after its route has changed. Returns what `due_s` becomes."""
        verdict = self._keep_duties(self._compiled, self._state.terms, vehicle, due_s, now, by_order)
        due_s, go_home_s, puts_riders_off, refuses_job = verdict
        timers = [(GO_HOME, go_home_s), (HAND_BACK, now if puts_riders_off else math.inf)]
        if refuses_job or (TAKE_BACK, vehicle) in self.wanted_s:
            timers.append((TAKE_BACK, now if refuses_job else math.inf))
        for purpose, time_s in timers:
            if time_s < math.inf and time_s != self.wanted_s.get((purpose, vehicle)):
                self.timers.append((purpose, vehicle, time_s))
            self.wanted_s[purpose, vehicle] = time_s
        return due_s

    def start_break(self, vehicle: int, now: float) -> None:
        """An idle vehicle forgets its moves, so that it is offered to the policy when the break ends."""
        car = self._state.vehicles[vehicle]
        if car.rider_stops == 0:
            self._replace_route(vehicle, [], _NO_MOVES, now)
        elif (due_s := self.keep_duties(vehicle, UNCHANGED, now, by_order=False)) != UNCHANGED:
            self.changed.append((vehicle, due_s))

    def end_shift(self, vehicle: int, now: float) -> list[int]:
        """End a shift, on time or early. Returns the requests that are handed back."""
        for records in self._state.vehicles, self._state.vehicle_terms:
            records["shift_end_s"][vehicle] = min(now, records["shift_end_s"][vehicle])
        return self.hand_back(vehicle, now)

    def next_shift_start(self, vehicle: int, now: float) -> float:
        return self._next_shift_start(self._compiled, vehicle, now)

    def clock_off(self, vehicle: int, back_s: float, now: float) -> list[int]:
        """Send an empty vehicle home until its next shift. Returns the requests that are handed back."""
        handed_back = self.hand_back(vehicle, now)
        home = self._state.terms.home[[vehicle]]
        self._reroute(self._compiled, vehicle, np.array([NEW_MOVE], np.int64), home, NONE, now)
        due_s = self._clock_off(self._compiled, vehicle, back_s, now)
        self.changed.append((vehicle, self.keep_duties(vehicle, due_s, now, by_order=True)))
        return handed_back

    def hand_back(self, vehicle: int, now: float) -> list[int]:
        """Cut a route down to the drop-offs of those on board. Returns the requests that are handed back."""
        stops = self._rider_stops(vehicle)
        self._keep_only(vehicle, [stop for stop in stops if self._status[request_of(stop)] == ON_BOARD], now)
        return [request_of(stop) for stop in stops if is_pickup(stop)]

    # Routes as stop numbers

    def _is_move(self, stop: int) -> bool:
        return stop >= self._state.first_move

    def _stops(self, vehicle: int) -> list[int]:
        stops = []
        stop = self._state.vehicles["first_stop"].item(vehicle)
        while stop != NONE:
            stops.append(stop)
            stop = self._state.next_stop.item(stop)
        return stops

    def _rider_stops(self, vehicle: int) -> list[int]:
        return [stop for stop in self._stops(vehicle) if not self._is_move(stop)]

    def _keep_only(self, vehicle: int, stops: list[int], now: float) -> None:
        moves = self._state.stop_places[[stop for stop in stops if self._is_move(stop)]]
        self._replace_route(vehicle, [NEW_MOVE if self._is_move(stop) else stop for stop in stops], moves, now)

    def _replace_route(self, vehicle: int, stops: list[int], moves: Floats, now: float) -> None:
        self._log_changes(vehicle, stops, now)
        moves_toward = self._request_at(moves[-1]) if self._noisy and len(moves) else NONE
        if self._has_duties and self._returns[vehicle] and now >= self.vehicles.shift_end_s.item(vehicle):
            stops, moves = [*stops, NEW_MOVE], self._state.terms.home[[vehicle]]  # it has no other moves by now
        due_s = self._reroute(self._compiled, vehicle, np.array(stops, np.int64), moves, moves_toward, now)
        if self._has_duties:
            due_s = self.keep_duties(vehicle, due_s, now, by_order=True)
        if due_s != UNCHANGED:
            self.changed.append((vehicle, due_s))

    def _log_changes(self, vehicle: int, stops: list[int], now: float) -> None:
        old, new = set(self._rider_stops(vehicle)), set(stops) - {NEW_MOVE}
        for stop in sorted(old ^ new):
            if is_pickup(stop):
                self.log += (now, request_of(stop), vehicle if stop in new else NONE)
                if stop in old and request_of(stop) in self._held:
                    self._hold(request_of(stop), 0.0)

    def _hold_pickups(self, vehicle: int, stops: list[int], not_before_s: Mapping[int, float]) -> None:
        fetched = [request_of(stop) for stop in stops if stop != NEW_MOVE and is_pickup(stop)]
        for request, time_s in not_before_s.items():
            if request not in fetched or not (isinstance(time_s, Real) and -math.inf < time_s < math.inf):
                raise PolicyError(
                    f"not_before_s must have a time in seconds for requests that vehicle {vehicle} is to pick up, "
                    f"and not {time_s!r} for {request!r}"
                )
        for request in fetched:
            self._hold(request, not_before_s.get(request, 0.0))

    def _hold(self, request: int, until_s: float) -> None:
        release_s = self.requests.release_s.item(request)
        self._state.request_terms["release_s"][request] = max(release_s, until_s)
        (self._held.add if until_s > release_s else self._held.discard)(request)

    def _request_at(self, place: Floats) -> int:
        """The first pending request with this origin, or NONE. A move to it meets the same noise as its pickup."""
        pending = self.pending()
        there = pending[(self.requests.origin[pending, XY] == place[XY]).all(axis=1)]
        return int(there[0]) if len(there) else NONE

    # Checks

    def _check_open(self, request: int) -> None:
        status = self._status.item(request)
        if status != OPEN:
            raise PolicyError(f"request {request} {_NOT_OPEN[status]}")

    def _check_pickup(self, vehicle: int, request: int, now: float) -> None:
        self._check_open(request)
        holder = self.requests.vehicle.item(request)
        if holder not in (NONE, vehicle):
            raise PolicyError(f"request {request} is on the route of vehicle {holder}; unassign it first")
        if now >= self.vehicles.shift_end_s.item(vehicle):
            raise PolicyError(f"vehicle {vehicle} cannot take request {request}: its shift has ended")
        if self.has_misfits and not self._state.terms.fits(vehicle, request):
            fault = self._why_it_does_not_fit(vehicle, request)
            raise PolicyError(f"vehicle {vehicle} cannot take request {request}: it {fault}. Ask view.may_serve first")

    def _why_it_does_not_fit(self, vehicle: int, request: int) -> str:
        cars, riders = self.vehicles, self.requests
        if self._state.request_terms["needs"][request] & ~self._state.vehicle_terms["offers"][vehicle]:
            lacking = set(needs.names_in(riders.needs[request])) - set(needs.names_in(cars.offers[vehicle]))
            return f"does not offer {needs.as_text(lacking)}"
        has = {SEATS: cars.seats[vehicle], **counts_in(cars.places[vehicle])}
        for kind, count in {SEATS: riders.party[request], **counts_in(riders.takes[request])}.items():
            if count > has.get(kind, 0):
                what = "seats for a party of" if kind == SEATS else f"places for {kind}, and the rider takes"
                return f"has {has.get(kind, 0)} {what} {count}"
        return "does not fit that rider"

    def _follows_pickup_at_its_origin(self, vehicle: int, request: int, stops_before: list[int]) -> bool:
        if stops_before:
            before = stops_before[-1]
        elif self._state.terms.shared_pickup:  # that service is over
            return False
        else:
            before = self._state.vehicles["last_served"].item(vehicle)
        places = self._state.stop_places
        return before >= 0 and is_pickup(before) and bool((places[before] == places[pickup_of(request)]).all())

    def _checked_places(self, vehicles: list[int], points: Any) -> Floats:
        """A row for each of the vehicles."""
        try:
            return self._travel.place(points).reshape(len(vehicles), PLACE_WIDTH)
        except (InputError, TypeError, ValueError):
            who = f"vehicle {vehicles[0]}" if len(vehicles) == 1 else f"one of {len(vehicles):,} vehicles"
            raise PolicyError(f"{who} is sent to something that is not one finite point") from None

    def _checked_route(self, vehicle: int, stops: list[Stop], now: float) -> list[int]:
        """Drive a route in thought, keeping track of who is on board, and number its stops."""
        on_route = map(request_of, self._rider_stops(vehicle))
        on_board = {request for request in on_route if self._status.item(request) == ON_BOARD}
        picked_up = set(on_board)
        capacity, load = self._capacity.item(vehicle), self._load_on_board.item(vehicle)
        is_late_for_break = self._has_duties and bool(on_board) and self._is_on_break(self._compiled, vehicle, now)
        numbers = []
        for stop in stops:
            if not isinstance(stop, Stop) or stop.kind not in ("pickup", "dropoff", "move"):
                raise PolicyError(f"{stop!r} on the route of vehicle {vehicle} is not a Stop")
            if stop.kind == "move":
                if now >= self.vehicles.shift_end_s.item(vehicle):
                    raise PolicyError(f"vehicle {vehicle} cannot move: its shift has ended")
                numbers.append(NEW_MOVE)
                continue
            request = self.requests._checked(stop.request)
            if stop.kind == "pickup":
                self._check_pickup(vehicle, request, now)
                if request in picked_up:
                    raise PolicyError(f"vehicle {vehicle} would pick request {request} up twice")
                load += self._load.item(request)
                if not has_room(capacity, load):
                    place = "place" if self.requests.takes[request] else "seat"
                    raise PolicyError(f"vehicle {vehicle} has no {place} left for request {request}")
                if is_late_for_break and self._holder.item(request) != vehicle:
                    raise PolicyError(f"vehicle {vehicle} must drop its riders off and take its break before a pickup")
                if self._one_origin and on_board and not self._follows_pickup_at_its_origin(vehicle, request, numbers):
                    raise PolicyError(
                        f"vehicle {vehicle} must deliver what it has loaded before it picks up request {request}, "
                        "since the service has one_origin"
                    )
                picked_up.add(request)
                on_board.add(request)
                numbers.append(pickup_of(request))
            else:
                if request not in on_board:
                    raise PolicyError(f"vehicle {vehicle} would drop off request {request} without having it on board")
                on_board.remove(request)
                load -= self._load.item(request)
                is_late_for_break &= bool(on_board)
                numbers.append(dropoff_of(request))
        if on_board:
            raise PolicyError(f"vehicle {vehicle} would never drop off request {min(on_board)}")
        return numbers
