"""Where each trip begins and ends: from coordinates, or failing those from zone ids."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ridelab.analysis.io.polygons import in_crs, named_areas
from ridelab.scenarios.reading.files import cached_zones
from ridelab.scenarios.reading.keys import TripsKeys
from ridelab.scenarios.reading.maps.named_places import Stops
from ridelab.scenarios.reading.maps.zones import Zones, read_layer
from ridelab.scenarios.reading.trip_rows.row_counts import FAR_OFF
from ridelab.scenarios.reading.values import geometries
from ridelab.scenarios.reading.values.column_names import ENDS, ZONE_KINDS, plain
from ridelab.scenarios.reading.values.layouts import ByRole, City, Columns
from ridelab.scenarios.reading.values.numbers import as_keys, as_numbers
from ridelab.scenarios.reading.values.projection import (
    DEGREES,
    MAX_LAT,
    MAX_LON,
    ground_distance,
    is_swapped,
    local_crs,
    look_like_degrees,
    off_globe,
    transform,
)
from ridelab.simulator import InputError
from ridelab.simulator.support import limits
from ridelab.simulator.support.jit import Flags, Floats

RADIUS_M = 100_000.0  # a point further than this from the middle of a city is taken for a mistake
NO_ZONE = -1
STOP = ZONE_KINDS[0]
SAMPLE_IDS = 5000  # of each column, to compare with a zone file's ids
MOST_COMPARED = 500  # points, each with each, to find the largest city
FEW_POINTS = 20  # too few to show that a city's layout holds another place's trips


class End(NamedTuple):
    """One end of each trip in a batch. A trip that is placed by zone has that zone's centre for now."""

    points: Floats  # in degrees, or in plain metres
    kind: np.ndarray  # the position in ZONE_KINDS of the kind of zone that placed it, or NO_ZONE
    zone: np.ndarray  # the position among the zones of that kind, or NO_ZONE
    faults: dict[str, Flags]  # for each reason to drop a trip, the trips that have it


