"""Which roads a taxi may use, where it may stop, and networks in other units and other tools' formats."""

import gc
import lzma
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import shapely

from ridelab.scenarios.reading.maps import named_places
from ridelab.scenarios.reading.maps.networks import osm as osm_reader
from ridelab.scenarios.reading.maps.networks import read_network, read_roads, tags
from ridelab.scenarios.reading.maps.plane import Plane
from ridelab.scenarios.reading.values.projection import transform
from ridelab.simulator import InputError, Roads, audit
from ridelab.simulator.travel.roads.calibration import calibrate
from tests.scenarios.test_read_by_values import zstd
from tests.scenarios.test_roads import (
    CORNERS,
    between,
    degrees,
    on,
    osm,
    save_tables,
    slow_in_the_west,
    square,
    there_and_back,
)
from tests.support import HEADER, street_grid

STREET = {"highway": "residential", "maxspeed": "36"}


def save_trips(*trips):
    columns = ["origin_lon", "origin_lat", "destination_lon", "destination_lat"]
    pd.DataFrame([degrees(*trip).ravel() for trip in trips], columns=columns).assign(release=0).to_csv(
        "t.csv", index=False
    )


def pairs(text):
    return dict(pair.split("=") for pair in text.split(","))


@pytest.mark.parametrize(
    ("given", "forward", "backward"),
    [
        ("access=residents", False, False),
        ("motor_vehicle=residents;taxi", True, True),
        ("access=customers", True, True),
        ("access=no,motorcar=unknown", False, False),
        ("smoothness=impassable", False, False),
        ("maxwidth=1.5", False, False),
        ("maxheight=3.2", True, True),
        ("oneway=yes,taxi:backward=designated", True, True),
        ("oneway=yes,taxi=designated", True, False),
        ("oneway=yes,motor_vehicle:backward=no,psv:backward=yes", True, True),
        ("access=no,taxi:backward=designated", False, True),
        ("motor_vehicle:backward=no,taxi=yes", True, True),
    ],
)
def test_access(given, forward, backward):
    assert tags.directions(STREET | pairs(given)) == (forward, backward)


def test_a_barrier_is_closed_unless_it_is_known_to_be_passable():
    closed = "kissing_gate chain planter log yes kerb invented gate,access=private height_restrictor,maxheight=1.8"
    passable = "gate lift_gate toll_booth cattle_grid kerb,kerb=lowered bollard,bollard=rising chain,taxi=yes"
    for kinds, blocks in (closed, True), (passable, False):
        assert {tags.blocks(pairs(f"barrier={kind}")) for kind in kinds.split()} == {blocks}


@pytest.mark.parametrize(
    ("given", "kmh"),
    [
        ({"source:maxspeed": "survey 2019"}, np.nan),
        ({"source:maxspeed": "2019"}, np.nan),
        ({"source:maxspeed": "sign;mapillary 2020-05"}, np.nan),
        ({"maxspeed": "about 45 on the B12"}, np.nan),
        ({"maxspeed": "999"}, np.nan),
        ({"maxspeed": "160"}, 140),
        ({"maxspeed": "50 km/h"}, 50),
        ({"source:maxspeed": "DE:zone:30"}, 30),
        ({"zone:maxspeed": "FR:30"}, 30),
    ],
    ids=str,
)
def test_no_speed_comes_from_free_text(given, kmh):
    assert 3.6 * tags.limit(given) == pytest.approx(kmh, nan_ok=True)


@pytest.mark.slow
@pytest.mark.parametrize("other", ["highway=motorway", "highway=primary,tunnel=yes", "highway=primary,bridge=viaduct"])
def test_nobody_is_fetched_on_a_motorway_or_in_a_tunnel(other):
    nodes = {1: (-3000, 0), 2: (3000, 0), 3: (-2900, 40), 4: (2900, 40)}
    Path("a.osm").write_text(osm([([1, 2], STREET), ([1, 3, 4, 2], pairs(other))], nodes))
    save_trips([(500, 15), (0, 0)], [(500, 39), (0, 0)], [(-3000, 0), (3000, 0)])
    run = on("a.osm").run()
    assert run.requests.direct_s[:2].tolist() == pytest.approx([50 + 3, 50 + 7.8], abs=0.05)
    assert run.requests.direct_s[2] < 400 and audit(run) == []  # it is still driven


