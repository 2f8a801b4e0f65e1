"""The shifts that a roster may have, and how some of them become a vehicles file.

A *choice* is a kind of vehicle with a start and a length. A roster is a count for each choice. Times here are seconds
after the midnight before the first window.
"""

import math
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ridelab.analysis.io.safe_writing import write_csv
from ridelab.scenarios.reading.fleet.vehicles import COSTS, RATES
from ridelab.scenarios.reading.values.projection import DEGREES, transform
from ridelab.scenarios.reading.values.times import DAY, HOUR, iso
from ridelab.scenarios.running.worlds import WorldBuilder, plane_of
from ridelab.scenarios.running.worlds.fleet_mix import FEATURES, features_of, features_of_types
from ridelab.simulator import Fleet, Requests, World
from ridelab.simulator.model import capacity
from ridelab.simulator.model.world import terms_of
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Flags, Floats, Ints

MOST_KINDS, MOST_CHOICES = 12, 5000
STARTS = 64  # points, where the scenario leaves the vehicles' starts to chance
HOURLY_TIE_BREAK = 1e-3  # of the cost of a kilometre: what an hour costs if only the distance has a rate


class Choices:
    """All the choices for one scenario.

    Args:
        builder: The scenario's.
        lengths_s: How long a shift may be.
        step_s: Shifts start at the multiples of this.
        replications: Some whose requests show when a vehicle of each kind is needed. The first lends its origins.

    Attributes:
        kinds: The `type` and `FEATURES` of each kind of vehicle that is worth having.
        kind, start_s, end_s: Of each choice.
        cost: What its hours and its vehicle cost, or without rates, the number of hours.
        edges_s: Those of the slots, of one step each, in which there are requests.
        classes: For each class of riders, which kinds fit them.
        musts: For each time at which a class has a request, which choices could serve it.
    """

    def __init__(self, builder: WorldBuilder, lengths_s: list[float], step_s: float, replications: list[int]) -> None:
        self._builder = builder
        self.kinds = _kinds(builder)
        first = builder.world(max(builder.roster.size if builder.roster else STARTS, 1), replications[0])
        self._depots, self._first_clock_s = first.fleet, builder.time_of_day_at_zero_s(0)
        all_requests = [builder.requests(replication) for replication in replications]
        times_s = np.concatenate(
            [
                self.zero_s(r) + np.fmax(each.release_s, each.promised_s)
                for r, each in zip(replications, all_requests, strict=True)
            ]
        )
        fits = np.vstack([self._fits(requests) for requests in all_requests])
        self.classes = np.unique(fits[fits.any(axis=1)], axis=0)
        require(len(self.classes), "no type of vehicle fits any request. Check their seats and offers")
        require(np.ptp(times_s) <= DAY, "a roster is for one day, and the window is longer. Add demand.daily")

        self.edges_s = step_s * np.arange(times_s.min() // step_s, times_s.max() // step_s + 2)
        ride_s = first.travel.time(first.requests.origin, first.requests.destination).mean()
        way_home_s = 2 * ride_s * first.fleet.return_to_start.any()
        opens_s = min(map(self.zero_s, replications)) // step_s * step_s
        first_s = max(opens_s, self.edges_s[0] - step_s)
        # The last riders are picked up after closing. But a vehicles file cannot tell one day's shift from the next's.
        last_s = self.edges_s[-1] + step_s * math.ceil(1 + way_home_s / step_s)
        spans = [span for length_s in lengths_s for span in _spans(first_s, last_s, opens_s + DAY, length_s, step_s)]
        limits.check(len(spans) * len(self.kinds), MOST_CHOICES, "possible shifts", "Use a longer --step.")
        self.kind = np.repeat(np.arange(len(self.kinds)), len(spans))
        self.start_s, self.end_s = np.tile(spans, (len(self.kinds), 1)).T
        self.hours = (self.end_s - self.start_s) / HOUR
        self.cost = (
            self.hours * _hourly_rates(self.kinds)[self.kind] + self.kinds.fixed_cost.fillna(0).to_numpy()[self.kind]
        )
        self.musts = self._musts(times_s, fits, len(replications) == 1, ride_s + way_home_s)
        self.way_home_s = way_home_s

    def zero_s(self, replication: int) -> float:
        """When a replication's time 0 is."""
        later_s = self._builder.time_of_day_at_zero_s(replication) - self._first_clock_s
        return self._first_clock_s + (later_s + DAY / 2) % DAY - DAY / 2

    def _fits(self, requests: Requests) -> Flags:
        """For each request, which kinds fit it."""
        count = len(self.kinds)
        room = {name: self.kinds[name].to_numpy() for name in ("seats", "places", "offers")}
        fleet = Fleet(requests.origin[[0] * count], **room)
        terms = terms_of(World(requests, fleet, self._builder.travel))
        return terms.fits(np.arange(count)[None, :], np.arange(len(requests))[:, None])

    def class_of(self, requests: Requests) -> Ints:
        """Each request's position among the `classes`. One that fits none of them counts as the first."""
        return (self._fits(requests)[:, None] == self.classes).all(axis=2).argmax(axis=1)

    def slot_of(self, times_s: Floats) -> Ints:
        return np.clip(np.searchsorted(self.edges_s, times_s, "right") - 1, 0, len(self.edges_s) - 2)

    def _musts(self, times_s: Floats, fits: Flags, is_one_day: bool, after_last_s: float) -> Flags:
        """On another day, a rider with a need may call at any time between the first and the last who had it.

        And a vehicle must stay long enough to reach whoever calls last.
        """
        demand, rows = self._builder.scenario.demand, []
        for kinds in self.classes:
            own_s = times_s[(fits == kinds).all(axis=1)]
            if demand.needs or demand.parties:
                own_s = times_s
            elif not is_one_day:
                own_s = times_s[(times_s >= own_s.min()) & (times_s <= own_s.max())]
            ends_s = pd.Series(own_s).groupby(self.slot_of(own_s)).agg(["min", "max"]).to_numpy().reshape(-1, 1)
            if not is_one_day:
                ends_s = np.vstack([ends_s, [min(ends_s.max() + after_last_s, self.end_s.max() - 1)]])
            rows.append((self.start_s <= ends_s) & (ends_s < self.end_s) & kinds[self.kind])
        musts = np.unique(np.vstack(rows), axis=0)
        return musts[musts.any(axis=1)]

    def on_duty(self, until_s: float = 0.0) -> Floats:
        """For each slot, the share of it that each choice works, if it stops this long before its end."""
        left_s, right_s = self.edges_s[:-1, None], self.edges_s[1:, None]
        worked_s = np.minimum(right_s, self.end_s - until_s) - np.maximum(left_s, self.start_s)
        return (worked_s / (right_s - left_s)).clip(0, 1)

    def at_once(self) -> Flags:
        """For each time at which a shift may start, which choices are then on duty."""
        times_s = np.unique(self.start_s)[:, None]
        return (self.start_s <= times_s) & (times_s < self.end_s)

    def table(self, counts: Ints) -> pd.DataFrame:
        """A roster as a vehicles file. It has those of a vehicle's features that the scenario does not give."""
        builder, rows = self._builder, []
        own = builder.vehicles.own.dropna(axis="columns", how="all") if builder.vehicles else []
        columns = [name for name in self.kinds if name in own or (name == "type" and builder.scenario.fleet.types)]
        for choice in np.lexsort((self.kind, self.end_s, self.start_s)):
            kind = self.kinds.iloc[self.kind[choice]]
            times = {"shift_start": _clock(self.start_s[choice]), "shift_end": _clock(self.end_s[choice])}
            features = dict(kind[columns])
            if (places := features.pop("places", None)) is not None:
                has = capacity.counts_in(places)
                features |= {f"places_{name}": has.get(name, 0) for name in capacity.other_kinds(self.kinds.places)}
            rows += [self._depot(kind, choice, turn) | times | features for turn in range(counts[choice])]
        return pd.DataFrame(rows)

    def write(self, counts: Ints, path: Path) -> None:
        write_csv(self.table(counts), path)

    def _depot(self, kind: pd.Series, choice: int, turn: int) -> dict[str, Any]:
        """One of the scenario's starts. A shift keeps its own, whichever others the roster has."""
        rows = np.flatnonzero(self._depots.type == kind["type"])
        if not (self._builder.vehicles and len(rows)):
            rows = np.arange(len(self._depots))
        row = rows[(zlib.crc32(self.start_s[choice].tobytes()) + turn) % len(rows)]
        end = self._depots.end[row]
        return self._point("", self._depots.start[row]) | ({} if np.isnan(end).any() else self._point("end_", end))

    def _point(self, prefix: str, point: Floats) -> dict[str, float]:
        crs = plane_of(self._builder.scenario, self._builder.trips).crs
        values = transform(point[None], crs, DEGREES)[0].round(7) if crs else point.round(3)
        return {prefix + name: value for name, value in zip(("lon", "lat") if crs else "xy", values, strict=True)}


def _spans(
    first_s: float, last_s: float, next_day_s: float, length_s: float, step_s: float
) -> list[tuple[float, float]]:
    latest_s = max(min(last_s, next_day_s) - length_s, first_s)
    return [(start_s, start_s + length_s) for start_s in np.unique([*np.arange(first_s, latest_s, step_s), latest_s])]


def _clock(time_s: float) -> str:
    return iso(time_s % DAY)[11:19].removesuffix(":00")


def _kinds(builder: WorldBuilder) -> pd.DataFrame:
    """Those of the vehicles file and of `fleet.types`, but none that another can replace at no more cost."""
    keys, vehicles = builder.scenario.fleet, builder.vehicles
    in_use = features_of(keys, vehicles, len(vehicles) if vehicles else 1)
    kinds = pd.concat([in_use, features_of_types(keys)] if keys.types else [in_use]).drop_duplicates(FEATURES)
    costs = kinds[list(COSTS)].fillna(0).to_numpy()
    rooms = list(map(capacity.Room, kinds.seats, kinds.places, kinds.offers))
    replaces = (costs[:, None] <= costs).all(axis=2) & np.array(
        [[not one.lacks(other) for other in rooms] for one in rooms]
    )
    kinds = kinds[~(replaces & (~replaces.T | np.tri(len(kinds), k=-1, dtype=bool).T)).any(axis=0)].reset_index(
        drop=True
    )
    limits.check(len(kinds), MOST_KINDS, "kinds of vehicle", "Give the same seats, offers and costs to those alike.")
    return kinds


def _hourly_rates(kinds: pd.DataFrame) -> Floats:
    per_hour, per_km = kinds[list(RATES)].fillna(0).to_numpy().T
    if not (per_hour.any() or per_km.any()):
        return np.full(len(kinds), HOURLY_TIE_BREAK * kinds.fixed_cost.fillna(0).max() or 1.0)
    return np.maximum(per_hour, HOURLY_TIE_BREAK * max(per_hour.max(), per_km.max()))
