"""A road network as its file has it, whatever the format, and the same in the simulation's plane and units."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ridelab.analysis.manifest import Facts
from ridelab.scenarios.reading.maps.networks.tags import CLASS_KMH, FERRY, TOP_KMH
from ridelab.scenarios.reading.maps.plane import Plane
from ridelab.scenarios.reading.values.projection import DEGREES, could_be_degrees, look_like_degrees, transform
from ridelab.simulator import InputError
from ridelab.simulator.support.jit import Flags, Floats, Ints
from ridelab.simulator.travel.planar import KM_H

Box = tuple[float, float, float, float]  # left, bottom, right, top
APART_M, APART_DEGREES = 0.01, 1e-7
METRES_IN = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
LEAST_JUDGED_M, IMPOSSIBLE_M_S = 100.0, 70.0
FEW_ROADS = 20  # too few to be sure of a unit
LIKELY_DETOUR = (0.7, 2.5)  # the median road's length over its line on the map
USUAL_DETOUR = (0.9, 1.4)  # the same, so narrow that only one unit fits


class Graph(NamedTuple):
    """A directed road network, as `Roads` takes it."""

    nodes: Floats
    edges: Ints
    seconds: Floats
    metres: Floats
    kinds: Ints
    may_stop: Flags | bool = True


@dataclass
class Network:
    """A *road* is one direction of what the file lists. It has one edge, or several if it has a shape.

    Attributes:
        name: The file's, for messages.
        coordinates: Of each node. Those that only shape a road come last.
        crs: Their system, if the file says.
        ids: The ids of the file's own nodes, as text or as whole numbers.
        edges: The rows of each edge's two nodes.
        road_of: The road of each edge.
        lengths: The length of each road, in the `length_unit`. This and the next two may be NaN.
        seconds: Its time.
        speeds: Its speed or its limit, in m/s.
        kinds: Its class, as a position in `tags.CLASS_KMH`.
        may_stop: Whether riders may get in and out on it.
        length_unit: One of `METRES_IN`, if the file says.
        speeds_follow_lengths: Whether the speeds, taken for km/h, are in mph if the lengths are in miles or feet.
        offset: What has been added to the coordinates of the `crs`.
        shores: A row of two points for each straight piece of a shore, in the same coordinates.
        facts: How it was read, for the manifest.
        was_cut: Whether roads were left out for being far from the trips.
    """

    name: str
    coordinates: Floats
    crs: str | None
    ids: np.ndarray
    edges: Ints
    road_of: Ints
    lengths: Floats
    seconds: Floats
    speeds: Floats
    kinds: Ints
    may_stop: Flags
    length_unit: str | None = None
    speeds_follow_lengths: bool = False
    offset: tuple[float, float] = (0.0, 0.0)
    shores: Floats = field(default_factory=lambda: np.zeros((0, 2, 2)))
    facts: Facts = field(default_factory=lambda: Facts(steps=[], notices=[], warnings=[]))
    was_cut: bool = False

    def add_shapes(self, shapes: dict[int, Floats]) -> None:
        """Replace some edges by a line of edges through these coordinates. A road and its reverse share their nodes."""
        first_node: dict[tuple[int, int, bytes], int] = {}
        edges: list[tuple[int, int]] = []
        bends, road_of, count = [], [], len(self.coordinates)
        bent = [edge for edge, shape in shapes.items() if len(shape) > 2]
        for edge in bent:
            (tail, head), shape = self.edges[edge].tolist(), shapes[edge]
            to_tail = np.abs(shape[[0, -1]] - self.coordinates[tail]).sum(axis=1)
            inner = shape[1:-1] if to_tail[0] <= to_tail[1] else shape[-2:0:-1]
            forward, backward = (tail, head, inner.tobytes()), (head, tail, inner[::-1].tobytes())
            if backward in first_node:
                nodes = [*range(first_node[backward], first_node[backward] + len(inner))][::-1]
            else:
                first_node[forward], nodes = count, [*range(count, count + len(inner))]
                bends.append(inner)
                count += len(inner)
            edges += zip([tail, *nodes], [*nodes, head], strict=True)
            road_of += [self.road_of[edge]] * (len(nodes) + 1)
        if bent:
            self.coordinates = np.vstack([self.coordinates, *bends])
            self.edges = np.vstack([np.delete(self.edges, bent, axis=0), edges])
            self.road_of = np.append(np.delete(self.road_of, bent), road_of)

    def part_nodes(self) -> None:
        """Set nodes that share a place a centimetre apart, since a trip that names one is known only by its point."""
        places = pd.Series(self.coordinates @ (1, 1j))
        repeats = places[places.duplicated()]
        nth = pd.Series(pd.factorize(repeats)[0]).to_frame("place").groupby("place").cumcount().to_numpy() + 1
        side = int(np.sqrt(nth.max(initial=0))) + 1
        step = APART_DEGREES if self.crs == DEGREES or look_like_degrees(self.coordinates) else APART_M
        self.coordinates = self.coordinates.astype(float)
        self.coordinates[repeats.index] += step * np.column_stack(np.divmod(nth, side))
        if own := (repeats.index < len(self.ids)).sum():
            self.facts["steps"].append(f"nodes in the same place as another, which only an id tells apart: {own:,}")

    def in_plane(self, plane: Plane) -> Floats:
        """The nodes' points."""
        if not np.isfinite(self.coordinates).all():
            raise InputError(f"{self.name} has a node without coordinates")
        if self.crs and plane.crs:
            points = transform(self.coordinates - self.offset, self.crs, plane.crs)
        elif plane.crs and could_be_degrees(self.coordinates):
            points = transform(self.coordinates, DEGREES, plane.crs)
        elif self.crs and self.facts.get("format") != "SUMO" and could_be_degrees(self.coordinates):
            points = plane.from_degrees(self.coordinates, self.name)  # refuses, since the trips are in plain metres
        else:
            points = plane.from_xy(self.coordinates)
        if not np.isfinite(points).all():
            raise InputError(f"{self.name} lies far from the trips, or not in its own system. Is it of that place?")
        return points

    def graph(self, plane: Plane, speed: float | None) -> Graph:
        """With a `speed`, every road is driven at it. Otherwise a road has its time or speed, or its class's."""
        nodes = self.in_plane(plane)
        line_m = np.hypot(*(nodes[self.edges[:, 0]] - nodes[self.edges[:, 1]]).T)
        drawn_m = np.bincount(self.road_of, line_m, len(self.lengths)).astype(float)
        unit = self._unit_of_lengths(drawn_m, plane)
        metres = np.where(np.isnan(self.lengths), drawn_m, self.lengths * METRES_IN[unit])
        usual = np.array(list(CLASS_KMH.values()))[self.kinds] / KM_H
        speeds = np.where(self.speeds > 0, self._capped_speeds(unit), usual)
        seconds = np.where(np.isnan(self.seconds), metres / speeds, self.seconds)
        if speed:
            seconds = np.where(self.kinds == FERRY, seconds, metres / speed)
        self._warn_of_shortcuts(drawn_m, metres, seconds)
        even_share = 1 / np.bincount(self.road_of)[self.road_of]
        share = np.divide(line_m, drawn_m[self.road_of], out=even_share, where=drawn_m[self.road_of] > 0)
        road = self.road_of
        return Graph(
            nodes, self.edges, seconds[road] * share, metres[road] * share, self.kinds[road], self.may_stop[road]
        )

    def _unit_of_lengths(self, drawn_m: Floats, plane: Plane) -> str:
        """The stated unit, or metres, unless the roads' lines on the map show that it is another."""
        stated = self.length_unit or "m"
        known = (drawn_m > 0) & (self.lengths > 0)
        ratio = float(np.median(self.lengths[known] / drawn_m[known])) if known.any() else 1 / METRES_IN[stated]
        if LIKELY_DETOUR[0] < ratio * METRES_IN[stated] < LIKELY_DETOUR[1]:
            return stated
        title, is_sure = self.facts.get("columns", {}).get("length", "length"), known.sum() >= FEW_ROADS
        is_table = self.facts.get("format") in ("tables", "GMNS")
        for unit, metres in METRES_IN.items():
            # On a plain map of few roads, it could as well be the coordinates that are in another unit.
            is_likely = self.facts.get("format") == "GMNS" or (
                bool(plane.crs) and (is_sure or unit == self._crs_unit(plane))
            )
            if is_likely and USUAL_DETOUR[0] < ratio * metres < USUAL_DETOUR[1]:
                words = f"read '{title}' in {unit}, since only then does it fit the map"
                if self.length_unit:
                    self.facts["warnings"].append(f"{words}, although {self.name} says that it is in {stated}")
                else:
                    self.facts["steps"].append(words)
                return unit
        fault = f"{self.name}: '{title}' is {ratio * METRES_IN[stated]:.2g} times the straight line between the nodes"
        if is_table and is_sure:
            raise InputError(f"{fault}, so it or the coordinates are not in metres. Convert them, or remove the column")
        if is_table or is_sure:
            self.facts["warnings"].append(f"{fault}. It is taken to be in {stated}, and the coordinates as they are")
        return stated

    def _warn_of_shortcuts(self, drawn_m: Floats, metres: Floats, seconds: Floats) -> None:
        """A few rows of a table may have a 0 for "unknown", or another unit than the rest."""
        is_odd = (drawn_m > LEAST_JUDGED_M) & ((metres < drawn_m / 2) | (drawn_m > IMPOSSIBLE_M_S * seconds))
        if self.facts.get("format") in ("tables", "GMNS") and is_odd.any() and not is_odd.all():
            self.facts["warnings"].append(
                f"{is_odd.sum():,} roads of {self.name}, by direction, are far shorter or quicker than their lines "
                "on the map allow, and drives will cut through them. Mend their lengths and times, or leave those blank"
            )

    def _crs_unit(self, plane: Plane) -> str:
        from pyproj import CRS

        system = self.crs or plane.given_crs
        return "ft" if system and "foot" in CRS(system).axis_info[0].unit_name else "m"

    def _capped_speeds(self, length_unit: str) -> Floats:
        speeds = self.speeds
        if self.speeds_follow_lengths:
            in_miles = length_unit in ("mi", "ft")
            speeds = speeds * (METRES_IN["mi"] / 1000 if in_miles else 1)
            words = f"the speeds of {self.name} are taken to be in {'mph' if in_miles else 'km/h'}"
            if np.isnan(self.lengths).all():
                self.facts["warnings"].append(f"{words}. To say their unit, give the folder a config.csv")
            else:
                self.facts["steps"].append(f"{words}, since its lengths are in {length_unit}")
        if too_fast := int(((speeds > TOP_KMH / KM_H + 1e-9) & np.isnan(self.seconds)).sum()):
            self.facts["steps"].append(
                f"{too_fast:,} roads have a speed above {TOP_KMH:g} km/h, and are driven at that"
            )
        return np.minimum(speeds, TOP_KMH / KM_H)

    def shores_in(self, plane: Plane) -> Floats:
        """A row of x, y, x, y for each."""
        has_some = len(self.shores) and self.crs and plane.crs
        return (
            transform(self.shores.reshape(-1, 2), str(self.crs), str(plane.crs)).reshape(-1, 4)
            if has_some
            else np.zeros((0, 4))
        )

    @property
    def without_limit(self) -> int:
        """How many roads have neither a time nor a speed."""
        return int((np.isnan(self.seconds) & ~(self.speeds > 0)).sum())


def cut_to(graph: Graph, box: Box) -> Graph:
    """Only the edges with an end in a box, and their nodes."""
    is_inside = np.asarray(((graph.nodes >= box[:2]) & (graph.nodes <= box[2:])).all(axis=1))
    kept = is_inside[graph.edges].any(axis=1)
    used, edges = np.unique(graph.edges[kept], return_inverse=True)
    return Graph(graph.nodes[used], edges.reshape(-1, 2), *(np.asarray(column)[kept] for column in graph[2:]))
