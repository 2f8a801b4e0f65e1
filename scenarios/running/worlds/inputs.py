"""Reading an experiment's files, each once however many variants of a sweep need it."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ridelab.scenarios.reading.demand import Trips
from ridelab.scenarios.reading.demand.from_area import read_new_service
from ridelab.scenarios.reading.demand.from_trips import read_trips
from ridelab.scenarios.reading.fleet.vehicles import read_vehicles
from ridelab.scenarios.reading.keys import VehiclesKeys
from ridelab.scenarios.running.identity.hashes import data_digest
from ridelab.scenarios.running.worlds import WorldBuilder, pairing, plane_of
from ridelab.scenarios.running.worlds.appointments import needs_releases, with_releases
from ridelab.scenarios.running.worlds.other_days import read_other_days
from ridelab.scenarios.running.worlds.requests import DESTINATION, ORIGIN
from ridelab.scenarios.running.worlds.ride_times import standing_of, uses_durations, with_drives_only
from ridelab.scenarios.running.worlds.road_model import Say
from ridelab.scenarios.running.worlds.sites import stations_of, stops_of
from ridelab.scenarios.running.worlds.travel_models import build_travel
from ridelab.scenarios.spec.demand import LATER_KEYS
from ridelab.scenarios.spec.schema import Scenario
from ridelab.simulator import InputError

T = TypeVar("T")

# Like the demand's LATER_KEYS, these are applied to each replication, and so do not change what is read or built.
_LATER_TRAVEL_KEYS = {"noise", "hourly_speed", "round_up", "empty_speed"}


class InputReader:
    """Remembers trips, travel models and vehicles by the keys that determine them."""

    def __init__(self, say: Say = lambda text: None) -> None:
        self._say = say  # tells the user of long work
        self._made: dict[str, Any] = {}
        self._fitted_to: dict[int, tuple[Any, Trips | None]] = {}  # by a builder's id: those trips, after their keys

    def world_builder(self, scenario: Scenario, earlier: Sequence[WorldBuilder] = ()) -> WorldBuilder:
        """Read what the scenario's worlds are made from. They are paired with `earlier` ones, the baseline's first."""
        trips_keys = None
        trips = None
        if not scenario.demand.synthetic:
            trips_keys = _what_determines_trips(scenario)
            read = read_trips if scenario.demand.file else read_new_service
            trips = self._once(trips_keys, lambda: read(scenario.demand, scenario.seed))
            scenario = _with_a_replication_a_day(scenario, trips)
        plane = plane_of(scenario, trips)

        # A design that only selects other riders keeps their places, and the travel model that was fitted to them.
        like, as_read = pairing.with_these_riders(scenario, trips, earlier), trips
        fit_keys, fitted_to = trips_keys, trips
        if like and like.trips and trips and pairing.are_placed_alike(scenario, trips, like):
            their_keys, theirs = self._fitted_to[id(like)]
            if theirs and their_keys != trips_keys:
                placed = self._once([trips_keys, their_keys], partial(pairing.with_points_of, trips, theirs))
                trips_keys = fit_keys = trips_keys if placed is trips else [trips_keys, their_keys]
                trips = fitted_to = placed
                ours, all_theirs = set(pairing.rows_of(trips)), set(pairing.rows_of(theirs))
                if uses_durations(scenario.travel, theirs) and ours < all_theirs:
                    fit_keys, fitted_to = their_keys, theirs

        # Another boarding is a what-if. The recorded rides still include the baseline's.
        standing = standing_of(earlier[0].scenario if earlier else scenario)
        driven = trips and with_drives_only(trips, scenario, standing)
        depends_on_standing = driven is not trips and scenario.travel.recorded_boarding is None
        travel_keys = [
            scenario.travel.model_dump(exclude=_LATER_TRAVEL_KEYS),
            depends_on_standing and standing,
            bool(scenario.travel.hourly_speed),  # a fitted model then leaves the hours out
            fit_keys,
        ]
        rides = driven if fitted_to is trips else fitted_to and with_drives_only(fitted_to, scenario, standing)
        build = partial(build_travel, scenario.travel, driven, plane, self._say, rides)
        built = self._once([trips_keys, travel_keys], build)
        if built.hourly_speed and not scenario.travel.hourly_speed:
            travel = scenario.travel.model_copy(update={"hourly_speed": list(built.hourly_speed)})
            scenario = scenario.model_copy(update={"travel": travel})

        fleet = scenario.fleet
        usable = built.trips
        if usable and needs_releases(usable):
            keys = [
                trips_keys,
                travel_keys,
                scenario.travel.model_dump(),
                scenario.service.model_dump(),
                fleet.boarding,
            ]
            usable = self._once(keys, partial(with_releases, usable, scenario, built.travel))

        vehicles = None
        if isinstance(path := fleet.start, Path):
            of_file = fleet.model_dump(include=set(VehiclesKeys.__annotations__))
            read_file = partial(read_vehicles, path, fleet, scenario.demand, trips, plane)
            vehicles = self._once([trips_keys, path, of_file], read_file)
        others = None
        if trips and not trips.drawn and (scenario.demand.scale or 1) > 1:
            others = self._once([trips_keys, "others"], partial(read_other_days, scenario.demand, trips, scenario.seed))
        others = others and with_drives_only(others, scenario, standing)
        if others and needs_releases(others):
            others = with_releases(others, scenario, built.travel)
        builder = WorldBuilder(scenario, usable, built.travel, built.facts, vehicles, others.windows if others else ())
        builder.pairing = pairing.pairing_of(builder, like, earlier)
        builder.pairing.has_its_places = fitted_to is not as_read
        if standing != standing_of(scenario) and trips and uses_durations(scenario.travel, trips):
            builder.pairing.recorded_with = standing if scenario.travel.recorded_boarding is None else None
        self._fitted_to[id(builder)] = fit_keys, fitted_to
        self._add_sites(builder, [trips_keys or scenario.demand.model_dump(), travel_keys])
        return builder

    def _add_sites(self, builder: WorldBuilder, keys: list[Any]) -> None:
        scenario, stops = builder.scenario, builder.scenario.service.stops
        is_electric = any(scenario.fleet.batteries().values())
        if not (is_electric or stops):
            return
        tables = [builder.table(window) for window in range(builder.window_count)]
        doors = np.vstack([table[end].to_numpy() for table in tables for end in (ORIGIN, DESTINATION)])
        where = plane_of(scenario, builder.trips), builder.travel, doors
        if is_electric:
            own = scenario.charging.model_dump(include={"stations", "plugs", "power"})
            builder.stations = self._once([keys, own], partial(stations_of, scenario.charging, *where))
        if stops and stops.file:
            builder.stops = self._once([keys, stops.file], partial(stops_of, stops.file, *where))

    def _once(self, keys: Any, make: Callable[[], T]) -> T:
        digest = data_digest(keys)
        if digest not in self._made:
            self._made[digest] = make()
        return self._made[digest]


def _what_determines_trips(scenario: Scenario) -> list[Any]:
    files = [str(file) if isinstance(file, Path) else id(file) for file in scenario.demand.file]
    keys = scenario.demand.model_dump(exclude={"file", *LATER_KEYS})
    return [files, keys, scenario.demand.network, scenario.demand.drawn_roles, scenario.seed]


def _with_a_replication_a_day(scenario: Scenario, trips: Trips) -> Scenario:
    """How many days `demand.daily` has is known only once the file is read. Fewer replications take the first days."""
    if not scenario.demand.daily or trips.drawn:
        return scenario
    days = len(trips.windows)
    if 1 < days < (scenario.replications or 0):
        raise InputError(f"each of the {days} days of demand.daily is one replication; remove replications")
    return scenario.model_copy(update={"replications": scenario.replications or days}) if days > 1 else scenario
