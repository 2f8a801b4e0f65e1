"""Road networks as people have them: OpenStreetMap, tables, MATSim and graphs; their cache; their fitted speeds."""

import bz2
import gzip
import io
import json
import pickle
from pathlib import Path

import numpy as np
import osmium
import pandas as pd
import pytest
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ridelab.analysis.page.scene import replay_data
from ridelab.policies import Nearest
from ridelab.scenarios import run
from ridelab.scenarios.reading.maps.networks import read_network, read_roads, tags
from ridelab.scenarios.reading.maps.plane import Plane
from ridelab.scenarios.reading.values.projection import transform
from ridelab.scenarios.running.worlds import road_cache, road_model
from ridelab.simulator import Fleet, InputError, Requests, Roads, World, simulate
from ridelab.simulator.travel.roads.calibration import calibrate
from tests.support import HEADER, data, street_grid

ONE = {"policies": "nearest", "fleet": {"size": 1}, "replications": 1, "bound": False, "quiet": True}
PLANE = Plane("EPSG:32632", None)
CORNERS = {1: (0, 0), 2: (1000, 0), 3: (1000, 1000), 4: (0, 1000)}


def degrees(*points):
    return transform(np.add(points, (500_000, 5_500_000)), PLANE.crs, "EPSG:4326")


def osm(ways, nodes=CORNERS, node_tags=None):
    """`ways` has the nodes and the tags of each."""

    def as_tags(given):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in given.items())

    points = zip(nodes, degrees(*nodes.values()), strict=True)
    lines = [
        f'<node id="{i}" lon="{lon:.7f}" lat="{lat:.7f}">{as_tags((node_tags or {}).get(i, {}))}</node>'
        for i, (lon, lat) in points
    ]
    for number, (refs, given) in enumerate(ways, start=1):
        members = "".join(f'<nd ref="{ref}"/>' for ref in refs)
        lines.append(f'<way id="{number}">{members}{as_tags(given)}</way>')
    return '<osm version="0.6">\n' + "\n".join(lines) + "\n</osm>"


def square(node_tags=None, **short_side):
    """Three sides of 100 s each, and a fourth from node 1 to node 2 that has these tags."""
    long_way = ([2, 3, 4, 1], {"highway": "residential", "maxspeed": "36"})
    return osm([long_way, ([1, 2], {"highway": "primary", "maxspeed": "72"} | short_side)], node_tags=node_tags)


def on(file, trips="t.csv", out=None, **keys):
    travel = {"model": "roads", "file": file} | keys.pop("travel", {})
    return run(trips, travel=travel, out=out, **(ONE | keys))


def there_and_back(file):
    ends = degrees(CORNERS[1], CORNERS[2])
    columns = ["origin_lon", "origin_lat", "destination_lon", "destination_lat"]
    pd.DataFrame([ends.ravel(), ends[::-1].ravel()], columns=columns).assign(release=0).to_csv("t.csv")
    return on(file).run().requests.direct_s.tolist()


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, [50, 50]),
        ({"oneway": "yes"}, [50, 300]),
        ({"oneway": "-1"}, [300, 50]),
        ({"oneway": "yes", "oneway:taxi": "no"}, [50, 50]),
        ({"oneway": "reversible"}, [300, 300]),
        ({"junction": "roundabout"}, [50, 300]),
        ({"highway": "motorway"}, [50, 300]),
        ({"highway": "motorway", "oneway": "no"}, [50, 50]),
        ({"highway": "footway"}, [300, 300]),
        ({"highway": "pedestrian"}, [300, 300]),
        ({"highway": "pedestrian", "taxi": "yes"}, [50, 50]),
        ({"highway": "service", "service": "parking_aisle"}, [300, 300]),
        ({"access": "private"}, [300, 300]),
        ({"access": "no", "psv": "yes"}, [50, 50]),
        ({"access": "yes", "motor_vehicle": "no"}, [300, 300]),
        ({"access": "destination"}, [50, 50]),
        ({"motor_vehicle:backward": "no"}, [50, 300]),
        ({"maxspeed:backward": "36"}, [50, 100]),
        ({"maxspeed": "signals", "maxspeed:type": "RU:urban"}, [60, 60]),
        ({"maxspeed": "", "highway": "tertiary"}, [90, 90]),
    ],
    ids=str,
)
def test_the_tags_of_a_way(given, expected):
    Path("a.osm").write_text(square(**given))
    graph = read_roads(Path("a.osm"), PLANE, None)
    a, b = np.add([CORNERS[1], CORNERS[2]], (500_000, 5_500_000))
    assert Roads(*graph[:4]).time([a, b], [b, a]) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    ("text", "kmh"),
    [
        ("50", 50),
        ("25 mph", 40.2),
        ("['30', '50']", 40),
        ("30;50", 40),
        ("30,50", 40),
        ("7,5", 7.5),
        ("DE:zone30", 30),
        ("DE:rural", 100),
        ("GB:zone20", 32.2),
    ],
)
def test_speed_limits(text, kmh):
    assert 3.6 * tags.speed_of(text) == pytest.approx(kmh, abs=0.05)