@pytest.mark.parametrize("seed", range(3))
def test_a_point_joins_the_nearest_road_that_has_stops_and_is_on_its_side_of_the_water(seed):
    rng = np.random.default_rng(seed)
    nodes, edges, _ = street_grid(side=5)
    edges = np.unique(np.sort(edges), axis=0)
    may_stop, river = rng.random(len(edges)) < 0.6, np.array([[-99, 700, 900, 520], [900, 520, 1999, 1500]])
    roads = Roads(
        nodes,
        [*edges, *edges[:, ::-1]],
        np.ones(2 * len(edges)),
        may_stop=np.tile(may_stop, 2),
        shores=[*river, *river],
        snap=300,
    )
    points = rng.uniform(0, 1720, (300, 2))
    ways = shapely.shortest_line(shapely.points(points)[:, None], shapely.linestrings(nodes[edges[may_stop]]))
    is_wet = shapely.intersects(ways, shapely.multilinestrings(river.reshape(-1, 2, 2)))
    least_m = np.where(is_wet, np.inf, shapely.length(ways)).min(axis=1)
    assert (least_m > shapely.length(ways).min(axis=1)).any() and roads.covers(points).tolist() == (
        least_m <= 300
    ).tolist()
    found, _ = roads._access.spots(points[least_m <= 300])
    assert found[:, 3] == pytest.approx(least_m[least_m <= 300], abs=0.25)


ISLAND = {1: (-2000, 0), 2: (0, 0), 3: (1500, 0), 4: (4000, 0), 5: (0, 400), 6: (1500, 400)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ferry", "crossing_s"),
    [
        ("motor_vehicle=yes,duration=00:20", 1200),
        ("motorcar=yes,duration=PT1H5M", 3900),
        ("ferry=primary,duration=7", 420),
        ("motor_vehicle=yes", 144),
        ("foot=yes,duration=00:20", None),
        ("ferry=primary,motor_vehicle=no", None),
    ],
)
def test_an_island_is_reached_by_its_car_ferry_or_not_at_all(ferry, crossing_s):
    ways = [([1, 2, 3, 4], STREET), ([5, 6], STREET), ([2, 5], pairs(f"route=ferry,{ferry}"))]
    Path("a.osm").write_text(osm(ways, ISLAND))
    save_trips([(0, 0), (1500, 0)], [(1500, 400), (1500, 0)])
    for keys in {}, {"speed": 10}:
        results = on("a.osm", travel=keys)
        right = [150, 300 + crossing_s] if crossing_s else [150]
        assert results.run().requests.direct_s.tolist() == pytest.approx(right, abs=0.1)
        assert results.manifest["cleaning"]["dropped"] == ({} if crossing_s else {"unreachable": 1})


@pytest.mark.slow
def test_a_river_in_the_extract_parts_a_rider_from_the_nearer_road():
    nodes = CORNERS | {5: (-50, 100), 6: (900, 100)}
    Path("a.osm").write_text(osm([([1, 2, 3, 4], STREET), ([5, 6], {"waterway": "river"})], nodes))
    save_trips([(700, 150), (1000, 0)])
    assert on("a.osm").run().requests.direct_s[0] == pytest.approx(300 / 5 + 15, abs=0.1)


@pytest.mark.slow
def test_a_fit_leaves_a_ferry_s_time_alone():
    nodes, edges, *rides = slow_in_the_west()
    crossing = [(0, len(nodes)), (len(nodes), 0)]
    seconds, kinds = [*np.full(len(edges), 20.0), 1200, 1200], [*np.zeros(len(edges), int), 7, 7]
    roads = Roads([*nodes, (-3000, 0)], [*edges, *crossing], seconds, kinds=kinds)
    fitted = calibrate(roads, *rides, timetabled=7).roads
    assert fitted.time([(0, 0)], [(-3000, 0)])[0] == pytest.approx(1200 + 30, rel=0.05)


# Units


def save_grid(crs, metres_in_a_length, column="length"):
    nodes, edges, _ = street_grid(side=4)
    points = transform(np.add(nodes, (740_000, 4_510_000)), "EPSG:32616", crs)
    table = pd.DataFrame(edges, columns=["from", "to"]).assign(**{column: 440 / metres_in_a_length})
    save_tables(pd.DataFrame(points, columns=[*"xy"]).to_csv(index_label="id"), table.to_csv(index=False))
    Path("net/crs.info").write_text(crs)


