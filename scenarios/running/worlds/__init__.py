"""The world of each replication. All randomness comes from named streams, so every policy meets the same one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ridelab.analysis.io.spelling import seconds_of_day
from ridelab.analysis.manifest import Facts
from ridelab.analysis.stats.stopping import rounds_of
from ridelab.scenarios.reading.demand import Trips, Window
from ridelab.scenarios.reading.fleet.vehicles import Vehicles
from ridelab.scenarios.reading.maps.plane import Plane
from ridelab.scenarios.reading.values.times import DAY, HOUR
from ridelab.scenarios.running.worlds.appointments import count_of
from ridelab.scenarios.running.worlds.fleet_mix import features_of, rows_for, takes_of
from ridelab.scenarios.running.worlds.other_days import trips_like
from ridelab.scenarios.running.worlds.pairing import Pairing
from ridelab.scenarios.running.worlds.requests import DESTINATION, ORIGIN, has_luck, requests_of
from ridelab.scenarios.running.worlds.roster import Hours, Roster
from ridelab.scenarios.running.worlds.scaling import scaled
from ridelab.scenarios.running.worlds.sites import Sites, charging_of, project, with_stops
from ridelab.scenarios.running.worlds.supply import recorded_shifts, shifts_for, starts_near_demand
from ridelab.scenarios.running.worlds.synthetic import synthetic_trips
from ridelab.scenarios.spec.schema import Scenario
from ridelab.simulator import Fleet, InputError, Requests, Travel, World
from ridelab.simulator.model.capacity import Counts
from ridelab.simulator.support import limits
from ridelab.simulator.support.jit import Flags, Floats, Ints
from ridelab.simulator.support.streams import stream

FAR_DEPOT_M = 500_000.0  # on the globe, a start this far from the trips is a mistake in its coordinates
_FAR_DEPOT_ON_A_PLANE_M = 10 * limits.METRES

# For a fleet that fits the demand. The load is the mean number of rides under way.
_VEHICLES_PER_RIDE = 1.4  # one to carry the rider, and the rest on their way to a pickup
_SAFETY_DEVIATIONS = 2  # the number of rides under way varies by about the square root of the load
LONGEST_EVEN_WINDOW_S = 2 * HOUR
_LEAST_SPAN_IN_RIDES = 3  # requests that all come at once are taken as spread over this many rides' time


def plane_of(scenario: Scenario, trips: Trips | None) -> Plane:
    """The plane of the trips, into which depots, vehicles and roads are projected."""
    if not trips:
        return Plane(None, scenario.demand.crs)
    return Plane(trips.crs, scenario.demand.crs, trips.centre)


@dataclass
class WorldBuilder:
    """A scenario with its input read, which makes the world for any fleet size and replication."""

    scenario: Scenario
    trips: Trips | None  # None for the synthetic city
    travel: Travel
    travel_facts: Facts
    vehicles: Vehicles | None  # None unless `fleet.start` is a vehicles file
    other_days: Sequence[Window] = ()  # beyond the trips' windows, for `demand.scale`
    pairing: Pairing = field(default_factory=Pairing)  # what it shares with the experiment's earlier builders
    stations: Sites | None = None  # None unless some vehicle has a battery
    stops: Sites | None = None  # None unless `service.stops` has a file

    def world(self, size: int, replication: int) -> World:
        scenario = self.scenario
        requests = self.requests(replication)
        travel, empty_speed = self.travel.rounded_up(scenario.travel.round_up), scenario.travel.empty_speed
        world = World(
            requests,
            self.fleet(requests, size, replication),
            travel if empty_speed == 1 else travel.slowed(1 / empty_speed),
            loaded_slowness=empty_speed,
            answer_s=scenario.service.answer_time,
            boarding_s=scenario.fleet.boarding,
            alighting_s=scenario.fleet.alighting,
            before_pickup_s=scenario.fleet.before_pickup,
            before_dropoff_s=scenario.fleet.before_dropoff,
            shared_pickup=scenario.service.shared_pickup,
            one_origin=scenario.service.one_origin,
            diversion=scenario.service.diversion,
            hourly_speed=tuple(scenario.travel.hourly_speed),
            clock_s=self.time_of_day_at_zero_s(replication),
            noise=scenario.travel.noise,
            warmup_s=scenario.warmup,
            service_end_s=self._end_s(replication),
            wait_target_s=self.wait_target_s,
            delivery_target_s=scenario.service.delivery_target,
            pay_per_order=scenario.fleet.pay_per_order,
            guaranteed_pay_per_hour=scenario.fleet.guaranteed_pay_per_hour,
            no_show_wait_s=scenario.service.no_show_wait,
            stop_time_s=scenario.service.stop_time,
            charging=charging_of(scenario.charging, self.stations) if self.stations else None,
            seed=scenario.seed,
            replication=self.pairing.number_of(replication),
        )
        return with_stops(world, scenario.service.stops, self.stops) if scenario.service.stops else world

    @cached_property
    def wait_target_s(self) -> float | None:
        """Where riders have promised times, one who has none is by default on time for as long after calling."""
        service = self.scenario.service
        return (
            service.window.after
            if service.wait_target is None and count_of(self.trips, "is_promised")
            else service.wait_target
        )

    @property
    def window_count(self) -> int:
        return min(len(self.trips.windows), self.scenario.repeats) if self.trips else 1

    def rounds(self) -> list[list[int]]:
        """The replications in the order for `precision`. Windows come at random, and days as whole weeks."""
        if self.window_count == 1 or not self.trips:
            return [[replication] for replication in range(self.scenario.repeats)]
        weekdays = [self.trips.clock.weekday(window.zero) for window in self.trips.windows[: self.window_count]]
        return rounds_of(weekdays, self._rng(0, "order of the windows"))

    def _window_of(self, replication: int) -> int:
        """With several windows or days, each is one replication. Otherwise all replications share the only one."""
        return replication if self.window_count > 1 else 0

    def _end_s(self, replication: int) -> float | None:
        """When the window ends, if it was given an end."""
        if synthetic := self.scenario.demand.synthetic:
            return synthetic.duration
        assert self.trips
        end_s = self.trips.windows[self._window_of(replication)].end_s
        return end_s if math.isfinite(end_s) else None

    def time_of_day_at_zero_s(self, replication: int) -> float:
        """The time of day at time 0, in seconds after midnight."""
        return self.trips.windows[self._window_of(replication)].zero % DAY if self.trips else 0.0

    def _rng(self, replication: int, name: str) -> np.random.Generator:
        return stream(self.scenario.seed, self.pairing.number_of(replication), name)

    # The requests

    def table(self, replication: int) -> pd.DataFrame:
        """The trips of a replication: those of its window or some that are drawn, then sampled, and then scaled."""
        demand = self.scenario.demand
        rng = self._rng(replication, "demand")
        scale = demand.scale or 1.0
        if self.trips and not self.trips.drawn:
            window = self.trips.windows[self._window_of(replication)]
            table = self._sampled(window.table, demand.sample, rng)
            if scale == 1:
                return table
            clock = self.trips.clock
            others = [*self.other_days, *self.trips.windows] if clock.dated else []
            lenders = {
                "from outside the sample": lambda: window.table.drop(table.index),
                "from other days": lambda: trips_like(window, others, clock),
            }
            return scaled(table, scale, lenders, self.travel, self._allows, self._rng(replication, "growth"))
        sample = demand.sample and max(round(demand.sample * scale), 1)
        return self._sampled(self._drawn(scale, rng, replication), sample, rng)

    def _drawn(self, scale: float, rng: np.random.Generator, replication: int) -> pd.DataFrame:
        if keys := self.scenario.demand.synthetic:
            count = max(round(keys.requests * scale), 1)
            limits.check(count, limits.REQUESTS, "requests", "Lower demand.scale.")
            return synthetic_trips(keys.model_copy(update={"requests": count}), rng)
        assert self.trips and self.trips.drawn
        table = self.trips.drawn.draw(rng, scale)
        table = table[self.travel.covers(table[ORIGIN].to_numpy()) & self.travel.covers(table[DESTINATION].to_numpy())]
        if table.empty:
            raise InputError(f"replication {replication} drew no request at all. Use a longer window, or demand.scale")
        return table

    def _sampled(self, table: pd.DataFrame, count: int | None, rng: np.random.Generator) -> pd.DataFrame:
        if count is None:
            return table
        if count > len(table):
            raise InputError(f"demand.sample: there are only {len(table):,} usable requests, not {count:,}; lower it")
        return table.iloc[np.sort(rng.permutation(len(table))[:count])]

    def _allows(self, points: Floats) -> Flags:
        """Whether a new rider's trip may start or end at each of some points."""
        import shapely

        area = self.trips.area if self.trips else None
        return self.travel.covers(points) & (area is None or shapely.intersects_xy(area, *points.T))

    def requests(self, replication: int) -> Requests:
        table = self.table(replication)
        luck = self.pairing.luck_of(table, replication) if has_luck(self.scenario) else np.arange(len(table))
        return requests_of(
            table, self.scenario, partial(self._rng, replication), luck, self.pairing.patience, self.takes
        )

    @cached_property
    def takes(self) -> dict[str, Counts]:
        return takes_of(self.scenario, self.vehicles, self.trips.account.columns.get("needs", "") if self.trips else "")

    # The size of the fleet

    def sizes(self) -> list[int]:
        """The fleet sizes to run."""
        keys = self.scenario.fleet
        if keys.size:
            return keys.size
        if keys.trips_per_vehicle:
            return self._sizes_for(keys.trips_per_vehicle)
        if self.supply_size:
            return [self.supply_size]
        counted = sum(kind.count or 0 for kind in keys.types)
        if counted and (self.vehicles is None or self.vehicles.own["type"].isna().all()):
            return [counted]
        if self.roster:
            return [self.roster.size]
        return [self.fitting_size()]

    @property
    def chooses_size(self) -> bool:
        """Whether the scenario leaves the size of the fleet to Ridelab."""
        keys = self.scenario.fleet
        is_given = keys.size or keys.trips_per_vehicle or any(kind.count for kind in keys.types)
        return not (is_given or self.vehicles or self.supply_size)

    def _sizes_for(self, trips_per_vehicle: list[float]) -> list[int]:
        mean_trips = float(np.mean([len(self.table(window)) for window in range(self.window_count)]))
        sizes = [max(1, round(mean_trips / ratio)) for ratio in trips_per_vehicle]
        limits.check(max(sizes), limits.VEHICLES, "vehicles", "Raise fleet.trips_per_vehicle.")
        return list(dict.fromkeys(sizes))  # two ratios may round to one size

    def fitting_size(self, for_busiest_hour: bool = False) -> int:
        """Enough vehicles to carry the mean load and drive to it, with a square-root margin for chance.

        Over a long window a queue would build up in the rush, so the fleet is then for the busiest hour of any.
        """
        first = self.requests(0)
        if np.ptp(first.release_s) <= LONGEST_EVEN_WINDOW_S:
            return self._size_for(first, for_busiest_hour)
        return max(self._size_for(self.requests(window), True) for window in range(self.window_count))

    def _size_for(self, requests: Requests, for_busiest_hour: bool) -> int:
        keys = self.scenario.fleet
        standing_s = keys.before_pickup + keys.boarding + keys.before_dropoff + keys.alighting
        ride_s = self.travel.time(requests.origin, requests.destination) + standing_s
        release_s = requests.release_s
        if for_busiest_hour:
            first_s = np.sort(release_s)
            start_s = first_s[(np.searchsorted(first_s, first_s + HOUR) - np.arange(len(first_s))).argmax()]
            is_in_hour = (release_s >= start_s) & (release_s < start_s + HOUR)
            release_s, ride_s = release_s[is_in_hour], ride_s[is_in_hour]
        span_s = max(np.ptp(release_s), _LEAST_SPAN_IN_RIDES * ride_s.mean(), 1.0)
        load = ride_s.sum() / span_s
        size = math.ceil(_VEHICLES_PER_RIDE * load + _SAFETY_DEVIATIONS * math.sqrt(load))
        return int(np.clip(_to_two_figures(size), 1, min(len(ride_s), limits.VEHICLES)))

    # The vehicles

    @cached_property
    def roster(self) -> Roster | None:
        if self.vehicles is None:
            return None
        return Roster(self.vehicles, self.trips, [self._hours(window) for window in range(self.window_count)])

    def _hours(self, window: int) -> Hours:
        end_s = self._end_s(window) or 0.0
        first_s, last_s = 0.0, end_s
        if self.trips and not self.trips.drawn:
            first_s, last_s = self.trips.windows[window].table.release_s.agg(["min", "max"])
        return Hours(first_s, last_s, end_s, self.time_of_day_at_zero_s(window))

    @cached_property
    def supply_size(self) -> int:
        """The size of a fleet whose shifts are made by `supply`: the most on duty, or the most in a day. Or else 0."""
        if self.scenario.fleet.start != "recorded":
            return max(self.scenario.fleet.on_duty.values(), default=0)
        if not self.trips or self.trips.drawn:
            raise InputError("fleet.start: recorded needs a file of trips that names their vehicles")
        tables = [window.table for window in self.trips.windows[: self.window_count]]
        return max(len(recorded_shifts(table, self._rng(0, "fleet"))) for table in tables)

    def _supplied_fleet(self, requests: Requests, size: int, replication: int) -> Fleet:
        keys, window, rng = self.scenario.fleet, self._window_of(replication), self._rng(replication, "fleet")
        share, hours = size / self.supply_size, self._hours(window)
        trips = self.trips.windows[window].table if self.trips and not self.trips.drawn else self.table(replication)
        if keys.on_duty:
            on_duty = {seconds_of_day(time) % DAY: round(count * share) for time, count in keys.on_duty.items()}
            shifts = shifts_for(on_duty, hours.clock_s, hours.last_release_s, keys.shift_length, rng)
        else:
            shifts = recorded_shifts(trips, rng)
            shifts = shifts.iloc[np.resize(np.arange(len(shifts)), max(round(share * len(shifts)), 1))]
        if keys.start in ("demand", "recorded"):
            starts = starts_near_demand(shifts, trips, self._allows)
        else:
            starts = np.resize(self._depots(requests, 1, replication, None), (len(shifts), 2))
            self._check_depots(starts, requests, "fleet.start")
        columns: dict[str, Any] = {**features_of(keys, None, len(shifts)), **shifts.filter(regex="_s$")}
        extra = {"recorded_vehicle": shifts.name.to_numpy()} if "name" in shifts else None
        columns["name"] = shifts.name.to_numpy() if "name" in shifts else ""
        return self._fleet(starts, np.full(starts.shape, np.nan), requests, extra=extra, **columns)

    def fleet(self, requests: Requests, size: int, replication: int) -> Fleet:
        if self.supply_size:
            return self._supplied_fleet(requests, size, replication)
        keys = self.scenario.fleet
        name = keys.start.name if isinstance(keys.start, Path) else "fleet.start"  # for messages
        vehicles, rows, window = self.vehicles, None, self._window_of(replication)
        if roster := self.roster:
            of_day = roster.rows_of_day(window)
            size = max(round(size * len(of_day) / roster.size), 1)  # a quieter day keeps its share
            vehicles = roster.vehicles.take(of_day)
            rows = of_day[rows_for(vehicles, size)]
        depots = self._depots(requests, size, replication, rows)
        self._check_depots(depots, requests, name)
        columns: dict[str, Any] = dict(features_of(keys, vehicles, size).items())
        ends = np.full((size, 2), np.nan)
        if roster and rows is not None:
            ends = roster.vehicles.ends[rows]
            columns |= roster.duties(window, rows)
            columns["extra"] = {name: column[rows] for name, column in roster.vehicles.extra.items()}
        starts = np.resize(depots, (size, 2))  # the vehicles take the depots in turn
        return self._fleet(starts, ends, requests, **columns)

    def _fleet(self, starts: Floats, ends: Floats, requests: Requests, **columns: Any) -> Fleet:
        keys, has_end = self.scenario.fleet, ~np.isnan(ends[:, :1])
        if keys.end:
            ends = np.where(has_end, ends, project(keys.end, plane_of(self.scenario, self.trips), "fleet.end"))
        if keys.end or has_end.any():
            self._check_depots(ends[~np.isnan(ends[:, 0])], requests, "an end depot", "ends")
        if self.stations:
            batteries = keys.batteries()
            columns["battery"] = [batteries[name] for name in columns["type"]] if keys.types else batteries[""]
        return Fleet(starts, end=ends, return_to_start=keys.return_to_start, **columns)

    def _depots(self, requests: Requests, size: int, replication: int, rows: Ints | None) -> Floats:
        """The points where vehicles start. There may be fewer than vehicles. `rows` are of the vehicles file."""
        start = self.scenario.fleet.start
        if self.vehicles is not None:
            return self.vehicles.points[rows]
        if isinstance(start, str):
            count = size if start == "demand" else 1
            # One draw for each vehicle in turn, so that a larger fleet is a smaller one and some more.
            draws = self._rng(replication, "fleet").random(count)
            return requests.origin[(draws * len(requests)).astype(int)]
        plane = plane_of(self.scenario, self.trips)
        return np.vstack([project(depot, plane) for depot in start])

    def _check_depots(self, depots: Floats, requests: Requests, name: str, verb: str = "starts") -> None:
        if plane_of(self.scenario, self.trips).crs:
            limit_m = max(FAR_DEPOT_M, self.scenario.demand.radius or 0)
            cure = " The trips are on the globe, so give it as {lon: ..., lat: ...}"
        else:
            limit_m = _FAR_DEPOT_ON_A_PLANE_M
            cure = ""
        east_m, north_m = (depots - np.median(requests.origin, axis=0)).T
        furthest_m = np.hypot(east_m, north_m).max()
        if not furthest_m < limit_m:  # so that NaN is refused too
            raise InputError(f"{name}: a vehicle {verb} {furthest_m / 1000:,.0f} km from the trips.{cure}")
        if not self.travel.covers(depots).all():
            raise InputError(f"{name}: a vehicle {verb} too far from the network; move it, or raise travel.snap")

    def vehicle_facts(self) -> Facts | None:
        """For the manifest, how the vehicles file was read and what follows from it. None if there is no such file."""
        return self.roster.facts(self.scenario.fleet) if self.roster else None


def _to_two_figures(number: int) -> int:
    """1,234 becomes 1,200."""
    digits = len(str(number))
    return round(number, 2 - digits)
