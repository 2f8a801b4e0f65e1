"""The state of a running simulation, laid out for compiled code. `motion.py` changes it, and `queries.py` reads it.

Requests are numbered in the order in which they become known, and their rows stay blank until then.
Their stops are numbered as in `stops.py`, and the numbers after those are for moves. A route is a linked list of stops.
"""

import numpy as np

from ridelab.simulator.drives.metric import Metric
from ridelab.simulator.drives.places import PLACE_WIDTH
from ridelab.simulator.model.requests import own_columns
from ridelab.simulator.model.world import World
from ridelab.simulator.spatial.index import Index, new_index
from ridelab.simulator.stops import dropoff_of
from ridelab.simulator.support.jit import Flags, Floats, Ints, leaf, read_only
from ridelab.simulator.support.jit.records import Record, Records
from ridelab.simulator.support.jit.structs import Struct
from ridelab.simulator.timetable import Load, RequestTerms, Terms, VehicleTerms

NONE = -1  # no vehicle, or no stop
UNKNOWN, OPEN, ON_BOARD, SERVED, CANCELLED, REJECTED, UNSERVABLE, NO_SHOW, WALKED = range(9)  # a request's status
# The spatial indexes: of idle vehicles, of all vehicles at the ends of their routes, and of requests with no vehicle.
IDLE_VEHICLES, ALL_VEHICLES, WAITING_REQUESTS = range(3)
INDEXES = 3
SPARE_MOVES, SPARE_MOVES_PER_VEHICLE = 20_000, 4
SPARE_LEGS = 300_000  # beyond this and 500 for each request and vehicle, a policy is driving in circles
_TOLD = {"needs": np.array("", object), "takes": np.array("", object), "promised_s": np.array(np.nan)}


class RequestState(Record):
    release_s: float
    ride_s: float
    pickup_s: float
    dropoff_s: float
    left_s: float  # when it was cancelled or rejected
    postponed_s: float  # when it is to be offered to the policy again, or 0
    boarded_s: float  # when its vehicle can leave the pickup; until then, when that is expected
    approach_noise: float  # the true time of the drive to its pickup, over the expected one
    ride_noise: float  # the same for the drive to its drop-off
    onward_noise: float  # the same for a move after its drop-off
    is_recorded: bool  # whether `ride_s` is a real ride's, and not the travel model's
    was_put_off: bool  # whether its job had to wait, as for a break, when it was last ordered: see `duties.py`
    vehicle: int
    status: int


class VehicleState(Record):
    shift_start_s: float
    shift_end_s: float
    ready_s: float  # not before this can it drive: boarding, alighting, or the start of its shift
    free_s: float  # when it is expected to run out of stops
    joinable_s: float = -1.0  # if that is `ready_s`, the stop time ends then, and others at this place can share it
    driven_m: float  # on all its finished legs
    driven_s: float
    onboard: int  # people
    load: Load
    first_stop: int = NONE
    last_stop: int = NONE
    rider_stops: int  # how many pickups and drop-offs are on its route
    last_served: int = NONE  # the last pickup or drop-off that it made
    # The leg under way: see `legs.py`
    depart_s: float
    arrive_s: float  # when it will really end
    work_s: float  # its true time at normal speed
    expected_work_s: float  # the same without noise
    unfinished_share: float = 1.0  # how much of its unfinished drive it had done when it departed
    end_share: float
    resumes: bool  # whether the leg is more of that drive, and not the start of a new one
    reaches_stop: bool
    # The noise: see `motion._noise_toward`
    noise_is_fixed: bool
    noise: float
    move_noise: float
    moves_toward: int = NONE  # the waiting request at whose origin its moves end, if there is one


class DrivenLeg(Record):
    vehicle: int
    start_s: float
    end_s: float
    from_x: float
    from_y: float
    to_x: float
    to_y: float
    onboard: int
    distance_m: float


class State(Struct):
    """Only kernels can read these fields. Python reaches the arrays through `StateArrays`."""

    # The world
    metric: Metric
    speeds: Floats
    clock_s: float
    loaded_slowness: float
    noisy: bool
    any_recorded: bool  # whether some ride has a recorded time
    parks: bool  # whether a vehicle stands before a pickup
    shared_pickup: bool
    stop_time_s: float
    diversion: bool
    # Requests, vehicles and routes
    requests: Records[RequestState]
    vehicles: Records[VehicleState]
    request_terms: Records[RequestTerms]
    vehicle_terms: Records[VehicleTerms]
    vehicle_places: Floats  # for a vehicle under way, where its leg began
    headings: Floats  # where the drive ends of which that leg is a part
    unfinished_starts: Floats  # the two ends of the last drive that it broke off
    unfinished_ends: Floats
    stop_places: Floats
    next_stop: Ints  # each stop's successor on its route; the unused moves form a list too
    unused_move: int  # the first of that list
    only_moving: Flags  # the vehicles that have only moves left
    any_moves: bool  # whether a move has ever been ordered
    # The record
    legs: Records[DrivenLeg]
    leg_count: int
    leg_limit: int
    ended: int  # how many requests have
    last_progress_s: float  # the last time that a request was revealed, picked up or dropped off
    # The spatial indexes are updated only when they are asked, so one that a policy does not use costs it nothing.
    indexes: tuple[Index, Index, Index]
    stale: Ints  # for each index, a list of the items whose entries may be out of date
    stale_count: Ints
    is_stale: Flags
    moves_updated_s: Floats  # when each index last caught up with the moving vehicles
    found: Ints  # room for the answer of a search
    found_score: Floats