@pytest.mark.parametrize("crs", ["EPSG:3735", "EPSG:3857", "EPSG:4326"], ids=["feet", "Mercator", "degrees"])
@pytest.mark.parametrize(
    ("column", "metres"), [("length", 1), ("length", 0.3048), ("length", 1609.344), ("length_km", 1000)]
)
def test_lengths_follow_the_map(crs, column, metres):
    save_grid(crs, metres, column)
    assert read_roads(Path("net"), Plane("EPSG:32616", None), None).metres == pytest.approx(440)


def save_gmns(config="", **links):
    Path("net").mkdir(exist_ok=True)
    Path("net/node.csv").write_text("node_id,x_coord,y_coord\n1,0,0\n2,1609.344,0\n3,800,800\n")
    ends = {"link_id": [1, 2, 3], "from_node_id": [1, 1, 3], "to_node_id": [2, 3, 2], "directed": False}
    pd.DataFrame(ends | {"length": [1, 0.75, 0.75], "free_speed": 30} | links).to_csv("net/link.csv", index=False)
    if config:
        Path("net/config.csv").write_text(f"dataset_name,short_length,long_length,speed,crs\ntown,foot,{config}\n")
    Path("t.csv").write_text(f"{HEADER}\n0,0,0,0,1609.344,0\n1,0,1609.344,0,0,0\n")


@pytest.mark.parametrize(
    ("config", "links", "seconds"),
    [
        ("mile,mph,", {}, [120, 120]),
        ("", {}, [120, 120]),
        ("meter,kph,", {"length": [1800, 1200, 1200]}, [216, 216]),
        ("mile,mph,", {"allowed_uses": ["WALK, BIKE", "ALL", ""]}, [180, 180]),
        ("mile,mph,", {"allowed_uses": ["bus", "wheels", "sov"]}, [180, 180]),
        ("mile,mph,", {"directed": [True, False, False], "dir_flag": 0}, [120, 180]),
    ],
    ids=str,
)
def test_gmns(config, links, seconds):
    save_gmns(config, **links)
    Path("net/use_group.csv").write_text('use_group,uses\nwheels,"bike, motor"\nmotor,"truck, car"\n')
    results = on("net")
    assert results.run().requests.direct_s.tolist() == pytest.approx(seconds, abs=0.01)
    assert not results.manifest["travel"]["warnings"]


def test_gmns_s_system_shapes_and_faults():
    save_gmns("mile,mph,32632", geometry_id=["g", "", ""])
    Path("net/geometry.csv").write_text('geometry_id,geometry\ng,"LINESTRING (0 0, 800 -99, 1609.344 0)"\n')
    network = read_network(Path("net"))
    assert network.crs == "EPSG:32632" and network.coordinates[3].tolist() == [800, -99]
    save_gmns("km,kph,")
    assert "says that it is in km" in on("net").manifest["travel"]["warnings"][0]
    save_gmns("furlong,mph,")
    with pytest.raises(InputError, match="'furlong' under long_length"):
        on("net")


def test_a_few_roads_that_take_no_time_are_pointed_out():
    save_tables(edges="from,to,oneway,seconds\na,b,0,100\nb,c,0,0")
    assert "2 roads of net" in on("net").manifest["travel"]["warnings"][0]


def test_an_unused_column_of_the_edges_can_be_ignored():
    save_tables(edges="from,to,oneway,tempo\na,b,0,50\nb,c,0,70")
    assert "'tempo'" in on("net").manifest["travel"]["warnings"][0]
    assert not on("net", travel={"ignore": "tempo"}).manifest["travel"]["warnings"]


SUMO = """<net version="1.16">
<location netOffset="-500000.00,-5500000.00" projParameter="+proj=utm +zone=32 +datum=WGS84"/>
<edge id=":q_0" function="internal"><lane id=":q_0_0" index="0" speed="3" length="9" shape="995,0 1000,5"/></edge>
<edge id="a" from="p" to="q" type="highway.primary">
  <lane index="0" allow="pedestrian" speed="30" length="990" shape="5,-4 995,-4"/>
  <lane index="1" disallow="pedestrian tram" speed="10" length="990" shape="5,-1.6 995,-1.6"/></edge>
<edge id="b" from="q" to="p"><lane index="0" allow="bicycle" speed="10" length="990" shape="995,2 5,2"/></edge>
<edge id="c" from="q" to="p" shape="1000,0 1000,500 0,500 0,0">
  <lane index="0" allow="taxi bus" speed="20" length="2000" shape="1001,0 1001,501 -1,501 -1,0"/></edge>
<junction id="p" x="0" y="0"/><junction id="q" x="1000" y="0"/>
<junction id=":q_1" type="internal" x="9" y="9"/></net>"""


