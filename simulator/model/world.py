"""What a simulation is given: requests, a fleet, and the conditions on the road."""

import math
from dataclasses import dataclass, field

import numpy as np

from ridelab.simulator.drives.hours import HOUR
from ridelab.simulator.drives.metric import paired_metres
from ridelab.simulator.model import capacity, needs, validation
from ridelab.simulator.model.electric import Charging, metres_to_stations
from ridelab.simulator.model.fleet import Fleet as Fleet
from ridelab.simulator.model.fleet import breaks_in_order
from ridelab.simulator.model.requests import Requests as Requests
from ridelab.simulator.model.requests import offers_wanted
from ridelab.simulator.support.errors import InputError
from ridelab.simulator.support.jit import Flags, Floats, read_only
from ridelab.simulator.support.jit.records import Records
from ridelab.simulator.support.streams import stream
from ridelab.simulator.timetable import Duties, RequestTerms, Terms, VehicleTerms, kinds_that_fit
from ridelab.simulator.travel.base import Travel


@dataclass(frozen=True)
class World:
    """Everything that the policies of one comparison have in common.

    Args:
        requests: The riders.
        fleet: The vehicles.
        travel: The travel model.
        boarding_s: How many seconds a vehicle stands after a pickup.
        alighting_s: How many seconds it stands after a drop-off.
        before_pickup_s: How long it stands before a pickup, as to park. That may overlap with a wait for the release.
        before_dropoff_s: How long it stands before a drop-off.
        shared_pickup: Whether pickups that follow each other at one place share one service. They then happen
            together, once the last is released, and the vehicle stands only once before them and once after.
        one_origin: Whether a vehicle must deliver all that it has loaded at one place before it picks up again.
        diversion: Whether a new order turns a vehicle at once. If not, it first finishes the drive that it is on.
        answer_s: How long after it is placed a request reaches the policy.
        loaded_slowness: With a rider on board, a drive takes this many times as long as the travel model says.
        hourly_speed: A factor on all speeds for each of the day's 24 hours. Empty for constant speeds.
        clock_s: The time of day at time 0, in seconds after midnight. It matters only for `hourly_speed`.
        noise: How much a drive's true time varies around the expected one, as its standard deviation over its mean.
        warmup_s: Requests that are released before this time are simulated, but not measured.
        service_end_s: When the service closes, if that is known. Vehicles' hours are counted until then, and no further
            unless they are still at work.
        wait_target_s: A rider who is picked up within this many seconds is on time. Only `DialARide` acts on it.
        delivery_target_s: The wanted time from placing a request to its drop-off. It changes only the figures.
        pay_per_order: What a driver earns for each request served, for the figure `courier_pay`.
        guaranteed_pay_per_hour: What a driver earns for each hour of the shift, if that comes to more.
        no_show_wait_s: How long a vehicle waits for a rider who does not turn up.
        stop_time_s: How long a vehicle stands after the last pickup or drop-off at a place, on top of each rider's own
            time. All who get on or off there together share it.
        charging: The stations and the rule by which the fleet's electric vehicles charge.
        seed: With `replication`, it fixes the noise and the policy's random choices.
        replication: Which of the repeats of an experiment this is, from 0.
    """

    requests: Requests
    fleet: Fleet
    travel: Travel
    boarding_s: float = field(default=0.0, kw_only=True)
    alighting_s: float = field(default=0.0, kw_only=True)
    before_pickup_s: float = field(default=0.0, kw_only=True)
    before_dropoff_s: float = field(default=0.0, kw_only=True)
    shared_pickup: bool = field(default=False, kw_only=True)
    one_origin: bool = field(default=False, kw_only=True)
    diversion: bool = field(default=True, kw_only=True)
    answer_s: float = field(default=0.0, kw_only=True)
    loaded_slowness: float = field(default=1.0, kw_only=True)
    hourly_speed: tuple[float, ...] = field(default=(), kw_only=True)
    clock_s: float = field(default=0.0, kw_only=True)
    noise: float = field(default=0.0, kw_only=True)
    warmup_s: float = field(default=0.0, kw_only=True)
    service_end_s: float | None = field(default=None, kw_only=True)
    wait_target_s: float | None = field(default=None, kw_only=True)
    delivery_target_s: float | None = field(default=None, kw_only=True)
    pay_per_order: float | None = field(default=None, kw_only=True)
    guaranteed_pay_per_hour: float | None = field(default=None, kw_only=True)
    no_show_wait_s: float = field(default=300.0, kw_only=True)
    stop_time_s: float = field(default=0.0, kw_only=True)
    charging: Charging | None = field(default=None, kw_only=True)
    seed: int = field(default=0, kw_only=True)
    replication: int = field(default=0, kw_only=True)

    def __post_init__(self) -> None:
        for name in "boarding_s", "alighting_s", "before_pickup_s", "before_dropoff_s", "clock_s", "noise", "warmup_s":
            validation.numbers(name, getattr(self, name), 1)
        for name in "service_end_s", "wait_target_s", "delivery_target_s", "pay_per_order", "guaranteed_pay_per_hour":
            validation.numbers(name, getattr(self, name) or 0.0, 1)
        for name in "answer_s", "no_show_wait_s", "stop_time_s":
            validation.numbers(name, getattr(self, name), 1)
        validation.numbers("loaded_slowness", self.loaded_slowness, 1, least=0.01)
        if len(self.hourly_speed):
            validation.numbers("hourly_speed", self.hourly_speed, 24, least=0.01)
        if has_batteries(self) and not isinstance(self.charging, Charging):
            raise InputError("the fleet has batteries, so the world needs charging=Charging(stations)")
        if self.warmup_s and not (self.requests.release_s >= self.warmup_s).any():
            raise InputError(f"the warm-up of {self.warmup_s:g} s leaves no request to measure; shorten it")

    def noise_factors(self, purpose: str, shape: int | tuple[int, int]) -> Floats:
        """Factors on travel times: log-normal with mean 1, and the same for one purpose under every policy."""
        if not self.noise:
            return np.ones(shape)
        sigma = math.sqrt(math.log1p(self.noise**2))
        return stream(self.seed, self.replication, purpose).lognormal(-(sigma**2) / 2, sigma, shape)

    @property
    def speeds_vary(self) -> bool:
        """Whether some hour's speed is not the normal one."""
        return any(factor != 1.0 for factor in self.hourly_speed)


