"""The travel models that a scenario builds from files: roads, matrices, and the fit to recorded trips."""

import json
from pathlib import Path

import networkx
import numpy as np
import pandas as pd
import pytest

from ridelab.scenarios import run
from ridelab.scenarios.reading.demand.from_trips import read_trips
from ridelab.scenarios.reading.trip_rows.cleaning import POINTS
from ridelab.scenarios.spec.schema import Demand
from ridelab.simulator import Fitted, InputError, audit
from tests.support import HEADER, city_trips, data

SPOTS = {"a": (0, 0), "b": (1000, 0), "c": (1000, 1000), "island": (5000, 5000)}
ROADS = [
    ("a", "b", {"travel_time": 50}),
    ("b", "c", {"maxspeed": "['36', '36']"}),
    ("c", "a", {"length": 2500}),
    ("c", "island", {}),
]


def rides(**travel):
    """The ride times and the cleaning of four trips: a to c, b to a, a to the island, and a to far off."""
    Path("t.csv").write_text(f"{HEADER}\n0,0,0,0,1000,1000\n1,900,1000,0,0,0\n2,0,0,0,5000,5000\n3,0,0,0,-9000,0\n")
    results = run("t.csv", travel=travel, fleet={"size": 2, "start": [0, 0]}, policies="nearest", quiet=True)
    return results.run().requests.direct_s.tolist(), results.manifest["cleaning"]


def graphml():
    def item(tag, attributes, values):
        return f"<{tag} {attributes}>" + "".join(f'<data key="{k}">{v}</data>' for k, v in values.items()) + f"</{tag}>"

    keys = "".join(f'<key id="{name}" attr.name="{name}"/>' for name in ("x", "y", "travel_time", "maxspeed", "length"))
    nodes = "".join(item("node", f'id="{name}"', {"x": x, "y": y}) for name, (x, y) in SPOTS.items())
    edges = "".join(item("edge", f'source="{a}" target="{b}"', values) for a, b, values in ROADS)
    graph = f'<graph edgedefault="directed">{nodes}{edges}</graph>'
    return f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}{graph}</graphml>'


def node_link():
    nodes = [{"id": name, "x": x, "y": y} for name, (x, y) in SPOTS.items()]
    return json.dumps(
        {"directed": True, "nodes": nodes, "links": [{"source": a, "target": b, **more} for a, b, more in ROADS]}
    )


@pytest.mark.parametrize("text", [graphml(), node_link()], ids=["graphml", "json"])
def test_roads_are_one_way_and_what_they_cannot_reach_is_counted(text):
    Path("roads").write_text(text)
    times, cleaning = rides(model="roads", file="roads")
    assert times == [50 + 100, 100 + 300]
    assert (cleaning["kept"], cleaning["dropped"]) == (2, {"unreachable": 1, "off_network": 1})
    assert rides(model="roads", file="roads", speed=5)[0] == [400, 700]
    Path("roads").write_text(text[:-30])
    with pytest.raises(InputError, match="not a road network"):
        rides(model="roads", file="roads")


@pytest.mark.parametrize(
    "text",
    [
        "0,1,2\n3,0,4\n5,6,0\n",
        "0 1 2\n3 0 4\n5 6 0\n",
        ";c;a;b\nb;4,0;3;0\na;2;0;1\nc;0;5;6\n",
        "from,to,seconds\na,b,1\na,c,2\nb,a,3\nb,c,4\nc,a,5\nc,b,6\n",
    ],
    ids=["bare", "spaces", "labelled", "pairs"],
)
def test_the_forms_of_a_matrix(text):
    Path("m.csv").write_text(text)
    Path("l.csv").write_text("id,x,y\na,0,0\nb,1000,0\nc,1000,1000\n")
    times, cleaning = rides(model="matrix", file="m.csv", locations="l.csv")
    assert times == [2, 3] and cleaning["dropped"] == {"off_network": 2}


def test_a_routing_server_s_table():
    sources = [{"location": [-74.0, 40.74]}, {"location": [-73.96, 40.74]}]
    Path("m.json").write_text(json.dumps({"sources": sources, "durations": [[0, 70], [90, 0]]}))
    results = run(city_trips(), travel={"model": "matrix", "file": "m.json", "snap": "5 km"}, quiet=True)
    assert set(results.run().requests.direct_s) == {0, 70, 90}


@pytest.mark.parametrize("policy", ["nearest", "kmlp_fast"])
def test_recorded_ride_times_are_replayed(policy):
    trips = city_trips()
    requests = run(trips, travel={"ride_time": "recorded"}, policies=policy, quiet=True).run().requests
    assert (requests.dropoff_s - requests.pickup_s).tolist() == pytest.approx(
        (trips.dropoff_time - trips.pickup_time).dt.seconds.tolist()
    )
    with pytest.raises(InputError, match="needs trips with durations"):
        run(trips.drop(columns="dropoff_time"), travel={"ride_time": "recorded"})


@pytest.mark.slow
def test_the_fit_on_real_trips_that_it_has_not_seen():
    table = read_trips(Demand(file=data("nyc/yellow_2015-01-10_0000-0100.csv"), start="busiest")).windows[0].table
    seen, unseen = table[::2], table[1::2]
    model = Fitted(seen[POINTS[:2]], seen[POINTS[2:]], seen.duration_s)
    predicted = model.time(unseen[POINTS[:2]], unseen[POINTS[2:]])
    assert np.median(np.abs(predicted / unseen.duration_s - 1)) < 0.185


