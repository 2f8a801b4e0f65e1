"""The timetable: what a stop takes and gives, and whether a job fits a vehicle. It is written only here.

The engine, the spatial index, the live policies, `kmlp_fast` and `local_search` all ask these functions:

| Question | Function |
|---|---|
| How long does a stop take, and what does it add to the load? | `service_at`, `joining` and `served_at` |
| How long does a drive take with a load? | `drive_with` |
| Is there room for a load? | `has_room` |
| Could this vehicle ever carry this rider? | `fits` |
| Has it the charge for this, and then for the way to a station? | `has_range` |
| May it set off on this job now, only later, or not at all? | `job_start` |

The rest of this module is built from those. The manual's guide "How do I add a rule?" goes through a change.
"""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ridelab.simulator.drives.hours import end_of_drive, start_of_drive
from ridelab.simulator.drives.metric import Metric, drive_metres, drive_seconds
from ridelab.simulator.drives.places import Place, place_at, same_place
from ridelab.simulator.stops import is_pickup
from ridelab.simulator.support.jit import (
    Flags,
    Floats,
    Ints,
    Shortcut,
    later,
    leaf,
    lean,
    on_demand,
    plain_or_inlined,
    read_only,
)
from ridelab.simulator.support.jit.records import Record, Records
from ridelab.simulator.support.limits import BREAKS
from ridelab.simulator.support.tolerances import SAME_PLACE_M, SAME_TIME_S

NEVER = np.inf
LATE_COST_S = 3600.0  # policies count a missed deadline like this much waiting
SHORTEST_TURN_S = 600.0
Times = TypeVar("Times", float, Floats)

# What is on board, or what a vehicle holds. Each kind of place has some of the number's bits, with the seats lowest.
# Other modules only add and subtract loads, and ask `has_room`.
Load = int
EMPTY = 0
LOAD_BITS = (0, 22, 32, 42, 52, 62)  # where each kind's count begins, and where the last ends
OVERDRAWN = sum(1 << end - 1 for end in LOAD_BITS[1:])  # each count's highest bit, which only a borrow sets

ForEachBreak = tuple[float, float, float, float, float, float, float, float]  # as many as `limits.BREAKS`
NO_BREAKS: ForEachBreak = (NEVER, NEVER, NEVER, NEVER, NEVER, NEVER, NEVER, NEVER)


class Equipment(Record):
    """All that `fits` reads of a vehicle."""

    capacity: Load
    offers: int  # a bit for each name: see `model/needs.py`


class Duties(Record):
    """All that `job_start` reads of a vehicle. The defaults are those of a vehicle that has none, and is not asked."""

    break_starts_s: ForEachBreak = NO_BREAKS  # in order. The time between two shifts counts as a break
    break_ends_s: ForEachBreak = NO_BREAKS
    breaks_at_home: int = 0  # a bit for each that it must spend at home
    home_by_s: float = np.inf  # when it must be home for good


class Range(Record):
    """All that `has_range` reads of a vehicle. The defaults are those of one without a battery, which is not asked."""

    range_m: float = np.inf  # after its present route, until only the reserve is left. The engine keeps it up to date
    standing_m_per_s: float = 0.0  # the range that standing costs
    home_to_station_m: float = -np.inf  # if it must return


class VehicleTerms(Equipment, Duties, Range):
    seats: int
    shift_end_s: float  # its last pickup
    has_duties: bool


class RequestTerms(Record):
    party: int
    load: Load
    needs: int
    release_s: float
    ride_s: float  # at normal speed
    before_pickup_s: float
    boarding_s: float
    before_dropoff_s: float
    alighting_s: float
    latest_pickup_s: float
    earliest_dropoff_s: float
    arrive_by_s: float
    walk_s: float  # before the release, during which the rider is already on the way
    # Only where there are batteries
    ride_m: float
    metres_per_s: float  # of the ride at normal speed, by which the length of a drive to it is judged
    to_station_m: float  # from the destination


# What a stop takes and gives


class Service(NamedTuple):
    """What happens at a stop. The vehicle stands, serves the stop once it is released, and stands again."""

    before_s: float
    release_s: float
    after_s: float
    load: Load  # what comes on board; less than nothing at a drop-off