def test_a_bollard_parts_a_road_and_a_gate_does_not():
    ways = [
        ([2, 3, 4, 1], {"highway": "residential", "maxspeed": "36"}),
        ([1, 5, 2], {"highway": "primary", "maxspeed": "72"}),
    ]
    for barrier, locked, expected in ("bollard", "no", 300), ("gate", "no", 50), ("gate", "yes", 300):
        Path("a.osm").write_text(osm(ways, CORNERS | {5: (500, 0)}, {5: {"barrier": barrier, "locked": locked}}))
        assert there_and_back("a.osm") == pytest.approx([expected] * 2, abs=0.1)


def test_every_packing_order_and_numbering_of_an_extract_reads_alike():
    text = square(oneway="yes")
    Path("a.osm").write_text(text)
    with osmium.SimpleWriter("a.osm.pbf") as writer:
        for each in osmium.FileProcessor("a.osm"):
            writer.add(each)
    Path("gz").write_bytes(gzip.compress(text.encode()))
    Path("a.osm.bz2").write_bytes(bz2.compress(text.encode()))
    first, *rows, last = text.splitlines()
    Path("ways_first.osm").write_text("\n".join([first, *rows[::-1], last]))
    Path("drafted.osm").write_text(text.replace('id="', 'id="-').replace('ref="', 'ref="-'))
    Path("clipped.osm").write_text(
        text.replace('<nd ref="2"/><nd ref="3"/>', '<nd ref="9"/><nd ref="2"/><nd ref="3"/>')
    )
    for name in "a.osm", "a.osm.pbf", "gz", "a.osm.bz2", "ways_first.osm", "drafted.osm", "clipped.osm":
        assert there_and_back(name) == pytest.approx([50, 300], abs=0.1), name


def test_far_roads_are_cut_away_and_a_wrong_file_is_named():
    far = {5: (90_000, 0), 6: (91_000, 0)}
    street = {"highway": "residential"}
    Path("a.osm").write_text(osm([([1, 2], street), ([5, 6], street)], CORNERS | far))
    there_and_back("a.osm")
    steps = " ".join(on("a.osm").manifest["travel"]["steps"])
    assert "ways kept: 1;" in steps and "cut the network down" in steps and "2 of the 2 roads" in steps
    assert "turn restrictions are not modelled" in steps
    faults = {
        osm([([5, 6], street)], far): "of the same place",
        osm([]): "has no roads",
        osm([([7, 8], street)]): "not their nodes",
        square()[:-40]: "damaged or incomplete",
        square().replace("</osm>", "<remark> runtime error: Query timed out</remark></osm>"): "is incomplete",
        "": "is empty",
        "<html>Not found</html>": "not a road network",
    }
    for text, words in faults.items():
        Path("a.osm").write_text(text)
        with pytest.raises(InputError, match=words):
            on("a.osm")