@pytest.mark.slow
def test_the_2015_hour_on_manhattan_s_roads():
    manhattan = {"model": "roads", "file": data("roads/manhattan_osmnx_2023.json")}
    hour, keys = data("nyc/yellow_2015-01-10_0000-0100.csv"), {"policies": "nearest", "replications": 1, "quiet": True}
    few = run(hour, demand={"sample": 150}, travel=manhattan | {"speed": 5}, fleet={"size": 25}, **keys).summary.iloc[0]
    assert 0 < few.wait_bound_s <= few.hindsight_wait_s < few.mean_wait_s
    results = run(hour, travel=manhattan, fleet={"size": 3000}, bound=False, **keys)
    assert "4,196" in results.manifest["travel"]["summary"]
    assert results.manifest["cleaning"]["dropped"]["off_network"] > 1000
    assert results.summary.share_served[0] == 1 and audit(results.run()) == []


def test_a_route_in_nootdorp_is_as_long_as_networkx_finds():
    graph = networkx.read_graphml(data("roads/Nootdorp.graphml"))
    ends = "45008896", "45035529"
    place = [float(graph.nodes[node][axis]) for node in ends for axis in "xy"]
    trip = pd.DataFrame([[0, *place]], columns=["release", "olon", "olat", "dlon", "dlat"])
    nootdorp = run(
        trip, travel={"model": "roads", "file": data("roads/Nootdorp.graphml"), "speed": 5}, quiet=True
    ).summary
    metres = networkx.dijkstra_path_length(
        graph, *ends, lambda a, b, roads: min(float(road["length"]) for road in roads.values())
    )
    assert nootdorp.driven_km[0] == pytest.approx(metres / 1000, rel=1e-3)


def matrix_run(text, **keys):
    """One ride from a to b, which are 3 km apart."""
    Path("m.csv").write_text(text)
    Path("l.csv").write_text("id,x,y\na,0,0\nb,3000,0\n")
    Path("t.csv").write_text(f"{HEADER}\n0,0,0,0,3000,0\n")
    travel = {"model": "matrix", "file": "m.csv", "locations": "l.csv", **keys}
    results = run("t.csv", travel=travel, policies="nearest", quiet=True)
    return results.run().requests.direct_s[0], " ".join(results.manifest["travel"]["warnings"])


@pytest.mark.slow
def test_a_matrix_s_unit():
    assert matrix_run("0,600\n600,0") == (600, "")
    in_metres, in_minutes = matrix_run("0,3600\n3600,0")[1], matrix_run("0,10\n10,0")[1]
    assert "3.0 km/h" in in_metres and "travel.unit to m" in in_metres and "travel.unit to min" in in_minutes
    assert matrix_run("0,10\n10,0", unit="minutes") == matrix_run("from,to,minutes\na,b,10\nb,a,10") == (600, "")
    assert matrix_run("0,3600\n3600,0", unit="m", speed=6) == (600, "")
    assert matrix_run("0,3\n3,0", unit="km") == (600, "")
    assert matrix_run("0:00:00,0:10:00\n0:10:00,0:00:00") == (600, "")
    for zeros in "0,0\n0,0", "0,600\n0,0":
        with pytest.raises(InputError, match="are 0"):
            matrix_run(zeros)


def test_single_odd_times_of_a_matrix_and_trips_beside_a_cut_off_location():
    Path("l.csv").write_text("x,y\n0,0\n3000,0\n0,3000\n3000,900\n")
    Path("m.csv").write_text("0,600,600,\n0,0,99999,\n600,800,0,\n,,,0\n")
    Path("t.csv").write_text(f"{HEADER}\n0,0,0,0,3000,0\n1,0,0,0,3000,900\n")
    travel = {"model": "matrix", "file": "m.csv", "locations": "l.csv"}
    manifest = run("t.csv", travel=travel, policies="nearest", quiet=True).manifest
    zero, endless = manifest["travel"]["warnings"]
    assert "3,000 m apart" in zero and "28 hours" in endless and manifest["cleaning"]["dropped"] == {"unreachable": 1}


def test_a_routing_server_s_own_order_and_a_location_that_it_cannot_reach():
    points = [[10, 50], [10.04, 50], [10.3, 50.2], [10, 50.03]]
    seconds = np.array([[0, 300, None, 200], [310, 0, None, 400], [None, None, 0, None], [210, 410, None, 0]])
    order = [3, 0, 2, 1]
    answer = {
        "sources": [{"location": point} for point in points],
        "destinations": [{"location": points[i]} for i in order],
        "durations": seconds[:, order].tolist(),
    }
    Path("m.json").write_text(json.dumps(answer))
    ends = "origin_lon,origin_lat,destination_lon,destination_lat"
    Path("t.csv").write_text(f"release,{ends}\n0,10,50,10.04,50\n1,10,50.03,10,50\n2,10,50,10.3,50.2\n")
    keys = {"travel": {"model": "matrix", "file": "m.json"}, "policies": "nearest", "quiet": True}
    results = run("t.csv", **keys)
    assert results.run().requests.direct_s.tolist() == [300, 210]
    assert results.manifest["cleaning"]["dropped"] == {"unreachable": 1}
    assert "left out: 1 more" in results.manifest["travel"]["summary"]
    answer["destinations"][0]["location"] = [11, 51]
    Path("m.json").write_text(json.dumps(answer))
    with pytest.raises(InputError, match="other destinations than sources"):
        run("t.csv", **keys)