class StateArrays:
    """The state at time 0 as `compiled`, and those of its arrays that Python reads.

    Of the world's `terms` it takes only the vehicles'. Its own are a view of its arrays, and so grow with them.
    """

    def __init__(self, world: World, terms: Terms) -> None:
        requests, vehicles = len(world.requests), len(world.fleet)
        self.requests = RequestState.array(requests)
        self.vehicles = _vehicles_at_start(world)
        self.first_move = 2 * requests
        stops = self.first_move + SPARE_MOVES + SPARE_MOVES_PER_VEHICLE * vehicles
        self.stop_places = np.zeros((stops, PLACE_WIDTH))
        self.next_stop = np.arange(1, stops + 1, dtype=np.int64)
        self.next_stop[-1] = NONE

        # The columns of `Requests` that only Python reads, by name.
        self.told = {name: np.full(requests, blank) for name, blank in _TOLD.items()}
        self.extra = {name: _blank_like(column) for name, column in own_columns(world.requests).items()}
        self.request_terms = RequestTerms.array(requests)
        self.vehicle_terms = terms.vehicles.copy()
        self.terms = terms._replace(
            vehicles=read_only(self.vehicle_terms),
            requests=read_only(self.request_terms),
            destination=read_only(self.stop_places[dropoff_of(0) : self.first_move : 2]),
        )

        stale = np.zeros((INDEXES, max(requests, vehicles)), np.int64)
        stale_count = np.zeros(INDEXES, np.int64)
        is_stale = np.zeros(stale.shape, bool)
        for index in IDLE_VEHICLES, ALL_VEHICLES:  # they start empty, with every vehicle still to be added
            stale[index, :vehicles] = np.arange(vehicles)
            stale_count[index] = vehicles
            is_stale[index, :vehicles] = True

        metric = world.travel.metric
        self.compiled = State(
            metric=metric,
            speeds=np.array(world.hourly_speed, float),
            clock_s=float(world.clock_s),
            loaded_slowness=terms.loaded_slowness,
            noisy=bool(world.noise),
            any_recorded=not np.isnan(world.requests.ride_s).all(),
            parks=terms.before_pickup_s > 0.0,
            shared_pickup=terms.shared_pickup,
            stop_time_s=terms.stop_time_s,
            diversion=bool(world.diversion),
            requests=self.requests,
            vehicles=self.vehicles,
            request_terms=self.request_terms,
            vehicle_terms=self.vehicle_terms,
            vehicle_places=world.travel.place(world.fleet.start).copy(),
            headings=np.zeros((vehicles, PLACE_WIDTH)),
            unfinished_starts=np.zeros((vehicles, PLACE_WIDTH)),
            unfinished_ends=np.zeros((vehicles, PLACE_WIDTH)),
            stop_places=self.stop_places,
            next_stop=self.next_stop,
            unused_move=self.first_move,
            only_moving=np.zeros(vehicles, bool),
            any_moves=False,
            legs=DrivenLeg.array(2 * requests + 16),
            leg_count=0,
            leg_limit=min(SPARE_LEGS + 500 * (requests + vehicles), 60_000_000),
            ended=0,
            last_progress_s=0.0,
            indexes=(new_index(vehicles, metric), new_index(vehicles, metric), new_index(requests, metric)),
            stale=stale,
            stale_count=stale_count,
            is_stale=is_stale,
            moves_updated_s=np.full(INDEXES, -1.0),
            found=np.zeros(1, np.int64),
            found_score=np.zeros(1),
        )


def _blank_like(column: np.ndarray) -> np.ndarray:
    return np.zeros(len(column), column.dtype)


def _vehicles_at_start(world: World) -> Records[VehicleState]:
    vehicles = VehicleState.array(len(world.fleet))
    vehicles["shift_start_s"] = vehicles["ready_s"] = vehicles["free_s"] = world.fleet.shift_start_s
    vehicles["shift_end_s"] = world.fleet.shift_end_s
    vehicles["move_noise"] = world.noise_factors("first moves", len(vehicles))
    return vehicles


@leaf
def mark_stale(state: State, index: int, item: int) -> None:
    """Note that an item's entry in a spatial index may be wrong. It is mended at the next question."""
    if not state.is_stale[index, item]:
        state.is_stale[index, item] = True
        state.stale[index, state.stale_count[index]] = item
        state.stale_count[index] += 1


@leaf
def is_move(state: State, stop: int) -> bool:
    return stop >= 2 * len(state.requests)