def save_tables(nodes="id,x,y\na,0,0\nb,1000,0\nc,1000,1000", edges="from,to,seconds,oneway\na,b,100,0\nb,c,50,0"):
    Path("net").mkdir(exist_ok=True)
    Path("net/nodes.csv").write_text(nodes)
    Path("net/edges.csv").write_text(edges)
    Path("t.csv").write_text(f"{HEADER}\n0,0,0,0,1000,1000\n1,0,1000,500,500,0\n")


def test_a_folder_of_tables_in_any_form():
    save_tables()
    assert on("net").run().requests.direct_s.tolist() == [150, 75]
    pd.read_csv("net/nodes.csv").to_parquet("net/nodes.parquet")
    with pytest.raises(InputError, match=r"has nodes\.csv and nodes\.parquet"):
        on("net")
    Path("net/nodes.csv").unlink()
    Path("net/edges.csv").unlink()
    shape = "LINESTRING (1000 1000, 2000 1000, 2000 0, 1000 0)"
    edges = f"u;v;highway;maxspeed;geometry;oneway\na;b;primary;36;;False\na;c;steps;;;False\nc;b;;72;{shape};False"
    Path("net/edges.csv.gz").write_bytes(gzip.compress(edges.encode()))
    assert on("net").run().requests.direct_s[0] == pytest.approx(100 + 150)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"edges": "from,to,oneway\na,z,0"}, "row 1: there is no node 'z'"),
        ({"edges": "from,to\na,b\nb,c"}, "add a column 'oneway'"),
        ({"edges": "from,to,oneway\na,b,FT"}, "cannot read 'FT'"),
        ({"edges": "from,to,length\n" + "a,b,1\nb,a,1\n" * 10}, "not in metres"),
        ({"nodes": "id,x,y\na,0,0\na,1,1"}, "the id 'a' twice"),
        ({"nodes": "no,x,y\n1,0,0\n2,1000,0\n3,1000,1000", "edges": "from,to,oneway\n1,4,0"}, "'no' or another"),
        ({"edges": "from,to,seconds\na,b,5\nb,a,-5"}, "row 2: 'seconds' is below 0"),
        ({"edges": 'from,to,wkt\nb,c,"LINESTRING (7.1 43.1, 7.2 43.1)"'}, "not in the nodes' coordinates"),
        (
            {
                "nodes": "id,x,y\na,0,0\nb,1000,0\nc,1000,1000\nd,9000,0\ne,9900,0\nf,9900,900\ng,9000,900",
                "edges": "from,to,oneway\na,b,0\nb,c,0\nd,e,0\ne,f,0\nf,g,0",
            },
            "cut off from its largest part",
        ),
        ({"nodes": "id,name\na,b"}, "x and y, or lon and lat"),
    ],
)
def test_a_fault_in_the_tables_is_named(tables, words):
    save_tables(**tables)
    with pytest.raises(InputError, match=words):
        on("net")


def test_trips_name_their_ends_by_node_or_by_stop():
    save_tables()
    Path("ids.csv").write_text("rq_time,start,end\n0,a,c\n10,c,b\n20,a,nowhere\n")
    results = on("net", "ids.csv")
    assert results.run().requests.direct_s.tolist() == [150, 50]
    assert results.manifest["cleaning"]["dropped"] == {"unknown_stop": 1}
    Path("stops.txt").write_text("stop_id,x,y\n1,500,0\n2,1000,1000\n")
    Path("ids.csv").write_text("time,from_stop_id,to_stop_id\n0,1,2\n")
    assert on("net", "ids.csv", demand={"stops": "stops.txt"}).run().requests.direct_s.tolist() == [100]
    straight = run("ids.csv", demand={"stops": "stops.txt"}, travel={"speed": 1}, **ONE).run().requests
    assert straight.direct_s.tolist() == [np.hypot(500, 1000)]
    with pytest.raises(InputError, match=r"demand\.stops"):
        run("ids.csv", **ONE)