class Places:
    """Reads locations. All the tables of one demand share it, so that they end up in one plane.

    Attributes:
        geographic: Whether the points are in degrees, and not in plain metres. None until a table is prepared.
        centre: The middle of the demand, once it is known.
        zones: The polygons, or the stops, for each kind of zone id that the tables have.
        zone_paths: The zone files: the demand's own, or those fetched for its city.
        layers: Their polygons.
        steps: The list in which to tell the user what was done.
    """

    def __init__(self, demand: TripsKeys, steps: list[str], in_area: Callable[[Floats], Flags] | None = None) -> None:
        self.demand = demand
        self._in_area = in_area
        self.steps = steps
        self.geographic: bool | None = None
        self.centre: tuple[float, float] | None = None
        self.zones: dict[str, Zones | Stops] = {}
        self.zone_paths: list[Path] = list(demand.zones)
        self.layers = [read_layer(path) for path in self.zone_paths]
        self._given_crs = None if demand.crs == "metres" else demand.crs
        self._swapped: dict[str, bool] = {}  # for each end in the current table, whether its latitude comes first
        self._centres_only: dict[str, bool] = {}  # and whether its coordinates are only the centres of its zones

    @property
    def crs(self) -> str | None:
        """The system that the points are projected to. None for plain metres."""
        return local_crs(*self.centre) if self.geographic and self.centre else None

    def prepare(self, name: str, columns: Columns, first: ByRole, mark: str | None) -> None:
        """Get ready for a table, given its first batch."""
        self._swapped = {}
        if any(map(columns.zone_kinds, ENDS)):
            self._find_zones(name, columns, first)
        self.geographic = self._is_geographic(name, columns)
        if self.zones and self.geographic:
            self._centre_on_zones(name, columns.layout.city)
        self._centres_only = {end: self._are_centres(columns, end, first, mark) for end in ENDS}
        if any(self._centres_only.values()):
            self.steps.append(
                "the coordinates are only the centres of zones, so the zones are used where they are known"
            )

    def _are_centres(self, columns: Columns, end: str, first: ByRole, mark: str | None) -> bool:
        """Whether an end's coordinates say no more than its zone ids: by their name, or as each zone has one point."""
        kinds = columns.zone_kinds(end)
        role = (columns.pair(end) or [columns.geometry(end)])[0]
        if role is None or not any(kind in self.zones for kind in kinds):
            return False
        if re.search("centroid|cent(er|re)", plain(columns.title(role))):
            return True
        sample = {role: column[:SAMPLE_IDS] for role, column in first.items()}
        ids = {kind: as_keys(sample[f"{end}_{kind}"]) for kind in kinds}
        x, y = self._written_points(columns, end, sample, mark).T
        rows = pd.DataFrame(ids | {"x": x, "y": y}).dropna()
        distinct = rows.drop_duplicates()
        return len(rows) >= max(FEW_POINTS / 2, 2 * len(distinct)) and not distinct.duplicated(kinds).any()

    def _find_zones(self, name: str, columns: Columns, first: ByRole) -> None:
        city = columns.layout.city
        if city and not self.layers:
            self.zone_paths = cached_zones(city.zones)
            self.layers = [read_layer(path) for path in self.zone_paths]
        if STOP in columns.zone_kinds(ENDS[0]) + columns.zone_kinds(ENDS[1]) and STOP not in self.zones:
            stops = self.zones[STOP] = self._stops(name)
            if not (stops.geographic or self.demand.crs) and look_like_degrees(stops.centres):
                raise InputError(
                    f"x and y in {stops.source} look like degrees. If they are, set demand.crs: EPSG:4326, or call the "
                    "columns lon and lat. If not, set demand.crs: metres"
                )
        for kind in ZONE_KINDS:
            roles = [role for role in first if role.endswith(f"_{kind}")]
            if roles and kind not in self.zones and self.layers:
                ids = np.concatenate([as_keys(first[role][:SAMPLE_IDS]) for role in roles])
                if zones := Zones.find(self.layers, kind, ids, self.demand.zone_id):
                    self.zones[kind] = zones

        if all(map(columns.has_coordinates, ENDS)):  # with coordinates, the table can do without zones
            return
        if not self.layers and not self.zones:
            fetch = f"run 'ridelab fetch {city.zones}' once, or " if city else ""
            raise InputError(f"{name} has zone ids and needs their polygons: {fetch}give --zones FILE (demand.zones)")
        if not self.zones:
            raise InputError(f"{name}: no column of the zone file holds its zone ids; name one with demand.zone_id")

    def _stops(self, name: str) -> Stops:
        if self.demand.stops:
            return Stops.in_table(self.demand.stops, self._given_crs)
        if self.demand.network:
            return Stops.in_network(self.demand.network, self._given_crs)
        raise InputError(
            f"{name} names its ends by id. Give a table of those points as demand.stops, or their network as "
            "travel.file with travel.model: roads"
        )

    def _is_geographic(self, name: str, columns: Columns) -> bool:
        """The zones, this table's coordinates and the earlier tables must all give the same answer."""
        answers = {zones.geographic for zones in self.zones.values()}
        for end in ENDS:
            if columns.pair(end):
                answers.add(columns.in_degrees(end) or self._given_crs is not None)
            elif columns.geometry(end):
                answers.add(self.demand.crs != "metres")
        if self.geographic is not None:
            answers.add(self.geographic)
        if len(answers) > 1:
            raise InputError(f"{name}: some places are in plain metres and others on the globe; set demand.crs")
        return answers.pop()

    def _centre_on_zones(self, name: str, city: City | None) -> None:
        zones = next(iter(self.zones.values()))
        middle = np.median(zones.centres, axis=0)
        if city and ground_distance(middle, city.centre) > RADIUS_M:
            raise InputError(f"{name} has trips in {city.name}, but the zone file is of another place")
        lon, lat = middle.tolist()
        self.centre = self.centre or (lon, lat)

    def locate(self, name: str, columns: Columns, end: str, batch: ByRole, mark: str | None) -> End:
        """Place one end of each trip: by its coordinates, or else in the finest of its zones that is known."""
        points = self._coordinates(name, columns, end, batch, mark)
        zeroed = self._zeroed(points)
        unplaced = np.isnan(points).any(axis=1) | zeroed
        kind = np.full(len(points), NO_ZONE)
        zone = np.full(len(points), NO_ZONE)
        has_id = np.zeros(len(points), bool)
        unknown = "unknown_stop" if columns.zone_kinds(end) == [STOP] else "unknown_zone"
        wants_zone = unplaced | self._centres_only[end]
        for zone_kind in columns.zone_kinds(end):
            if zone_kind not in self.zones:
                continue
            zones = self.zones[zone_kind]
            keys = as_keys(batch[f"{end}_{zone_kind}"])
            positions = zones.ids.get_indexer(pd.Index(keys))  # -1 for an unknown id
            rows = wants_zone & (positions >= 0)
            points[rows] = zones.centres[positions[rows]]
            kind[rows] = ZONE_KINDS.index(zone_kind)
            zone[rows] = positions[rows]
            unplaced &= ~rows
            wants_zone &= ~rows
            has_id |= keys != ""
        faults = {
            "zero_coordinates": unplaced & zeroed,
            unknown: unplaced & has_id,
            "missing_location": unplaced,
            FAR_OFF: self._far(points) & (kind == NO_ZONE),
        }
        return End(points, kind, zone, faults)

    def _coordinates(self, name: str, columns: Columns, end: str, batch: ByRole, mark: str | None) -> Floats:
        """An end's points as longitude and latitude, or as plain metres. NaN where there are none."""
        points = self._written_points(columns, end, batch, mark)
        given = np.isfinite(points).all(axis=1) & (points != 0).all(axis=1)
        if self._given_crs is not None:
            points[given] = transform(points[given], self._given_crs, DEGREES)
        if given.any() and end not in self._swapped:  # these are the first points of this end in the table
            if self.geographic:
                self._learn_from_degrees(name, columns.layout.city, end, points[given])
            else:
                self._learn_from_metres(name, end, points[given])
        return np.fliplr(points).copy() if self._swapped.get(end) else points

    def _written_points(self, columns: Columns, end: str, batch: ByRole, mark: str | None) -> Floats:
        if pair := columns.pair(end):
            return np.column_stack([as_numbers(batch[role], mark) for role in pair])
        role = columns.geometry(end)
        if role is None:
            return np.full((len(batch["release"]), 2), np.nan)
        title = columns.title(role)
        points = geometries.end_points(batch[role], end, plain(title))
        if self.demand.crs is None and geometries.latitude_first(batch[role], plain(title)):
            step = f"read '{title}' as latitude and then longitude"
            points = np.fliplr(points).copy()
        else:
            step = f"took each trip from the first point of '{title}' to the last" if role == "path" else ""
        if step and step not in self.steps:
            self.steps.append(step)
        return points

    def _learn_from_metres(self, name: str, end: str, points: Floats) -> None:
        """Find the middle of the demand, and refuse an x and y that seem to be degrees."""
        x, y = _typical(points)
        if self.demand.crs is None and _look_like_degrees(points):
            raise InputError(
                f"{name}: x and y look like degrees ({x:g}, {y:g}). Set demand.crs to {DEGREES}, or metres"
            )
        self._swapped[end] = False
        self.centre = self.centre or (x, y)

    def _learn_from_degrees(self, name: str, city: City | None, end: str, points: Floats) -> None:
        """Find the middle of the demand, and whether this end's longitude and latitude are swapped."""
        lon, lat = _typical(self._in_one_city(points))
        expected = self.centre or (city.centre if city else None)
        self._swapped[end] = is_swapped(lon, lat, expected)
        if self._swapped[end]:
            self.steps.append(f"exchanged the {end}'s longitude and latitude, which were the wrong way round")
            lon, lat = lat, lon
        if not (abs(lon) <= MAX_LON and abs(lat) <= MAX_LAT):
            raise InputError(
                f"{name}: ({lon:g}, {lat:g}) is not a longitude and latitude. Set demand.crs to the file's system"
            )
        if self.centre:
            return
        # A few bad rows must not move a known city, but its layout may also be borrowed for another place.
        if city and (len(points) < FEW_POINTS or ground_distance(np.array([lon, lat]), city.centre) < RADIUS_M):
            self.centre = city.centre
        else:
            self.centre = (lon, lat)

    def _in_one_city(self, points: Floats) -> Floats:
        """Those of some points that are in the service's area or near the known centre, or else in the largest city."""
        radius_m = self.demand.radius or RADIUS_M
        if self.centre and (is_near := self.distance(points, np.array(self.centre)) <= radius_m).any():
            return points[is_near] if is_near.mean() > 0.05 else points
        if self._in_area and (is_inside := self._in_area(points)).any():
            return points[is_inside]
        some = points[:: 1 + len(points) // MOST_COMPARED]
        if (self.distance(some, np.array(_typical(points))) <= radius_m).mean() > 0.9:
            return points
        neighbours = [self.distance(some, point) <= radius_m for point in some]
        return some[max(neighbours, key=np.sum)]

    def _zeroed(self, points: Floats) -> Flags:
        """Where a taximeter wrote 0 for want of a position. One zero is genuine in a city like London or Quito."""
        if not self.geographic:
            return np.zeros(len(points), bool)
        is_zero = points == 0
        return is_zero.all(axis=1) | (is_zero.any(axis=1) & self._far(points))

    def _far(self, points: Floats) -> Flags:
        """Which points are too far from the middle of the demand to be believed."""
        if self.geographic:
            if self.centre is None:  # no row so far has had a usable point
                return np.ones(len(points), bool)
            return off_globe(points) | (self.distance(points, np.array(self.centre)) > (self.demand.radius or RADIUS_M))
        if self.centre is None:
            return np.abs(points).max(axis=1) > limits.METRES
        return self.distance(points, np.array(self.centre)) > (self.demand.radius or limits.METRES)

    def distance(self, a: Floats, b: Floats) -> Floats:
        """Metres in a straight line, between points that are not yet projected."""
        with np.errstate(all="ignore"):
            return ground_distance(a, b) if self.geographic else np.hypot(*(a - b).T)

    def in_plane(self, points: Floats, kind: np.ndarray, zone: np.ndarray, rng: np.random.Generator) -> Floats:
        """The final points, in metres, from the fields of `End`. One placed by zone is drawn inside its polygon."""
        points = points.copy()
        for zone_kind, zones in self.zones.items():
            rows = kind == ZONE_KINDS.index(zone_kind)
            if rows.any():
                points[rows] = zones.draw(zone[rows], rng)
                how = "looked {} ends up in {}" if zone_kind == STOP else "drew {} points inside their polygons in {}"
                self.steps.append(how.format(f"{rows.sum():,}", zones.source))
        if self.crs:
            self.steps.append(f"projected the points to {self.crs}")
            return transform(points, DEGREES, self.crs)
        return points

    def outlines(self) -> Any:
        """The coarsest zones as a planar GeoDataFrame, for maps and for waits by area. None if there are none."""
        if not self.layers:
            return None
        if areas := [zones for zones in self.zones.values() if isinstance(zones, Zones)]:
            outlines = min(areas, key=lambda zones: len(zones.ids)).outlines()
        else:
            outlines = named_areas(self.layers[0], self.demand.zone_id)
        if (outlines.crs is not None) != self.geographic:
            return None
        return in_crs(outlines, self.crs)


def _typical(points: Floats) -> list[float]:
    """The median x and y. Each is a value that occurs, never one halfway between two groups of points."""
    return np.quantile(points, 0.5, axis=0, method="nearest").tolist()


def _look_like_degrees(points: Floats) -> bool:
    """Whether many different points, away from 0, lie mostly within one unit. In metres that would be no city."""
    x, y = _typical(points)
    spread = np.ptp(np.quantile(points, [0.1, 0.9], axis=0), axis=0).max()
    return bool(spread < 1 and len(np.unique(points[:, 0])) > 5 and 5 < max(abs(x), abs(y)) <= MAX_LON)
