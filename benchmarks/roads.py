"""Roads: a whole city's network, and the times against SciPy's Dijkstra and against OSMnx."""

import gzip
import os
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from benchmarks.common import SPEED, Rows, Skip, data, in_new_process
from ridelab import simulate
from ridelab.policies import Matching, Nearest, Rebalance
from ridelab.scenarios.reading.maps.networks import Graph, read_roads, tags
from ridelab.scenarios.reading.maps.plane import Plane
from ridelab.scenarios.reading.values.projection import DEGREES, transform
from ridelab.scenarios.running.worlds import WorldBuilder, road_cache
from ridelab.scenarios.running.worlds.inputs import InputReader
from ridelab.scenarios.spec.schema import Scenario
from ridelab.simulator import Roads

NEW_YORK, ANDORRA, MONACO = "EPSG:32618", "EPSG:32631", "EPSG:32632"


def _hour(reader: InputReader, **travel: Any) -> WorldBuilder:
    demand = {"file": data("nyc/yellow_2015-01-10_0000-0100.csv"), "start": "busiest"}
    return reader.world_builder(Scenario.model_validate({"demand": demand, "travel": travel}))


def _city(cache: str, calibrate: bool, runs: bool) -> dict[str, Any]:
    road_cache.cache_folder = lambda: Path(cache)  # the kernels stay where they are
    reader = InputReader()
    straight = _hour(reader, model="straight", speed=SPEED)
    began = time.perf_counter()
    roads = _hour(reader, model="roads", file=data("roads/new_york"), calibrate=calibrate)
    figures = {"seconds": time.perf_counter() - began, "facts": roads.travel_facts}
    figures["kept"] = len(roads.table(0)) / len(straight.table(0))
    policies = {"nearest": Nearest, "matching": Matching, "rebalanced": lambda: Rebalance(Matching())}
    for name, make in policies.items() if runs else ():
        tries = 3 if name == "nearest" else 1
        cpu_s = [[simulate(each.world(6000, 0), make()).cpu_s for each in (roads, straight)] for _ in range(tries)]
        figures[name] = np.divide(*np.median(cpu_s, axis=0))
    return figures


def new_york() -> Rows:
    for calibrate in False, True:
        with tempfile.TemporaryDirectory() as cache:
            first, again = in_new_process(_city, cache, calibrate, False), in_new_process(_city, cache, calibrate, True)
        found = again.result
        yield {
            "Speeds": "fitted" if calibrate else "30 km/h",
            "Median error": f"{found['facts']['median_error']:.1%}",
            "Trips kept": f"{found['kept']:.2%}",
            "First time (s)": f"{first.result['seconds']:.0f}",
            "From the cache (s)": f"{found['seconds']:.1f}",
            "Memory (MB)": f"{max(first.megabytes, again.megabytes):,.0f}",
            "`nearest`": f"{found['nearest']:.1f}",
            "`matching`": f"{found['matching']:.1f}",
            "Rebalanced": f"{found['rebalanced']:.1f}",
        }


def _four_times(graph: Graph) -> Graph:
    """Four copies of a network in a square. Each is joined to the next by some quick two-way roads."""
    size, extent = len(graph.nodes), 1.02 * np.ptp(graph.nodes, axis=0)
    copies = [graph.nodes + extent * corner for corner in ((0, 0), (1, 0), (1, 1), (0, 1))]
    joints = np.random.default_rng(0).choice(size, 8)
    bridges = np.vstack([np.column_stack([joints + size * i, joints + size * ((i + 1) % 4)]) for i in range(4)])
    edges = np.vstack([*(graph.edges + size * i for i in range(4)), bridges, bridges[:, ::-1]])
    seconds = np.append(np.tile(graph.seconds, 4), np.full(2 * len(bridges), 3000.0))
    return Graph(np.vstack(copies), edges, seconds, 8 * seconds, np.zeros(len(edges), np.int64))