def trips_of(world: World) -> tuple[Floats, Floats, Floats]:
    """Each request's origin and destination as places, and its direct ride: the recorded one, or else the model's."""
    travel, requests = world.travel, world.requests
    origin, destination = travel.place(requests.origin), travel.place(requests.destination)
    model_s = world.loaded_slowness * travel.time(origin, destination)
    ride_s = np.where(np.isnan(requests.ride_s), model_s, requests.ride_s)
    return origin, destination, ride_s


def has_deadlines(world: World) -> bool:
    return bool(np.isfinite(world.requests.latest_pickup_s).any() or np.isfinite(world.requests.arrive_by_s).any())


def is_in_warmup(world: World) -> Flags:
    """A rider who walks to a stop counts by the start of that walk, as without stops."""
    walks = world.requests.walks
    return world.requests.release_s < world.warmup_s + (walks.before_s if walks else 0.0)


def has_batteries(world: World) -> bool:
    return bool(np.count_nonzero(world.fleet.battery))


def has_misfits(terms: Terms) -> bool:
    """Whether some request has needs, or some vehicle does not fit some request."""
    fitting, kinds = kinds_that_fit(terms)
    return bool(terms.requests["needs"].any() or (fitting < kinds).any())


def has_duties(terms: Terms) -> bool:
    return bool(terms.vehicles["has_duties"].any())


def has_terms(world: World, terms: Terms) -> bool:
    """Whether there is more to serving a request than reaching it within a shift."""
    has_waits = world.before_pickup_s > 0 or not np.isnan(world.requests.earliest_dropoff_s).all()
    return has_misfits(terms) or has_deadlines(world) or has_duties(terms) or has_waits or has_batteries(world)