def between(pairs, file="net", **keys):
    pd.DataFrame(pairs, columns=["start", "end"]).assign(rq_time=0).to_csv("ids.csv", index=False)
    return on(file, "ids.csv", **keys)


@pytest.mark.parametrize("in_degrees", [False, True])
def test_an_id_leads_to_its_own_node_wherever_the_others_lie(in_degrees):
    """On a small lattice, many nodes share a place or lie on another's road."""
    rng, size = np.random.default_rng(3), 30
    points = 400.0 * rng.integers(0, 3, (size, 2))
    pairs = np.unique(np.vstack([np.c_[:size, np.roll(range(size), 1)], rng.integers(0, size, (25, 2))]), axis=0)
    seconds = rng.integers(20, 200, len(pairs))
    nodes = (
        pd.DataFrame(degrees(*points), columns=["lon", "lat"]) if in_degrees else pd.DataFrame(points, columns=[*"xy"])
    )
    edges = pd.DataFrame(pairs, columns=["from", "to"]).assign(seconds=seconds)
    save_tables(nodes.to_csv(index_label="id"), edges.to_csv(index=False))
    trips = [(a, b) for a, b in rng.integers(0, size, (100, 2)) if a != b]
    plain = dijkstra(csr_array((seconds, tuple(pairs.T.astype(np.int32)))))
    assert between(trips).run().requests.direct_s.tolist() == pytest.approx([plain[trip] for trip in trips], abs=0.01)


def test_nodes_in_degrees_are_not_taken_for_metres():
    ends = degrees((0, 0), (1000, 0))
    save_tables(pd.DataFrame(ends, [*"ab"], [*"xy"]).to_csv(index_label="id"), "from,to,speed_kph,oneway\na,b,36,0")
    with pytest.raises(InputError, match="look like degrees"):
        between([("a", "b")])
    assert between([("a", "b")], demand={"crs": "EPSG:4326"}).run().requests.direct_s[0] == pytest.approx(100, abs=0.1)


def test_what_is_odd_in_a_small_network_gets_a_warning():
    save_tables("id,x,y\na,0,0\nb,1000,0\nisle,1000,300", "from,to,length,speed_kph,oneway\na,b,1,0,0")
    manifest = between([("a", "b"), ("a", "isle")]).manifest
    warnings = " ".join(manifest["travel"]["warnings"] + manifest["cleaning"]["warnings"])
    assert "0.001 times the straight line" in warnings and "a speed of 0 in 1 of" in warnings
    assert "1 of the trips start or end at a node of net that is cut off" in warnings


@pytest.mark.parametrize("mark", ["action='delete'", 'visible="false"'])
def test_a_deleted_way_is_not_driven(mark):
    Path("a.osm").write_text(square().replace('<way id="2"', f'<way id="2" {mark}'))
    assert there_and_back("a.osm") == pytest.approx([300, 300], abs=0.1)


def test_a_matsim_network_has_only_its_links_for_cars():
    save_tables()
    nodes = '<node id="a" x="0" y="0"/><node id="b" x="1000" y="0"/><node id="c" x="1000" y="1000"/>'
    links = [("a", "b", 10, "car,bus"), ("b", "c", 20, "car"), ("c", "a", 5, "car"), ("a", "c", "Infinity", "pt")]
    links = "".join(f'<link from="{a}" to="{b}" length="1000" freespeed="{v}" modes="{m}"/>' for a, b, v, m in links)
    Path("n.xml.gz").write_bytes(
        gzip.compress(f"<network><nodes>{nodes}</nodes><links>{links}</links></network>".encode())
    )
    assert on("n.xml.gz").run().requests.direct_s.tolist() == [150, 25 + 200 + 50]