@leaf
def pickup_service(rider: RequestTerms) -> Service:
    return Service(rider.before_pickup_s, rider.release_s, rider.boarding_s, rider.load)


@leaf
def dropoff_service(rider: RequestTerms) -> Service:
    return Service(rider.before_dropoff_s, rider.earliest_dropoff_s, rider.alighting_s, -rider.load)


@leaf
def service_at(rider: RequestTerms, stop: int) -> Service:
    """The service at one of a rider's two stops."""
    return pickup_service(rider) if is_pickup(stop) else dropoff_service(rider)


@leaf
def move_service() -> Service:
    """The service at a stop that has no rider."""
    return Service(0.0, -np.inf, 0.0, EMPTY)


@leaf
def joining(service: Service, others_after_s: float) -> Service:
    """A pickup that shares the service of those before it. The vehicle parks only once, and all board together."""
    return Service(0.0, service.release_s, max(others_after_s, service.after_s), service.load)


@leaf
def hop_seconds(terms: "Terms", start: Place, end: Place) -> float:
    """The drive from one rider's stop to another's. At one place it is less than none, as they share the stop time."""
    if terms.stop_time_s > 0.0 and same_place(start, end) and not terms.shared_pickup:
        return -terms.stop_time_s / max(terms.loaded_slowness, 1.0)
    return drive_seconds(terms.metric, start, end)


@plain_or_inlined
def served_at(service: Service, arrival_s: float) -> float:
    """When a vehicle that arrives at a stop serves it. From Python, the times may be arrays."""
    return later(arrival_s + service.before_s, service.release_s)


@plain_or_inlined
def plain_pickup_time(arrival_s: Times, release_s: Times) -> Times:
    """`served_at` for a pickup in a world without terms, where a vehicle does not stand before it."""
    return served_at(Service(0.0, release_s, 0.0, EMPTY), arrival_s)  # type: ignore[arg-type, return-value]


@plain_or_inlined
def has_room(capacity: Load, load: Load) -> bool:
    """Whether a vehicle can have all of a load on board at once."""
    return (capacity - load) & OVERDRAWN == 0


@leaf
def drive_with(load: Load, drive_s: float, loaded_slowness: float) -> float:
    """The time of a drive with a load on board. `drive_s` is the travel model's, which is that of an empty vehicle."""
    return drive_s if load == EMPTY else drive_s * loaded_slowness


# Whether a job fits a vehicle


class Job(NamedTuple):
    """What a vehicle does from setting off empty until it is empty again."""

    start_s: float  # for a job that is under way, some time up to its next stop
    end_s: float
    end_place: Place


class Break(NamedTuple):
    start_s: float
    end_s: float


@leaf
def fits(car: Equipment, rider: RequestTerms) -> bool:
    """`Terms.fits` for compiled code, on a record of each kind."""
    return has_room(car.capacity, rider.load) and rider.needs & ~car.offers == 0


@leaf
def job_start(terms: "Terms", vehicle: int, job: Job) -> float:
    """The job's own start if the vehicle may do it so. Otherwise NEVER, or a later start at which to ask again."""
    car = terms.vehicles[vehicle]
    if not car.has_duties:
        return job.start_s
    if meets_break(car, job.start_s, job.end_s):
        return next_break(car, job.start_s).end_s
    if not gets_home_in_time(terms, vehicle, job.end_place, job.end_s):
        return next_stay_at_home(car, job.end_s).end_s
    return job.start_s


@leaf
def meets_break(car: Duties, start_s: float, end_s: float) -> bool:
    """Whether some of a job would fall into a vehicle's break."""
    break_start_s = next_break(car, start_s).start_s
    return end_s > break_start_s + SAME_TIME_S or break_start_s <= start_s < NEVER


@leaf
def next_break(car: Duties, time_s: float) -> Break:
    """The first break that is not over at some time. If there is none, it starts and ends NEVER."""
    for number in range(BREAKS):
        if time_s < car.break_ends_s[number]:
            return Break(car.break_starts_s[number], car.break_ends_s[number])
    return Break(NEVER, NEVER)


