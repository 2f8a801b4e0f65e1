"""OpenStreetMap's own files, read with osmium. Only the roads near the trips are held in memory."""

import lzma
import mmap
import os
import re
import tempfile
import traceback
import zlib
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ridelab.scenarios.reading.files import GZIP_START
from ridelab.scenarios.reading.files.formats.base import explaining_damage
from ridelab.scenarios.reading.files.unpacking import open_unpacked
from ridelab.scenarios.reading.maps.networks import tags
from ridelab.scenarios.reading.maps.networks.network import Box, Network
from ridelab.scenarios.reading.values.projection import DEGREES
from ridelab.simulator import InputError
from ridelab.simulator.support import limits

LARGEST_BYTES = 10_000_000_000
ON_DISK_FROM_BYTES = 20_000_000  # the nodes of a larger file are looked up in a temporary file
UNITS_PER_DEGREE = 10_000_000
UNKNOWN = 2**31 - 1  # a coordinate of a node that the file lacks
MOST_DESCRIPTORS = 4096
LONGEST_CROSSING_S = 6 * 3600
PACKED_OTHERWISE = "packed"  # in a way that osmium does not unpack
_HEAD_BYTES = 4096
# The lines that bound water, and how many shores each stands for.
_SHORES = {("natural", "coastline"): 1, ("natural", "water"): 1, ("waterway", "river"): 2, ("waterway", "canal"): 2}


def osm_format(path: Path) -> str | None:
    """What osmium calls the file's format, judged by its first bytes. None if it is not one of OpenStreetMap."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if b"OSMHeader" in head[:32]:
        return "pbf"
    suffix = ".gz" if head.startswith(GZIP_START) else ".bz2" if head.startswith(b"BZh") else ""
    try:
        with open_unpacked(path) as file:
            unpacked = file.read(_HEAD_BYTES)
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        return None
    if not re.search(rb"<osm[\s>/]", unpacked):
        return None
    return f"osm{suffix}" if suffix or unpacked == head else PACKED_OTHERWISE


def read_osm(path: Path, box: Box | None) -> Network:
    """The roads that a taxi may drive. With a `box` of degrees, only those that reach into it."""
    limits.check(path.stat().st_size, LARGEST_BYTES, f"bytes in {path.name}", "Download a smaller region.")
    if osm_format(path) == PACKED_OTHERWISE:
        with tempfile.TemporaryDirectory(prefix="ridelab-", ignore_cleanup_errors=True) as scratch:
            return read_osm(_unpacked(path, Path(scratch)), box)
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _HEAD_BYTES, 0))
        if re.search(rb"<remark>\s*runtime error", file.read()):
            raise InputError(f"{path.name} is incomplete: the server ended it with an error. Download it again")
    with _Extract(path).opened() as extract:
        ways, deleted = _Ways(), extract.deleted_ways()
        extract.each_way(lambda way: ways.add(way, box) if way.visible and way.id not in deleted else None)
        if not ways.listed:
            raise InputError(f"{path.name} has no roads. Is it a whole extract, with its ways?")
        return ways.network(path.name, extract)


def _unpacked(path: Path, folder: Path) -> Path:
    with explaining_damage(path.name), open_unpacked(path) as packed, (folder / path.name).open("wb") as plain:
        while piece := packed.read(1 << 24):
            limits.check(plain.tell(), LARGEST_BYTES, f"or more bytes in {path.name}", "Download a smaller region.")
            plain.write(piece)
    return folder / path.name


def _close_leaked(path: Path) -> None:
    """osmium never closes the file of an index, so its room on the disk would be lost until the process ends."""
    if path.exists():
        for descriptor in range(3, MOST_DESCRIPTORS):
            with suppress(OSError):
                if os.path.samestat(os.fstat(descriptor), path.stat()):
                    os.close(descriptor)


class _Extract:
    """Passes over a file. The nodes come first, wherever the file has them."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.barriers: list[int] = []

    @contextmanager
    def opened(self) -> Iterator["_Extract"]:
        import osmium

        with tempfile.TemporaryDirectory(prefix="ridelab-", ignore_cleanup_errors=True) as scratch:
            is_large = self._path.stat().st_size > ON_DISK_FROM_BYTES
            index = osmium.index.create_map(f"sparse_file_array,{scratch}/nodes" if is_large else "sparse_mem_array")
            self._locations = osmium.NodeLocationsForWays(index)
            self._locations.ignore_errors()
            try:
                self.barriers = self._barriers()
                yield self
            except (RuntimeError, osmium.InvalidLocationError, UnicodeError) as error:
                traceback.clear_frames(error.__traceback__)  # they hold the index too
                raise InputError(f"{self._path.name} is damaged or incomplete ({error}). Download it again") from None
            finally:
                del self._locations, index  # which unmaps its file
                _close_leaked(Path(scratch) / "nodes")

    def _barriers(self) -> list[int]:
        """The pass that finds them also fills the index."""
        import osmium

        nodes = self._pass(osmium.osm.NODE, self._locations, osmium.filter.KeyFilter("barrier"))
        return [node.id for node in nodes if tags.blocks(dict(node.tags))]

    def _pass(self, kind: Any, *filters: Any) -> Any:
        import osmium

        objects = osmium.FileProcessor(osmium.io.File(str(self._path), osm_format(self._path) or ""), kind)
        for each in filters:
            objects = objects.with_filter(each)
        return objects

    def each_way(self, take: Callable[[Any], None]) -> None:
        """Those that may be roads, ferries or shores."""
        import osmium

        classes = [("highway", name) for name in (*tags.CLASS_KMH, *tags.OPEN_IF_SIGNED) if name]
        wanted = osmium.filter.TagFilter(*classes, *(("route", name) for name in tags.ROUTES), *_SHORES)
        for way in self._pass(osmium.osm.WAY, wanted, self._locations):
            take(way)

    def deleted_ways(self) -> set[int]:
        """The ids of those that an editor has marked as deleted, which osmium does not show."""
        if osm_format(self._path) != "osm":
            return set()
        with self._path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
            return set(map(int, re.findall(rb"""<way(?=[^>]*action=["']delete)[^>]*\sid=["'](-?\d+)""", text)))

    def drafted_nodes(self) -> dict[int, tuple[int, int]]:
        """The nodes with negative ids, as an editor gives to new ones. osmium's index does not hold those."""
        import osmium

        return {node.id: (node.location.x, node.location.y) for node in self._pass(osmium.osm.NODE) if node.id < 0}