def terms_of(world: World) -> Terms:
    """The terms of all the vehicles and requests, at normal speed."""
    fleet, requests = world.fleet, world.requests
    origin, destination, ride_s = trips_of(world)
    offered = needs.all_names(fleet.offers)
    kinds = capacity.other_kinds([*set(fleet.places), *set(requests.takes)])

    cars = VehicleTerms.array(len(fleet))
    cars["seats"] = fleet.seats
    cars["capacity"] = capacity.as_loads(fleet.seats, fleet.places, kinds)
    cars["offers"] = needs.as_bits(fleet.offers, offered)
    cars["shift_end_s"] = fleet.shift_end_s
    breaks_s, is_between_shifts = breaks_in_order(fleet)
    count = breaks_s.shape[1]
    for side, name in enumerate(["break_starts_s", "break_ends_s"]):
        cars[name][:, :count] = np.nan_to_num(breaks_s[:, :, side], nan=np.inf)
    cars["breaks_at_home"] = (is_between_shifts << np.arange(count)).sum(axis=1) * fleet.return_to_start
    cars["home_by_s"] = np.where(fleet.return_to_start, fleet.shift_end_s, np.inf)
    cars["has_duties"] = fleet.return_to_start | (cars[Duties.fields()] != Duties.array(1))

    riders = RequestTerms.array(len(requests))
    for name in "party", "release_s", "latest_pickup_s", "arrive_by_s":
        riders[name] = getattr(requests, name)
    if any(requests.needs):
        riders["needs"] = needs.as_bits(offers_wanted(requests), offered)
    riders["load"] = capacity.as_loads(requests.party, requests.takes, kinds)
    riders["earliest_dropoff_s"] = np.nan_to_num(requests.earliest_dropoff_s, nan=-np.inf)
    riders["ride_s"] = ride_s
    riders["before_pickup_s"], riders["before_dropoff_s"] = world.before_pickup_s, world.before_dropoff_s
    riders["boarding_s"] = np.where(np.isnan(requests.boarding_s), world.boarding_s, requests.boarding_s)
    riders["alighting_s"] = np.where(np.isnan(requests.alighting_s), world.alighting_s, requests.alighting_s)
    riders["boarding_s"] += world.stop_time_s
    riders["alighting_s"] += world.stop_time_s
    riders["walk_s"] = requests.walks.before_s if requests.walks else 0.0

    home = world.travel.place(fleet.start).copy()
    if (has_end := ~np.isnan(fleet.end[:, 0])).any():
        home[has_end] = world.travel.place(fleet.end[has_end])
    if has_batteries(world):
        _add_distances(world, cars, home, riders, origin, destination)

    return Terms(
        metric=world.travel.metric,
        slowness=1.0,
        speeds=np.array(world.hourly_speed, float),
        clock_s=float(world.clock_s),
        vehicles=read_only(cars),
        home=read_only(home),
        requests=read_only(riders),
        destination=read_only(destination),
        before_pickup_s=float(world.before_pickup_s),
        before_dropoff_s=float(world.before_dropoff_s),
        shared_pickup=bool(world.shared_pickup),
        one_origin=bool(world.one_origin),
        loaded_slowness=float(world.loaded_slowness),
        stop_time_s=float(world.stop_time_s),
    )


def _add_distances(
    world: World,
    cars: Records[VehicleTerms],
    home: Floats,
    riders: Records[RequestTerms],
    origin: Floats,
    destination: Floats,
) -> None:
    """What `has_range` reads, but for the range itself."""
    assert world.charging
    metric, stations = world.travel.metric, world.travel.place(world.charging.stations).copy()
    ride_m, model_s = np.empty(len(riders)), world.travel.time(origin, destination)
    paired_metres(metric, origin, destination, ride_m)
    riders["ride_m"] = ride_m
    riders["metres_per_s"] = np.divide(ride_m, model_s, np.full(len(riders), 1 / metric.pace), where=model_s > 0)
    riders["to_station_m"] = metres_to_stations(metric, stations, destination.copy())
    cars["home_to_station_m"] = np.where(
        world.fleet.return_to_start, metres_to_stations(metric, stations, home), -np.inf
    )
    cars["standing_m_per_s"] = [it.standing_kw / it.kwh_per_km * 1000 / HOUR if it else 0 for it in world.fleet.battery]