@leaf
def next_stay_at_home(car: Duties, time_s: float) -> Break:
    """The same for the times that a vehicle must spend at home: between its shifts, and then for good."""
    for number in range(BREAKS if car.breaks_at_home else 0):
        if car.breaks_at_home >> number & 1 and time_s < car.break_ends_s[number]:
            return Break(car.break_starts_s[number], car.break_ends_s[number])
    return Break(car.home_by_s, NEVER)


@leaf
def last_break_end(car: Duties, time_s: float) -> float:
    """The end of the last break that is over at some time, or minus infinity."""
    end_s = -np.inf
    for number in range(BREAKS):
        if car.break_ends_s[number] > time_s:
            break
        end_s = car.break_ends_s[number]
    return end_s


@leaf
def gets_home_in_time(terms: "Terms", vehicle: int, place: Place, free_s: float) -> bool:
    """Whether a vehicle that is free at some place and time can be home when it next must be."""
    car = terms.vehicles[vehicle]
    home_by_s = next_stay_at_home(car, free_s).start_s
    if home_by_s == np.inf:
        return True
    drive_s = drive_seconds(terms.metric, place, place_at(terms.home, vehicle))
    home_s = after_drive(terms, free_s, drive_s)
    while drive_s > 0.0 and meets_break(car, free_s, home_s):
        free_s = next_break(car, free_s).end_s
        home_s = after_drive(terms, free_s, drive_s)
    return home_s <= home_by_s + SAME_TIME_S


@leaf
def has_range(terms: "Terms", vehicle: int, range_m: float, metres: float, seconds: float, last_request: int) -> bool:
    """Whether a range is enough for some work that ends with a request's drop-off, and for what must be kept then."""
    place, to_station_m = place_at(terms.destination, last_request), terms.requests[last_request].to_station_m
    used_m = metres + seconds * terms.vehicles[vehicle].standing_m_per_s
    return used_m + metres_to_keep(terms, vehicle, place, to_station_m) <= range_m + SAME_PLACE_M


@leaf
def metres_to_keep(terms: "Terms", vehicle: int, place: Place, to_station_m: float) -> float:
    """The range that a vehicle needs at a place: for a station, and if it returns, for home and then a station."""
    onward_m = terms.vehicles[vehicle].home_to_station_m
    if onward_m < 0.0:
        return to_station_m
    return max(to_station_m, metres_between(terms.metric, place, place_at(terms.home, vehicle)) + onward_m)


@on_demand
def metres_between(metric: Metric, start: Place, end: Place) -> float:
    """`drive_metres`, which fleets without batteries then need not compile."""
    return drive_metres(metric, start, end)


# A rider who rides alone


@leaf
def after_drive(terms: "Terms", start_s: float, drive_s: float) -> float:
    """When a drive ends that would take `drive_s` at this hour's speed, if it starts in any hour."""
    return end_of_drive(terms.speeds, terms.clock_s, start_s, drive_s / terms.slowness)


@leaf
def before_drive(terms: "Terms", end_s: float, drive_s: float) -> float:
    """The inverse: when such a drive must start that is to end at `end_s`."""
    return start_of_drive(terms.speeds, terms.clock_s, end_s, drive_s / terms.slowness) if end_s < NEVER else NEVER


@leaf
def set_off_time(terms: "Terms", vehicle: int, request: int, free_s: float, drive_s: float) -> float:
    """When a vehicle that is free at `free_s`, and `drive_s` from a request, may set off for it. Or NEVER."""
    car, rider = terms.vehicles[vehicle], terms.requests[request]
    pickup, dropoff = pickup_service(rider), dropoff_service(rider)
    set_off_s = free_s if fits(car, rider) else NEVER
    while set_off_s < NEVER:
        pickup_s = served_at(pickup, after_drive(terms, set_off_s, drive_s))
        if pickup_s > car.shift_end_s:
            return NEVER
        dropoff_s = served_at(dropoff, after_drive(terms, pickup_s + pickup.after_s, rider.ride_s * terms.slowness))
        job = Job(set_off_s, dropoff_s + dropoff.after_s, place_at(terms.destination, request))
        set_off_s = job_start(terms, vehicle, job)
        if set_off_s == job.start_s:
            metres = drive_s / terms.slowness * rider.metres_per_s + rider.ride_m
            if car.range_m == np.inf or has_range(terms, vehicle, car.range_m, metres, job.end_s - free_s, request):
                return job.start_s
            return NEVER
    return NEVER