def test_a_graph_keeps_its_shapes_and_loses_its_steps():
    points = degrees((0, 0), (1000, 0), (500, 500)).tolist()
    nodes = [{"id": i, "x": x, "y": y} for i, (x, y) in enumerate(points[:2])]
    bent = {"travel_time": 200, "geometry": shapely.LineString([points[0], points[2], points[1]]).wkt}
    links = [
        {"source": a, "target": 1 - a} | road for a in (0, 1) for road in (bent, {"highway": ["steps", "service"]})
    ]
    graph = {"directed": True, "graph": {"crs": "{'init': 'epsg:4326'}"}, "nodes": nodes, "links": links}
    Path("g.json").write_text(json.dumps(graph))
    assert there_and_back("g.json") == pytest.approx([200, 200]) and len(on("g.json").streets) == 2


# Fitted speeds


def slow_in_the_west(count=1500, hours=1):
    """Trips on a grid whose west is three times as slow as its limits say. A first hour is twice as slow."""
    nodes, edges, _ = street_grid(side=10)
    true_s = np.where(nodes[edges].mean(axis=1)[:, 0] < 1900, 129.0, 43.0)
    rng = np.random.default_rng(0)
    origin, destination = rng.uniform(0, 3870, (2, count, 2))
    hour = rng.integers(hours, size=count)
    duration_s = (Roads(nodes, edges, true_s).time(origin, destination) + 30) * rng.lognormal(0, 0.05, count)
    return nodes, edges, origin, destination, duration_s * np.where((hour == 0) & (hours > 1), 2, 1), hour


@pytest.mark.slow
@pytest.mark.parametrize("hours", [1, 4])
def test_a_fit_finds_a_slow_district_and_a_slow_hour(hours):
    nodes, edges, *rides = slow_in_the_west(hours=hours)
    found = calibrate(Roads(nodes, edges, np.full(len(edges), 43.0)), *rides)
    west_s, east_s = found.roads.time([(430, 430), (3440, 430)], [(430, 3440), (3440, 3440)])
    assert (
        found.error < 0.06
        and west_s == pytest.approx(7 * 129 + 30, rel=0.1)
        and east_s == pytest.approx(7 * 43 + 30, rel=0.1)
    )
    assert found.hourly_speed[:2] == pytest.approx((0.5, 1) if hours > 1 else (), abs=0.04)


@pytest.fixture
def grid_and_trips():
    nodes, edges, origin, destination, duration_s, _ = slow_in_the_west(300)
    save_tables(
        pd.DataFrame(nodes, columns=["x", "y"]).to_csv(index_label="id"),
        pd.DataFrame(edges, columns=["from", "to"]).to_csv(index=False),
    )
    trips = pd.DataFrame(np.hstack([origin, destination]), columns=HEADER.split(",")[2:])
    trips.assign(release=np.arange(300) * 10, duration=duration_s).to_csv("t.csv", index=False)
    links = [{"source": a, "target": b} for a, b in edges.tolist()]
    listed = [{"id": i, "x": x, "y": y} for i, (x, y) in enumerate(nodes.tolist())]
    Path("g.json").write_text(json.dumps({"directed": True, "nodes": listed, "links": links}))


@pytest.mark.slow
def test_tables_are_fitted_by_default_and_a_graph_on_request(grid_and_trips):
    def travel(file, **keys):
        return on(file, travel=keys, fleet={"size": 60}).manifest["travel"]

    free, fitted = travel("g.json"), travel("net")
    assert "shorter than the trips' own" in free["notices"][0] and "travel.calibrate: true" in free["notices"][0]
    assert fitted["median_error"] < 0.1 < 0.2 < free["median_error"] and "the model 'fitted' has" in fitted["summary"]
    assert travel("g.json", calibrate=True)["median_error"] == fitted["median_error"]
    assert travel("net", calibrate=False)["median_error"] == free["median_error"]