def test_sumo_on_the_globe_on_its_own_plane_and_by_its_junctions():
    Path("a.net.xml").write_text(SUMO)
    assert there_and_back("a.net.xml") == pytest.approx([100, 100], abs=0.01)
    assert len(on("a.net.xml").streets) == 4
    Path("t.csv").write_text(f"{HEADER}\n0,0,1000,0,0,500\n")
    assert on("a.net.xml").run().requests.direct_s[0] == pytest.approx(75, abs=0.01)
    assert between([("p", "q")], "a.net.xml").run().requests.direct_s[0] == pytest.approx(100, abs=0.01)


@pytest.mark.parametrize(
    ("name", "code", "place"),
    [
        ("WGS84_UTM33N", 32633, (13.4, 52.5)),
        ("WGS84_UTM35S", 32735, (28.0, -26.2)),
        ("DHDN_GK4", 31468, (13.4, 52.5)),
        ("CH1903_LV03_Plus", 2056, (8.5, 47.4)),
    ],
)
def test_matsim_s_names_for_coordinate_systems_in_a_file_packed_with_zstd(name, code, place):
    [(x, y)] = transform(np.array([place]), "EPSG:4326", f"EPSG:{code}")
    text = f'<network><attributes><attribute name="coordinateReferenceSystem">{name}</attribute></attributes><nodes>'
    text += f'<node id="a" x="{x}" y="{y}"/><node id="b" x="{x + 900}" y="{y}"/></nodes><links>'
    Path("n.xml.zst").write_bytes(
        zstd(f'{text}<link from="a" to="b" length="900" freespeed="9"/></links></network>'.encode())
    )
    network = read_network(Path("n.xml.zst"))
    assert transform(network.coordinates, network.crs, "EPSG:4326")[0] == pytest.approx(place, abs=1e-6)


@pytest.mark.parametrize("pack", [zstd, lzma.compress])
def test_an_extract_in_a_packing_that_osmium_lacks(pack):
    Path("a.osm.packed").write_bytes(pack(square(oneway="yes").encode()))
    assert there_and_back("a.osm.packed") == pytest.approx([50, 300], abs=0.1)


@pytest.mark.parametrize("text", [square(), square()[:-40]], ids=["whole", "damaged"])
def test_the_node_index_is_closed_after_reading(monkeypatch, text):
    monkeypatch.setattr(osm_reader, "ON_DISK_FROM_BYTES", 0)
    Path("a.osm").write_text(text)
    gc.disable()
    try:
        for _ in range(3):
            try:
                read_network(Path("a.osm"))
            except InputError as error:
                assert "damaged" in str(error)
        held = [*psutil.Process().memory_maps(), *psutil.Process().open_files()]
    finally:
        gc.enable()
    descriptors = [str(path.readlink()) for path in Path("/proc/self/fd").glob("*") if path.exists()]
    assert not [
        path for path in [*(each.path for each in held), *descriptors] if "ridelab-" in path and "/nodes" in path
    ]


def test_the_nodes_that_trips_name_are_read_once(monkeypatch, tmp_path):
    monkeypatch.setattr(named_places, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(named_places, "CACHED_FROM_BYTES", 0)
    reads = []
    monkeypatch.setattr(named_places, "read_network", lambda path: reads.append(path) or read_network(path))
    save_tables()

    def seconds():
        return between([("a", "c")]).run().requests.direct_s[0]

    assert (seconds(), seconds(), len(reads)) == (150, 150, 1)
    [file] = (tmp_path / "cache/roads").iterdir()
    file.write_bytes(file.read_bytes()[:-30])
    assert (seconds(), len(reads)) == (150, 2)
    save_tables("id,x,y\nc,0,0\nb,1000,0\na,1000,1000\nd,5,5", "from,to,seconds,oneway\na,b,10,0\nb,c,50,0")
    assert (seconds(), len(reads)) == (60, 3)