@leaf
def pickup_time(terms: "Terms", vehicle: int, request: int, free_s: float, drive_s: float) -> float:
    """`Terms.pickup_s` for compiled code, and for one pair."""
    arrival_s = set_off_time(terms, vehicle, request, free_s, drive_s) + drive_s
    return served_at(pickup_service(terms.requests[request]), arrival_s)


@leaf
def on_board_s(rider: RequestTerms, slowness: float) -> float:
    """The time from the pickup to the drop-off of a direct ride."""
    return pickup_service(rider).after_s + rider.ride_s * slowness + dropoff_service(rider).before_s


@leaf
def earliest_end_s(rider: RequestTerms) -> float:
    """However soon a rider is picked up, the vehicle cannot leave the drop-off before this."""
    dropoff = dropoff_service(rider)
    return dropoff.release_s + dropoff.after_s


@leaf
def late_by(rider: RequestTerms, pickup_s: float, dropoff_s: float) -> float:
    """By how much a rider misses the deadlines. Less than 0 if there is time to spare."""
    return max(pickup_s - rider.latest_pickup_s, dropoff_s - rider.arrive_by_s)


@leaf
def lateness(terms: "Terms", request: int, pickup_s: float) -> float:
    """By how many seconds a request that rides alone misses its deadlines. 0 if it meets them."""
    rider = terms.requests[request]
    late_s = late_by(rider, pickup_s, pickup_s + on_board_s(rider, terms.slowness))
    return late_s if late_s > SAME_TIME_S else 0.0


# The same for Python, on many at a time


class Terms(NamedTuple):
    """The terms on which some vehicles may serve some requests. Get them from `view.terms` or `problem.terms`.

    In the methods, `vehicles` and `requests` are rows of these terms: numbers, or arrays that broadcast together.
    Compiled code can take the whole tuple.
    """

    metric: Metric  # at this hour's speed
    slowness: float
    speeds: Floats  # as in `hours.py`
    clock_s: float
    vehicles: Records[VehicleTerms]
    home: Floats  # each vehicle's end depot, or else its start
    requests: Records[RequestTerms]
    destination: Floats
    # What happens at a stop: see `World`
    before_pickup_s: float = 0.0
    before_dropoff_s: float = 0.0
    shared_pickup: bool = False
    one_origin: bool = False
    loaded_slowness: float = 1.0
    stop_time_s: float = 0.0  # it is part of each rider's boarding and alighting here

    def part(self, vehicles: ArrayLike | None = None, requests: ArrayLike | None = None) -> "Terms":
        """The terms of only some rows, numbered from 0 in the order given. None keeps all the rows of that side."""
        cars, home, riders, destination = self.vehicles, self.home, self.requests, self.destination
        if vehicles is not None:
            rows = np.asarray(vehicles, np.int64)
            cars, home = read_only(cars.take(rows)), read_only(home[rows])
        if requests is not None:
            rows = np.asarray(requests, np.int64)
            riders, destination = read_only(riders.take(rows)), read_only(destination[rows])
        return self._replace(vehicles=cars, home=home, requests=riders, destination=destination)

    def fits(self, vehicles: ArrayLike, requests: ArrayLike) -> Flags:
        """Whether vehicles have the places for requests, and offer what they need."""
        v, r = _pairs(self, vehicles, requests)
        answers = np.empty(v.shape, bool)
        _each_fit(self.vehicles, self.requests, v.flatten(), r.flatten(), answers.reshape(-1))
        return answers[()]

    def fit_any(self) -> Flags:
        """For each request, whether any of the vehicles fits it."""
        return kinds_that_fit(self)[0] > 0

    def pickup_s(self, vehicles: ArrayLike, requests: ArrayLike, free_s: ArrayLike, drive_s: ArrayLike) -> Floats:
        """When empty vehicles would pick requests up, or infinity where they may not.

        Args:
            vehicles: The vehicles' rows.
            requests: The requests' rows.
            free_s: When each vehicle could set off.
            drive_s: How long it would then drive to the request's origin.
        """
        columns = _pairs(self, vehicles, requests, free_s, drive_s)
        pickup_s = np.empty(columns[0].shape)
        _pickup_times(self, *(column.flatten() for column in columns), pickup_s.reshape(-1))
        return pickup_s[()]

    def due_s(self) -> Floats:
        """For each request, the last pickup that meets its deadlines by a direct ride. Infinity if it has none."""
        due_s = np.empty(len(self.requests))
        _due_times(self.requests, self.slowness, due_s)
        return due_s

    def late_cost_s(self, requests: ArrayLike, pickup_s: ArrayLike) -> Floats:
        """`LATE_COST_S` where a pickup at such a time misses a request's deadline, and 0 elsewhere."""
        return LATE_COST_S * (np.asarray(pickup_s) > self.due_s()[np.asarray(requests, int)] + SAME_TIME_S)

    def urgency(self, now: float) -> tuple[Floats, "Terms"]:
        """What it is worth to pick each request up in time, if vehicles that are free `now` pass it over.

        That is `LATE_COST_S`, times a rough chance that no other vehicle will come by its deadline.

        Returns:
            The seconds to take off each request's cost, and the terms without the deadlines that are already lost.
        """
        riders = self.requests.copy()
        spare_s = self.due_s() - np.maximum(now, riders["release_s"])
        is_lost = spare_s < -SAME_TIME_S
        riders["latest_pickup_s"][is_lost] = riders["arrive_by_s"][is_lost] = spare_s[is_lost] = np.inf
        # A vehicle's turn, from one rider to the next, takes about as long again as the ride.
        turn_s = max(2 * self.slowness * riders["ride_s"].sum() / max(len(riders), 1), SHORTEST_TURN_S)
        return LATE_COST_S * np.exp(-spare_s / turn_s), self._replace(requests=read_only(riders))