@pytest.mark.slow
def test_a_network_is_prepared_once_and_workers_share_its_file(grid_and_trips, monkeypatch, tmp_path):
    monkeypatch.setattr(road_cache, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(road_model, "CACHED_FROM_BYTES", 0)
    reads = []
    monkeypatch.setattr(road_model, "read_network", lambda *given: reads.append(given) or read_network(*given))
    keys = {"travel": {"calibrate": False}, "fleet": {"size": 60}, "replications": 2}

    def waits(**more):
        return on("net", **keys, **more).summary.mean_wait_s.tolist()

    first = waits()
    assert waits(jobs=2) == first and len(reads) == 1
    [file] = (tmp_path / "cache/roads").iterdir()
    roads, shared = road_cache.cached(file.stem).roads, io.BytesIO()
    road_cache.SharingPickler(shared).dump(roads)
    assert shared.tell() < 1000 < len(pickle.dumps(roads))
    del roads
    file.with_suffix(".new").write_bytes(file.read_bytes()[:-100])
    file.with_suffix(".new").replace(file)
    assert waits() == first and len(reads) == 2
    for rebuilt, share in enumerate([0.01, 0.5, 0.99], start=3):  # one changed bit, at the same length
        damaged = bytearray(file.read_bytes())
        damaged[int(share * len(damaged))] ^= 4
        file.with_suffix(".new").write_bytes(damaged)
        file.with_suffix(".new").replace(file)
        assert road_cache.cached(file.stem) is None
        assert waits() == first and len(reads) == rebuilt
    Path("net/edges.csv").write_text(Path("net/edges.csv").read_text() + "0,99\n")
    assert waits() != first and len(reads) == 6


@pytest.mark.slow
def test_the_replay_s_vehicles_keep_to_the_streets(grid_and_trips):
    results = on("net", out="out", travel={"calibrate": False}, fleet={"size": 40})
    one, lines = results.run(), pd.read_parquet("out/runs/nearest_k40_r0/traces.parquet")
    assert "follow the streets" in replay_data(results, {"nearest": "nearest_k40_r0"})[1] and len(lines) > 2 * len(
        one.legs
    )
    ends = lines[["to_x", "to_y"]].to_numpy()
    steps = np.abs(np.diff(ends, axis=0))[np.diff(lines.vehicle) == 0]
    assert (steps.min(axis=1) < 25).mean() > 0.99  # along the grid, where a leg goes across it
    last = lines.groupby("vehicle").last()
    assert last[["end_s", "to_x"]].to_numpy() == pytest.approx(
        one.legs.groupby("vehicle").last()[["end_s", "to_x"]].to_numpy()
    )
    assert (lines.end_s >= lines.start_s).all()


def test_a_path_by_hand():
    roads = Roads([(0, 0), (100, 0), (100, 300)], [(0, 1), (1, 0), (1, 2), (2, 1)], [10, 10, 30, 30])
    _, points = roads.paths([(50, -25)], [(100, 100)])
    assert np.unique(points, axis=0) == pytest.approx(
        np.array([(50, -25, 0), (50, 0, 0.25), (100, 0, 0.5), (100, 100, 1)])
    )
    run = simulate(World(Requests(0, [(50, -25)], [(100, 100)]), Fleet([(50, -25)]), roads), Nearest())
    assert run.legs.distance_m.sum() == pytest.approx(25 + 50 + 100)


@pytest.mark.slow
def test_andorra_s_times_are_dijkstra_s():
    graph = read_roads(data("roads/andorra.osm.pbf"), Plane("EPSG:32631", None), None)
    roads = Roads(*graph[:4], kinds=graph.kinds)
    quickest = pd.Series(graph.seconds).groupby(list(graph.edges.T.astype(np.int32))).min()
    matrix = csr_array(
        (quickest.to_numpy(), tuple(map(quickest.index.get_level_values, (0, 1)))), (len(graph.nodes),) * 2
    )
    some = np.random.default_rng(0).choice(np.flatnonzero(~np.isin(graph.nodes[:, 0], roads.cut_off[:, 0])), 100)
    found = roads.matrix(graph.nodes[some], graph.nodes[some])
    assert np.abs(found - dijkstra(matrix, indices=some)[:, some]).max() < 0.02 and not roads.symmetric
