"""A policy's window on the simulation: what is known now, and the orders that it may give."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ridelab.simulator.core import queries
from ridelab.simulator.core.state import ALL_VEHICLES, IDLE_VEHICLES, NONE, REJECTED, StateArrays
from ridelab.simulator.drives.hours import HOUR
from ridelab.simulator.drives.places import PLACE_WIDTH
from ridelab.simulator.interface.electric import ElectricOrders, Stations
from ridelab.simulator.interface.orders import Orders
from ridelab.simulator.model.world import World, has_deadlines
from ridelab.simulator.stops import Stop
from ridelab.simulator.support.errors import PolicyError
from ridelab.simulator.support.jit import Flags, Floats, Ints, Shortcut, direct
from ridelab.simulator.support.streams import stream
from ridelab.simulator.timetable import Terms
from ridelab.simulator.travel.base import Travel

LONGEST_REASON = 200  # characters


class View:
    """What a policy can ask, and what it can order. The engine hands it to each of the policy's methods.

    Requests are numbered from 0 in the order in which they become known. Vehicles are numbered from 0 too. Times are
    seconds from the start of the simulation.

    Orders take effect at once, so each question sees the orders before it. An order never calls the policy back.
    A wrong order raises `PolicyError`.

    Attributes:
        now: The present time.
        requests: The known requests' columns: see `KnownRequests`.
        vehicles: The fleet's columns: see `Vehicles`.
        foresight: How many seconds before its release a request becomes known. Infinity for `foresight: all`.
        has_bookings: Whether any request so far has become known before its release.
        has_terms: Whether the world has any parties or needs that some vehicle may not fit, deadlines, breaks,
            returns home, batteries, earliest drop-offs, or time before a pickup. If not, any vehicle may serve any
            request that it reaches within its shift.
        has_batteries: Whether any vehicle is electric.
        has_deadlines: Whether the world has any request with a `latest_pickup_s` or an `arrive_by_s`.
        boarding_s: How long a vehicle usually stands after a pickup. `requests.boarding_s` has each request's own.
        alighting_s: How long it stands after a drop-off.
        before_pickup_s: How long it stands before a pickup.
        before_dropoff_s: How long it stands before a drop-off.
        predictable: Whether a plan will be driven as planned and measured whole. That takes a world with no noise,
            no hourly speeds, no riders who give up or fail to turn up, no batteries, no stop time, and no warm-up.
        noise: How much a drive's true time varies around the expected one, as in `World`.
        wait_target_s: The wait within which a rider without a promised time counts as on time, or None.
        rng: The policy's own NumPy generator. It is seeded, so a run that uses it can be repeated.
    """

    def __init__(self, state: StateArrays, orders: Orders, world: World, foresight: float, has_terms: bool) -> None:
        self.now = 0.0
        self.requests = orders.requests
        self.vehicles = orders.vehicles
        self.foresight = foresight
        self.has_bookings = False
        self.has_terms = has_terms
        self.has_batteries = isinstance(orders, ElectricOrders)
        self.has_deadlines = has_deadlines(world)
        self.boarding_s = world.boarding_s
        self.alighting_s = world.alighting_s
        self.before_pickup_s = world.before_pickup_s
        self.before_dropoff_s = world.before_dropoff_s
        everyone_waits = np.isinf(world.requests.patience_s).all() and not world.requests.no_show.any()
        surprises = world.noise, world.warmup_s, world.speeds_vary, world.stop_time_s, self.has_batteries
        self.predictable = bool(everyone_waits and not any(surprises))
        self.noise = world.noise
        self.wait_target_s = world.wait_target_s
        self.rng = stream(world.seed, world.replication, "policy")

        self._orders = orders
        self._state = state
        self._compiled = state.compiled
        self._terms = state.terms if self.has_terms else None  # for the searches
        self._travel = world.travel
        self._speeds = tuple(map(float, world.hourly_speed))
        self._clock_s = world.clock_s
        self._vehicle_numbers = np.arange(len(state.vehicles), dtype=np.int64)
        # Each kernel is compiled or loaded only if the policy asks its question.
        self._best_vehicle: Callable[..., int] | None = None
        self._best_request: Callable[..., int] | None = None
        self._best_vehicles = Shortcut(queries.best_vehicles)
        self._positions = Shortcut(queries.positions)
        self._route_ends = Shortcut(queries.route_ends)
        self._arrivals = Shortcut(queries.arrivals)

    # What is known

    @property
    def slowness(self) -> float:
        """How many times longer than normal a drive takes at this hour. `travel` includes it; `ride_s` does not."""
        if not self._speeds:
            return 1.0
        hour = int((self.now + self._clock_s) // HOUR) % 24
        return 1.0 / self._speeds[hour]

    @property
    def travel(self) -> Travel:
        """The travel model, at this hour's speed. It gives expected times, without noise."""
        return self._travel.slowed(self.slowness) if self._speeds else self._travel

    @property
    def terms(self) -> Terms:
        """The terms of all the vehicles and the known requests, at this hour's speed. The indexes take them."""
        _, _, speeds, clock_s, vehicles, home, requests, destination, *at_stops = self._state.terms
        known = self.requests._count
        by_row = vehicles, home, requests[:known], destination[:known]
        return Terms._make((self.travel.metric, self.slowness, speeds, clock_s, *by_row, *at_stops))

    def pending(self) -> Ints:
        """The numbers of the known requests that are still to be picked up, whether or not they have a vehicle."""
        return self._orders.pending()

    def waiting(self) -> Ints:
        """The numbers of the known requests that have no vehicle and are not postponed, oldest first."""
        return self._orders.waiting()

    def working(self) -> Ints:
        """The numbers of the vehicles that take orders: those whose shift has not ended. It may not have begun."""
        return (self.vehicles.shift_end_s > self.now).nonzero()[0]

    def idle(self) -> Ints:
        """The numbers of the vehicles on shift, not on a break, and with no rider to fetch or carry."""
        cars = self._state.vehicles
        on_shift = (cars["ready_s"] <= self.now) & (cars["shift_end_s"] > self.now)
        return np.flatnonzero(on_shift & (cars["rider_stops"] == 0))

    def position(self, vehicles: ArrayLike) -> tuple[Floats, Floats]:
        """Where vehicles are now.

        Args:
            vehicles: One vehicle's number, or an array of them.

        Returns:
            Each one's place, and the earliest time at which it can drive on from there. In a world without diversion,
                that is the end of the drive that it is on.
        """
        return self._places_and_times(self._positions, vehicles)

    def free(self, vehicles: ArrayLike) -> tuple[Floats, Floats]:
        """Where and when vehicles are expected to be free for a request that is assigned now.

        Args:
            vehicles: One vehicle's number, or an array of them.

        Returns:
            The place and the time at which each one's route ends. For an idle vehicle, the same as `position`.
        """
        return self._places_and_times(self._route_ends, vehicles)

    def free_by(self, time_s: float) -> Ints:
        """The numbers of the working vehicles that are expected to be free by some time, the idle ones among them."""
        cars = self._state.vehicles
        free_s = np.where(cars["rider_stops"] > 0, cars["free_s"], cars["ready_s"])
        return ((free_s <= time_s) & (self.vehicles.shift_end_s > self.now) & (self.now <= time_s)).nonzero()[0]

    def arrival(self, vehicles: ArrayLike) -> Floats:
        """When vehicles are expected at their first stop.

        Args:
            vehicles: One vehicle's number, or an array of them.

        Returns:
            A time for each. For one without stops, the time at which it can leave.
        """
        numbers = self._checked_vehicles(vehicles)
        times = np.empty(numbers.shape)
        self._arrivals(self._compiled, numbers.reshape(-1), self.now, times.reshape(-1))
        return times[()]  # a plain number where there is just one

    def pickup_time(self, vehicles: ArrayLike, requests: ArrayLike) -> Floats:
        """When vehicles would pick up requests that are assigned to them now.

        It allows for the stops that they already have, and for their breaks.

        Args:
            vehicles: One vehicle's number, or an array of them.
            requests: One request's number, or an array of them that broadcasts with `vehicles`.

        Returns:
            A time for each pair, or infinity where the vehicle may not serve the request.
        """
        try:
            origin = self.requests.origin[np.asarray(requests, None if np.size(requests) else int)]
        except IndexError:
            raise PolicyError(f"not all of {requests!r} are known requests") from None
        place, free_s = self.free(vehicles)
        place, origin = np.broadcast_arrays(place, origin)
        drive_s = self.travel.time(place.reshape(-1, PLACE_WIDTH), origin.reshape(-1, PLACE_WIDTH))
        pickup_s = self.terms.pickup_s(vehicles, requests, free_s, drive_s.reshape(place.shape[:-1]))
        return np.where(self.vehicles.shift_end_s[np.asarray(vehicles, int)] > self.now, pickup_s, np.inf)[()]

    def may_serve(self, vehicles: ArrayLike, requests: ArrayLike) -> Flags:
        """Whether vehicles may serve requests after the stops that they already have.

        One may if it has the seats, offers what is needed, gets there within its shift, could then return to its
        start in time, and has the charge. The arguments are as for `pickup_time`.
        """
        return np.isfinite(self.pickup_time(vehicles, requests))

    def route(self, vehicle: int) -> list[Stop]:
        """The stops that the vehicle with this number has left. The first is the one that it is driving to."""
        return self._orders.route(self.vehicles._checked(vehicle))

    # The best partner. These use a spatial index, so they are quick however large the fleet is.
    # They find only partners that `may_serve` allows. All but `earliest_vehicle` leave out those that wait for a break.

    def nearest_idle(self, request: int) -> int | None:
        """The idle vehicle with the shortest drive to a request.

        Args:
            request: The request's number.

        Returns:
            The vehicle's number, or None if no idle vehicle may serve the request.
        """
        return self._vehicle_for(request, IDLE_VEHICLES, by_pickup=False)

    def idle_near(self, request: int, count: int) -> tuple[Ints, Floats]:
        """Like `nearest_idle`, for several vehicles.

        Args:
            request: The request's number.
            count: The most vehicles to find.

        Returns:
            The numbers of the idle vehicles that may serve the request, nearest first, and when each would arrive.
        """
        if not (isinstance(count, int | np.integer) and count >= 1):
            raise PolicyError(f"asked for {count!r} vehicles; the count must be a whole number from 1")
        room = min(count, self.vehicles._count)
        vehicles, arrival_s = np.empty(room, np.int64), np.empty(room)
        question = IDLE_VEHICLES, self.requests._checked(request), False, self.now, self.slowness
        found = self._best_vehicles(self._compiled, self._terms, *question, vehicles, arrival_s)
        return vehicles[:found], arrival_s[:found]

    def earliest_vehicle(self, request: int, idle: bool = False) -> int | None:
        """The vehicle that could pick a request up first, after the stops that it already has.

        Args:
            request: The request's number.
            idle: Whether to look only at idle vehicles.

        Returns:
            The vehicle's number, or None if no vehicle may serve the request.
        """
        return self._vehicle_for(request, IDLE_VEHICLES if idle else ALL_VEHICLES, by_pickup=True)

    def nearest_waiting(self, vehicle: int) -> int | None:
        """The waiting request with the shortest drive from where a vehicle is free.

        Args:
            vehicle: The vehicle's number.

        Returns:
            The request's number, or None if the vehicle may serve no waiting request now.
        """
        return self._request_for(vehicle, by_pickup=False, ride_weight=0.0)

    def earliest_waiting(self, vehicle: int, ride_weight: float = 0.0) -> int | None:
        """The waiting request that a vehicle could pick up first, after the stops that it already has.

        Args:
            vehicle: The vehicle's number.
            ride_weight: The share of each ride's time that is added to its pickup time. With 1, the answer is the
                request that the vehicle would finish first.

        Returns:
            The request's number, or None if the vehicle may serve no waiting request now.
        """
        if not ride_weight >= 0:
            raise PolicyError(f"asked for a ride_weight of {ride_weight}, which must be at least 0")
        return self._request_for(vehicle, by_pickup=True, ride_weight=ride_weight)

    # Orders

    def assign(self, vehicle: int, request: int) -> None:
        """Add a request's pickup and drop-off to the end of a route. An idle vehicle on the move is diverted.

        Args:
            vehicle: The number of a vehicle whose shift has not ended.
            request: The number of a waiting request, for which it has the seats and offers what is needed.
        """
        self._orders.assign(vehicle, request, self.now)

    def set_route(self, vehicle: int, stops: Iterable[Stop], not_before_s: Mapping[int, float] | None = None) -> None:
        """Replace a route. If the first stop changes, the vehicle is diverted from where it is.

        Args:
            vehicle: The vehicle's number.
            stops: Its new stops, in order. They must drop off everyone who is on board or is picked up, and never
                need more places than it has. A request of the old route that is left out waits again.
            not_before_s: For some of the requests that it picks up, by their numbers, a time until which it waits at
                the origin first. That can spare the rider a wait on board.
        """
        self._orders.set_route(self.vehicles._checked(vehicle), stops, not_before_s or {}, self.now)

    def move(self, vehicle: ArrayLike, place: ArrayLike) -> None:
        """Send an idle vehicle somewhere. It stays idle on the way, so it can be given a request at any time.

        Args:
            vehicle: The vehicle's number, or an array of them.
            place: A place, or an x, y in metres. With an array of vehicles, a row for each.
        """
        self._orders.move(vehicle, place, self.now)

    def unassign(self, request: int) -> None:
        """Take the request with this number off its vehicle's route, so it waits again. It must not be on board."""
        self._orders.unassign(self.requests._checked(request), self.now)

    def postpone(self, request: int, until_s: float) -> None:
        """Put a request aside, and have `on_request` called for it again later.

        Until then it is not among the waiting requests, though it is still pending and may be assigned.

        Args:
            request: The number of a request that is not on board. If it has a vehicle, it is taken off the route.
            until_s: The time of that call, which must be after `now`.
        """
        self._orders.postpone(self.requests._checked(request), until_s, self.now)

    def reject(self, request: int, reason: str = "") -> None:
        """Turn a request down for good.

        Args:
            request: The number of a request that is not on board.
            reason: A few words on why, which are stored with the request.
        """
        reason = str(reason or "the policy gave no reason")[:LONGEST_REASON]
        self._orders.close(self.requests._checked(request), REJECTED, self.now, reason)

    # Batteries. A policy needs none of this: vehicles charge by themselves, and `may_serve` allows for their range.

    def charge_kwh(self, vehicles: ArrayLike) -> Floats:
        """What is in the batteries of one vehicle or an array of them. NaN for a vehicle that has none.

        For one on its way to a station, it is the charge with which it will arrive.
        """
        numbers = self._checked_vehicles(vehicles)
        return np.reshape([self._electric.kwh(each, self.now) for each in numbers.ravel().tolist()], numbers.shape)[()]

    def range_m(self, vehicles: ArrayLike) -> Floats:
        """How far one vehicle or an array of them may drive from their `position`, with the way to a station.

        It is infinity without a battery. A vehicle that is due to charge has only what its present route needs.
        """
        numbers = self._checked_vehicles(vehicles)
        if not self.has_batteries:
            return np.full(numbers.shape, np.inf)[()]
        return self._electric.range_m(numbers.reshape(-1), self.now).reshape(numbers.shape)[()]

    def stations(self) -> Stations:
        """The charging stations and their queues, as they are now."""
        return self._electric.stations(self.now)

    def charge(self, vehicle: int, station: int | None = None, until: float | None = None) -> None:
        """Order a charging stop. The vehicle takes no more jobs, and goes once it has served the riders that it has.

        Nothing happens if it is already on such a visit, has that much charge, or has no time left in its shift.

        Args:
            vehicle: The number of a vehicle with a battery.
            station: A row of `stations()`. By default, or if that is out of reach, where it will be done soonest.
            until: The share of its battery up to which it charges. By default, the world's.
        """
        self._electric.charge(self.vehicles._checked(vehicle), station, until, self.now)

    def unplug(self, vehicle: int) -> None:
        """End a vehicle's visit to a station, as soon as it is there and has the charge for its route."""
        self._electric.unplug(self.vehicles._checked(vehicle), self.now)

    @property
    def _electric(self) -> ElectricOrders:
        if not isinstance(self._orders, ElectricOrders):
            raise PolicyError("no vehicle has a battery; ask view.has_batteries first")
        return self._orders

    # The calls to the kernels

    def _checked_vehicles(self, vehicles: ArrayLike) -> Ints:
        numbers = np.asarray(vehicles)
        try:  # an empty list is floats
            return np.asarray(self._vehicle_numbers[numbers if numbers.size else numbers.astype(int)], order="C")
        except IndexError:
            raise PolicyError(f"not all of {vehicles!r} are vehicles") from None

    def _places_and_times(self, question: Callable[..., Any], vehicles: ArrayLike) -> tuple[Floats, Floats]:
        numbers = self._checked_vehicles(vehicles)
        places = np.empty((*numbers.shape, PLACE_WIDTH))
        times = np.empty(numbers.shape)
        question(self._compiled, numbers.reshape(-1), self.now, places.reshape(-1, PLACE_WIDTH), times.reshape(-1))
        return places, times[()]

    # The simplest policies spend most of their time in the next two methods, so these avoid every needless call.

    def _vehicle_for(self, request: int, index: int, by_pickup: bool) -> int | None:
        if type(request) is not int or not 0 <= request < self.requests._count:
            request = self.requests._checked(request)
        slowness = self.slowness if self._speeds else 1.0
        arguments = (self._compiled, self._terms, index, request, by_pickup, self.now, slowness)
        if self._best_vehicle is None:
            self._best_vehicle = direct(queries.best_vehicle, *arguments)
        vehicle = self._best_vehicle(*arguments)
        return None if vehicle == NONE else vehicle

    def _request_for(self, vehicle: int, by_pickup: bool, ride_weight: float) -> int | None:
        if type(vehicle) is not int or not 0 <= vehicle < self.vehicles._count:
            vehicle = self.vehicles._checked(vehicle)
        slowness = self.slowness if self._speeds else 1.0
        arguments = (self._compiled, self._terms, vehicle, by_pickup, float(ride_weight * slowness), self.now, slowness)
        if self._best_request is None:
            self._best_request = direct(queries.best_request, *arguments)
        request = self._best_request(*arguments)
        return None if request == NONE else request
