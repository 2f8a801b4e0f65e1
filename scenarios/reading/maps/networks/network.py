"""A road network as its file has it, whatever the format, and the same in the simulation's plane and units."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ridelab.analysis.manifest import Facts
from ridelab.scenarios.reading.maps.networks.tags import CLASS_KMH
from ridelab.scenarios.reading.maps.plane import Plane
from ridelab.scenarios.reading.values.projection import DEGREES, could_be_degrees, look_like_degrees, transform
from ridelab.simulator import InputError
from ridelab.simulator.support.jit import Floats, Ints
from ridelab.simulator.travel.planar import KM_H

Box = tuple[float, float, float, float]  # left, bottom, right, top
APART_M, APART_DEGREES = 0.01, 1e-7


class Graph(NamedTuple):
    """A directed road network, as `Roads` takes it."""

    nodes: Floats
    edges: Ints
    seconds: Floats
    metres: Floats
    kinds: Ints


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
        metres: The length of each road. This and the next two are NaN where the file does not say.
        seconds: Its time.
        speeds: Its speed or its limit, in m/s.
        kinds: Its class, as a position in `tags.CLASS_KMH`.
        facts: How it was read, for the manifest.
        was_cut: Whether roads were left out for being far from the trips.
    """

    name: str
    coordinates: Floats
    crs: str | None
    ids: np.ndarray
    edges: Ints
    road_of: Ints
    metres: Floats
    seconds: Floats
    speeds: Floats
    kinds: Ints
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
            points = transform(self.coordinates, self.crs, plane.crs)
        elif plane.crs and could_be_degrees(self.coordinates):
            points = transform(self.coordinates, DEGREES, plane.crs)
        elif self.crs and could_be_degrees(self.coordinates):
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
        drawn_m = np.bincount(self.road_of, line_m, len(self.metres))
        metres = np.where(np.isnan(self.metres), drawn_m, self.metres)
        usual = np.array(list(CLASS_KMH.values()))[self.kinds] / KM_H
        seconds = np.where(np.isnan(self.seconds), metres / np.where(self.speeds > 0, self.speeds, usual), self.seconds)
        even_share = 1 / np.bincount(self.road_of)[self.road_of]
        share = np.divide(line_m, drawn_m[self.road_of], out=even_share, where=drawn_m[self.road_of] > 0)
        seconds = metres / speed if speed else seconds
        return Graph(
            nodes, self.edges, seconds[self.road_of] * share, metres[self.road_of] * share, self.kinds[self.road_of]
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
    return Graph(graph.nodes[used], edges.reshape(-1, 2), graph.seconds[kept], graph.metres[kept], graph.kinds[kept])
