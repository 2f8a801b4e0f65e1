"""May this vehicle serve this request, and when? The engine, the spatial index and every policy ask here.

A vehicle *fits* a request if it has the seats for its party, and offers all that it needs. A *job* is what a vehicle
does from setting off empty until it is empty again. It sets off on a job at once if that will be over before its
break, and otherwise when the break has ended. It does not set off at all if it would then pick the rider up after its
shift, or get back to its start too late.

To add a rule, give the records a field, and use it in `fits` or `set_off_time`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ridelab.simulator.drives.hours import end_of_drive
from ridelab.simulator.drives.metric import Metric, drive_seconds
from ridelab.simulator.drives.places import Place, place_at
from ridelab.simulator.support.jit import Flags, Floats, Ints, Shortcut, kernel, leaf, read_only

NEVER = np.inf
ROUNDING_S = 1e-6
LATE_COST_S = 3600.0  # policies count a missed deadline like this much waiting
SHORTEST_TURN_S = 600.0

VEHICLE_TERMS = np.dtype(
    [
        ("seats", "i8"),
        ("offers", "i8"),  # a bit for each name: see `needs.py`
        ("shift_end_s", "f8"),
        ("break_start_s", "f8"),  # infinity if it has no break
        ("break_end_s", "f8"),  # minus infinity then
        ("home_by_s", "f8"),  # when it must be back at its start, or infinity
    ]
)
REQUEST_TERMS = np.dtype(
    [
        ("party", "i8"),
        ("needs", "i8"),
        ("release_s", "f8"),
        ("ride_s", "f8"),  # at normal speed
        ("boarding_s", "f8"),
        ("alighting_s", "f8"),
        ("latest_pickup_s", "f8"),
        ("arrive_by_s", "f8"),
    ]
)


class Terms(NamedTuple):
    """The terms on which some vehicles may serve some requests. Get them from `view.terms` or `problem.terms`.

    In the methods, `vehicles` and `requests` are rows of these terms: numbers, or arrays that broadcast together.
    Compiled code can take the whole tuple.
    """

    metric: Metric  # at this hour's speed
    slowness: float
    speeds: Floats  # as in `hours.py`
    clock_s: float
    vehicles: np.ndarray  # of VEHICLE_TERMS
    home: Floats  # each vehicle's start
    requests: np.ndarray  # of REQUEST_TERMS
    destination: Floats
    # What happens at a stop: see `World`
    before_pickup_s: float = 0.0
    before_dropoff_s: float = 0.0
    shared_pickup: bool = False
    one_origin: bool = False

    def part(self, vehicles: ArrayLike | None = None, requests: ArrayLike | None = None) -> "Terms":
        """The terms of only some rows, numbered from 0 in the order given. None keeps all the rows of that side."""
        part = self
        if vehicles is not None:
            rows = np.asarray(vehicles, np.int64)
            part = part._replace(vehicles=read_only(self.vehicles.take(rows, axis=0)), home=read_only(self.home[rows]))
        if requests is not None:
            rows = np.asarray(requests, np.int64)
            part = part._replace(
                requests=read_only(self.requests.take(rows, axis=0)), destination=read_only(self.destination[rows])
            )
        return part

    def fits(self, vehicles: ArrayLike, requests: ArrayLike) -> Flags:
        """Whether vehicles have the seats for requests, and offer what they need."""
        cars, riders = self.vehicles[np.asarray(vehicles, int)], self.requests[np.asarray(requests, int)]
        return _fits(cars["seats"], cars["offers"], riders["party"], riders["needs"])

    def fit_any(self) -> Flags:
        """For each request, whether any of the vehicles fits it."""
        riders = self.requests
        found = np.zeros(len(riders), bool)
        for seats, offers in set(self.vehicles[["seats", "offers"]].tolist()):
            found |= _fits(seats, offers, riders["party"], riders["needs"])
        return found

    def pickup_s(self, vehicles: ArrayLike, requests: ArrayLike, free_s: ArrayLike, drive_s: ArrayLike) -> Floats:
        """When empty vehicles would pick requests up, or infinity where they may not.

        Args:
            vehicles: The vehicles' rows.
            requests: The requests' rows.
            free_s: When each vehicle could set off.
            drive_s: How long it would then drive to the request's origin.
        """
        # Indexing checks the rows, which a kernel would not.
        v = np.arange(len(self.vehicles))[np.asarray(vehicles, int)]
        r = np.arange(len(self.requests))[np.asarray(requests, int)]
        columns = np.broadcast_arrays(v, r, np.asarray(free_s, float), np.asarray(drive_s, float))
        pickup_s = np.empty(columns[0].shape)
        _pickup_times(self, *(column.flatten() for column in columns), pickup_s.reshape(-1))
        return pickup_s[()]

    def due_s(self) -> Floats:
        """For each request, the last pickup that meets its deadlines by a direct ride. Infinity if it has none."""
        riders = self.requests
        on_board_s = riders["boarding_s"] + riders["ride_s"] * self.slowness + self.before_dropoff_s
        return np.minimum(riders["latest_pickup_s"], riders["arrive_by_s"] - on_board_s)

    def late_cost_s(self, requests: ArrayLike, pickup_s: ArrayLike) -> Floats:
        """`LATE_COST_S` where a pickup at such a time misses a request's deadline, and 0 elsewhere."""
        return LATE_COST_S * (np.asarray(pickup_s) > self.due_s()[np.asarray(requests, int)] + ROUNDING_S)

    def urgency(self, now: float) -> tuple[Floats, "Terms"]:
        """What it is worth to pick each request up in time, if vehicles that are free `now` pass it over.

        That is `LATE_COST_S`, times a rough chance that no other vehicle will come by its deadline.

        Returns:
            The seconds to take off each request's cost, and the terms without the deadlines that are already lost.
        """
        riders = self.requests.copy()
        spare_s = self.due_s() - np.maximum(now, riders["release_s"])
        is_lost = spare_s < -ROUNDING_S
        riders["latest_pickup_s"][is_lost] = riders["arrive_by_s"][is_lost] = spare_s[is_lost] = np.inf
        # A vehicle's turn, from one rider to the next, takes about as long again as the ride.
        turn_s = max(2 * self.slowness * riders["ride_s"].sum() / max(len(riders), 1), SHORTEST_TURN_S)
        return LATE_COST_S * np.exp(-spare_s / turn_s), self._replace(requests=read_only(riders))