def busy_s(riders: Records[RequestTerms], slowness: float) -> Floats:
    """For each direct ride, the time from its pickup until the vehicle can leave again."""
    seconds = np.empty(len(riders))
    _busy_times(read_only(riders), slowness, seconds)
    return seconds


def kinds_that_fit(terms: Terms) -> tuple[Ints, int]:
    """For each request, how many kinds of vehicle fit it. And how many kinds there are, by their equipment."""
    one_of_each = {kind: row for row, kind in enumerate(terms.vehicles[Equipment.fields()].tolist())}
    counts = np.zeros(len(terms.requests), np.int64)
    _count_fitting(terms.vehicles, np.array(list(one_of_each.values()), np.int64), terms.requests, counts)
    return counts, len(one_of_each)


def _pairs(terms: Terms, vehicles: ArrayLike, requests: ArrayLike, *times: ArrayLike) -> list[np.ndarray]:
    """Rows and times that are broadcast together. Indexing checks the rows, which a kernel would not."""
    v = np.arange(len(terms.vehicles))[np.asarray(vehicles, int)]
    r = np.arange(len(terms.requests))[np.asarray(requests, int)]
    return list(np.broadcast_arrays(v, r, *(np.asarray(time_s, float) for time_s in times)))


@Shortcut
@lean
def _each_fit(cars: Records[VehicleTerms], riders: Records[RequestTerms], v: Ints, r: Ints, out: Flags) -> None:
    for i in range(len(out)):
        out[i] = fits(cars[v[i]], riders[r[i]])


@Shortcut
@lean
def _count_fitting(cars: Records[VehicleTerms], rows: Ints, riders: Records[RequestTerms], counts: Ints) -> None:
    for request in range(len(riders)):
        for vehicle in rows:
            counts[request] += fits(cars[vehicle], riders[request])


@Shortcut
@lean
def _pickup_times(terms: Terms, v: Ints, r: Ints, free_s: Floats, drive_s: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = pickup_time(terms, v[i], r[i], free_s[i], drive_s[i])


@Shortcut
@lean
def _due_times(riders: Records[RequestTerms], slowness: float, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = -late_by(riders[i], 0.0, on_board_s(riders[i], slowness))


@Shortcut
@lean
def _busy_times(riders: Records[RequestTerms], slowness: float, out: Floats) -> None:
    for i in range(len(out)):
        pickup, dropoff = pickup_service(riders[i]), dropoff_service(riders[i])
        out[i] = riders[i].ride_s * slowness + pickup.after_s + dropoff.after_s + dropoff.before_s