class _Ways:
    """Gathers the ways that are wanted, as plain numbers."""

    def __init__(self) -> None:
        self.listed = self.closed = self.far_off = 0
        self._nodes = array("q")  # the id, x and y of each node of each way
        # For each way: its number of nodes, its kind, whether it has stops, its time, and its speeds in each direction.
        self._ways = array("d")
        self._shores = array("q")  # x, y, x, y

    def add(self, way: Any, box: Box | None) -> None:
        is_road = "highway" in way.tags or way.tags.get("route") in tags.ROUTES
        self.listed += is_road
        if len(way.nodes) < 2:
            return
        if box and not _reaches(way.nodes[0].location, way.nodes[-1].location, box):
            self.far_off += is_road
            return
        given = dict(way.tags)
        if not is_road:
            return self._add_shore(way, given)
        forward, backward = tags.directions(given)
        seconds = tags.duration_s(given) if tags.is_ferry(given) else np.nan
        if not (forward or backward) or seconds > LONGEST_CROSSING_S:
            self.closed += 1
            return
        speeds = tags.limit(given, "forward") if forward else -1, tags.limit(given, "backward") if backward else -1
        self._ways.extend((len(way.nodes), tags.kind(given), tags.may_stop(given), seconds, *speeds))
        for node in way.nodes:
            self._nodes.extend((node.ref, node.x, node.y))
        count = len(self._nodes) // 3
        limits.check(count, 1.5 * limits.ROAD_NODES, "or more nodes on roads near the trips", limits.CUT_IT_DOWN)

    def _add_shore(self, way: Any, given: dict[str, str]) -> None:
        if given.get("tunnel", "no") == "no" and given.get("intermittent") != "yes":
            count = max(_SHORES.get(pair, 0) for pair in given.items())
            for one, other in pairwise((node.x, node.y) for node in way.nodes):
                self._shores.extend((*one, *other) * count * (UNKNOWN not in (one[0], other[0])))

    def network(self, name: str, extract: _Extract) -> Network:
        if not self._ways:
            where = " near the trips. Is it of the same place?" if self.far_off else ""
            raise InputError(f"{name} has no road that a taxi may drive{where}")
        nodes, ways = np.array(self._nodes).reshape(-1, 3), np.array(self._ways).reshape(-1, 6)
        if (is_drafted := nodes[:, 0] < 0).any():
            drafted = extract.drafted_nodes()
            nodes[is_drafted, 1:] = [drafted.get(ref, (UNKNOWN, UNKNOWN)) for ref in nodes[is_drafted, 0].tolist()]
        is_missing, is_barrier = nodes[:, 1] == UNKNOWN, np.isin(nodes[:, 0], extract.barriers)
        way_of = np.repeat(np.arange(len(ways)), ways[:, 0].astype(int))
        tails = np.flatnonzero((way_of[:-1] == way_of[1:]) & ~is_missing[:-1] & ~is_missing[1:])
        if not len(tails):
            raise InputError(f"{name} has roads, but not their nodes. Download it with them")

        # A road leads up to a barrier from each side, but not through it: there, each edge gets a node of its own.
        rows = np.column_stack([tails, tails + 1])
        keys = np.where(is_barrier[rows], nodes[:, 0].max() + 1 + np.arange(rows.size).reshape(-1, 2), nodes[rows, 0])
        _, first, edges = np.unique(keys, return_index=True, return_inverse=True)
        edges, points = edges.reshape(-1, 2), nodes[rows.ravel()[first]]

        speeds = ways[:, 4:].ravel()  # by road, which is 2 * way and 2 * way + 1
        is_open = speeds != -1
        road_of = np.concatenate([2 * way_of[tails], 2 * way_of[tails] + 1])
        _, kinds, may_stop, seconds = ways[:, :4].repeat(2, axis=0)[is_open].T
        network = Network(
            name,
            coordinates=points[:, 1:] / UNITS_PER_DEGREE,
            crs=DEGREES,
            ids=points[: len(points) - is_barrier[rows].sum(), 0],
            edges=np.vstack([edges, edges[:, ::-1]])[is_open[road_of]],
            road_of=(is_open.cumsum() - 1)[road_of[is_open[road_of]]],
            lengths=np.full(is_open.sum(), np.nan),
            seconds=seconds,
            speeds=speeds[is_open],
            kinds=kinds.astype(np.int64),
            may_stop=may_stop > 0,
            shores=np.array(self._shores).reshape(-1, 2, 2) / UNITS_PER_DEGREE,
            was_cut=self.far_off > 0,
        )
        network.facts["format"] = "OpenStreetMap"
        steps = network.facts["steps"]
        steps.append(f"ways kept: {len(ways):,}; closed to taxis, apart from footpaths: {self.closed:,}")
        if ferries := (ways[:, 1] == tags.FERRY).sum():
            steps.append(f"car ferries, which leave whenever a taxi comes: {ferries:,}")
        if is_missing.any():
            steps.append(f"ways that end at the edge of the extract: {len(np.unique(way_of[is_missing])):,}")
        return network


def _reaches(one: Any, other: Any, box: Box) -> bool:
    """Whether the rectangle of a way's two ends meets a box. A way with an unknown end may."""
    if not (one.valid() and other.valid()):
        return True
    left, bottom, right, top = box
    lons, lats = (one.lon, other.lon), (one.lat, other.lat)
    return max(lons) >= left and min(lons) <= right and max(lats) >= bottom and min(lats) <= top