def _fits(seats: Ints, offers: Ints, party: Ints, needs: Ints) -> Flags:
    return (party <= seats) & (needs & ~offers == 0)


_compiled_fits = leaf(_fits)


@leaf
def fits(car: np.void, rider: np.void) -> bool:
    """`Terms.fits` for compiled code, on a record of each kind."""
    return bool(_compiled_fits(car["seats"], car["offers"], rider["party"], rider["needs"]))


@leaf
def meets_break(car: np.void, start_s: float, end_s: float) -> bool:
    """Whether some of a job would fall into a vehicle's break."""
    reaches_it = end_s > car["break_start_s"] + ROUNDING_S or start_s >= car["break_start_s"]
    return reaches_it and start_s < car["break_end_s"]


@leaf
def after_drive(terms: Terms, start_s: float, drive_s: float) -> float:
    """When a drive ends that would take `drive_s` at this hour's speed, if it starts in any hour."""
    return end_of_drive(terms.speeds, terms.clock_s, start_s, drive_s / terms.slowness)


@leaf
def gets_home_in_time(terms: Terms, vehicle: int, place: Place, free_s: float) -> bool:
    """Whether a vehicle that is free at some place and time can be back at its start when it must be."""
    car = terms.vehicles[vehicle]
    if car["home_by_s"] == np.inf:
        return True
    drive_s = drive_seconds(terms.metric, place, place_at(terms.home, vehicle))
    home_s = after_drive(terms, free_s, drive_s)
    if drive_s > 0.0 and meets_break(car, free_s, home_s):
        home_s = after_drive(terms, car["break_end_s"], drive_s)
    return home_s <= car["home_by_s"] + ROUNDING_S


@leaf
def _direct_job(terms: Terms, rider: np.void, set_off_s: float, drive_s: float) -> tuple[float, float]:
    """When a rider who rides alone is picked up, and when the vehicle is free again."""
    pickup_s = max(after_drive(terms, set_off_s, drive_s) + terms.before_pickup_s, rider["release_s"])
    dropoff_s = after_drive(terms, pickup_s + rider["boarding_s"], rider["ride_s"] * terms.slowness)
    return pickup_s, dropoff_s + terms.before_dropoff_s + rider["alighting_s"]


@leaf
def set_off_time(terms: Terms, vehicle: int, request: int, free_s: float, drive_s: float) -> float:
    """When a vehicle that is free at `free_s`, and `drive_s` from a request, may set off for it. Or NEVER."""
    car, rider = terms.vehicles[vehicle], terms.requests[request]
    if not fits(car, rider):
        return NEVER
    set_off_s = free_s
    pickup_s, end_s = _direct_job(terms, rider, set_off_s, drive_s)
    if meets_break(car, set_off_s, end_s):
        set_off_s = car["break_end_s"]
        pickup_s, end_s = _direct_job(terms, rider, set_off_s, drive_s)
    if pickup_s > car["shift_end_s"]:
        return NEVER
    return set_off_s if gets_home_in_time(terms, vehicle, place_at(terms.destination, request), end_s) else NEVER


@leaf
def pickup_time(terms: Terms, vehicle: int, request: int, free_s: float, drive_s: float) -> float:
    """`Terms.pickup_s` for compiled code, and for one pair."""
    arrival_s = set_off_time(terms, vehicle, request, free_s, drive_s) + drive_s
    return max(arrival_s + terms.before_pickup_s, terms.requests[request]["release_s"])


@leaf
def lateness(terms: Terms, request: int, pickup_s: float) -> float:
    """By how many seconds a request that rides alone misses its deadlines. 0 if it meets them."""
    rider = terms.requests[request]
    dropoff_s = pickup_s + rider["boarding_s"] + rider["ride_s"] * terms.slowness + terms.before_dropoff_s
    late_s = max(pickup_s - rider["latest_pickup_s"], dropoff_s - rider["arrive_by_s"])
    return late_s if late_s > ROUNDING_S else 0.0


@kernel
def _each_pickup_time(
    terms: Terms, vehicles: Ints, requests: Ints, free_s: Floats, drive_s: Floats, out: Floats
) -> None:
    for i in range(len(out)):
        out[i] = pickup_time(terms, vehicles[i], requests[i], free_s[i], drive_s[i])


_pickup_times = Shortcut(_each_pickup_time)