def _against_dijkstra(name: str, crs: str, copies: int) -> dict[str, str]:
    graph = read_roads(data(f"roads/{name}"), Plane(crs, None), None)
    graph = _four_times(graph) if copies == 4 else graph
    began = time.perf_counter()
    roads = Roads(*graph[:4], kinds=graph.kinds)
    seconds = time.perf_counter() - began
    quickest = pd.Series(graph.seconds).groupby(list(graph.edges.T.astype(np.int32))).min()
    ends = tuple(quickest.index.get_level_values(level) for level in range(2))
    matrix = csr_array((quickest.to_numpy(), ends), (len(graph.nodes),) * 2)
    is_usable = ~np.isin(graph.nodes[:, 0], roads.cut_off[:, 0])
    starts, finishes = np.random.default_rng(0).choice(np.flatnonzero(is_usable), (2, 100))
    plain = np.array([dijkstra(matrix, indices=start)[finishes] for start in starts]).ravel()
    a, b = roads.place(graph.nodes[starts]).repeat(100, axis=0), np.tile(roads.place(graph.nodes[finishes]), (100, 1))
    roads.time(a[0], b[0])  # so that loading its kernel is not timed
    began = time.perf_counter()
    ours = roads.time(a, b)
    return {
        "Nodes": f"{len(graph.nodes):,}",
        "Greatest difference (s)": f"{np.abs(ours - plain).max():.3f}",
        "Preparation (s)": f"{seconds:.0f}",
        "One drive (µs)": f"{(time.perf_counter() - began) * 1e6 / len(a):.1f}",
    }


def exactness() -> Rows:
    cases = {
        "Andorra": ("andorra.osm.pbf", ANDORRA, 1),
        "New York": ("new_york", NEW_YORK, 1),
        "New York four times": ("new_york", NEW_YORK, 4),
    }
    for title, case in cases.items():
        measured = in_new_process(_against_dijkstra, *case)
        yield {"Network": title} | measured.result | {"Memory (MB)": f"{measured.megabytes:,.0f}"}


def osmnx() -> Rows:
    try:
        import networkx
        import osmnx
    except ImportError:
        raise Skip("pip install osmnx") from None
    path = data("roads/monaco.osm.gz")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "monaco.osm").write_bytes(gzip.decompress(path.read_bytes()))
        whole = osmnx.graph_from_xml(os.fspath(Path(folder, "monaco.osm")), simplify=False, retain_all=True)
    graph = read_roads(path, Plane(MONACO, None), None)
    roads = Roads(*graph[:4], kinds=graph.kinds)

    for_cars = [key for key, edge in whole.edges.items() if edge.get("highway") in tags.CLASS_KMH]
    for title, speeds in ("Its own speeds", None), ("Ridelab's speeds for each class", tags.CLASS_KMH):
        theirs = whole.edge_subgraph(for_cars).copy()
        theirs = osmnx.truncate.largest_component(theirs, strongly=True)
        theirs = osmnx.add_edge_travel_times(osmnx.add_edge_speeds(theirs, hwy_speeds=speeds))
        ids = np.array(theirs.nodes)
        points = transform(np.array([(node["x"], node["y"]) for node in theirs.nodes.values()]), DEGREES, MONACO)
        starts, finishes = np.random.default_rng(0).choice(np.flatnonzero(roads.place(points)[:, 5] == 0), (2, 50))
        found = [networkx.single_source_dijkstra_path_length(theirs, ids[row], weight="travel_time") for row in starts]
        their_s = np.array([[times[node] for node in ids[finishes]] for times in found])
        ratio = roads.matrix(points[starts], points[finishes])[their_s > 0] / their_s[their_s > 0]
        yield {
            "OSMnx with": title,
            "Ridelab's time over OSMnx's, median": f"{np.median(ratio):.3f}",
            "Drives within 1%": f"{(np.abs(ratio - 1) < 0.01).mean():.0%}",
        }


TABLES = [new_york, exactness, osmnx]
