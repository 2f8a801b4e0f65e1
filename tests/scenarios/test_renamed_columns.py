"""Whatever a column is called, the reading is the same, or an error or a warning names that column."""

import re
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import yaml

from ridelab.scenarios.reading.demand.from_trips import read_trips
from ridelab.scenarios.reading.maps.networks import read_matrix, read_network
from ridelab.scenarios.reading.maps.plane import Plane
from ridelab.scenarios.running.inspection import inspect
from ridelab.scenarios.running.worlds.inputs import InputReader
from ridelab.scenarios.spec.loading import EXAMPLES, examples, load
from ridelab.scenarios.spec.schema import Demand
from ridelab.simulator import InputError
from tests.scenarios.test_doubts import ENDS, MINUTES, PUBLISHED, RIDE_S, ROUNDED, SHAPES, TRIPS, WRITTEN, in_form
from tests.support import data, street_grid

FOREIGN = (
    "Abholung Zielort Breite Länge Uhrzeit Tag Dauer Ankunft Fahrgäste Hilfsmittel Frist Buchung Nummer Sitze Art "
    "Kosten Beginn Schluss Ruhe Weg Knoten Nach Tempo Richtung Klasse Zugang Verlauf Gebiet Bezirk Wert"
).split()


def misreads(frame, read):
    """The columns whose renaming changes the reading in silence. `read` gives a reading, its columns and warnings."""
    right, used, _ = read(frame)
    assert used
    in_german = dict(zip(frame, FOREIGN * 2, strict=False)) | {
        name: f"{FOREIGN[n % 30]} {n}" for n, name in enumerate(frame) if n >= 30
    }
    silent = []
    for names in [*({name: "blorp"} for name in frame if name.strip() in used), in_german]:
        try:
            found, now_used, warnings = read(frame.rename(columns=names))
        except InputError as error:
            if not any(name in str(error) for name in names.values()):
                silent.append((list(names)[:3], str(error)))
            continue
        unnamed = [
            old for old in names if old in used and names[old] not in now_used and f"'{names[old]}'" not in warnings
        ]
        is_same = found.shape == right.shape and np.allclose(
            found.select_dtypes("number"), right.select_dtypes("number"), atol=0.01, equal_nan=True
        )
        if not (is_same and found.select_dtypes(exclude="number").equals(right.select_dtypes(exclude="number"))):
            is_warned = any(f"'{name}'" in warnings for name in names.values())
            if not is_warned or (len(names) == 1 and unnamed):
                silent.append((list(names)[:3], warnings))
    return silent


def trips_reader(**keys):
    def read(frame):
        frame.to_csv("t.csv", index=False)
        trips = read_trips(Demand(file="t.csv", **keys))
        [window] = trips.windows
        found = window.table.drop(columns="id").assign(zero=window.zero)
        return found, set(trips.account.columns.values()), " ".join(trips.account.warnings())

    return read


# Trips

RNG = np.random.default_rng(5)
COUNT = len(TRIPS)
START = TRIPS.pickup_time
ONE_TIME = TRIPS.drop(columns="dropoff_time")
DAY = RNG.integers(0, 10, COUNT)
DATES = pd.Timestamp("2024-03-11") + pd.to_timedelta(DAY, "D")
OF_DAY = in_form(MINUTES, "%H:%M")
PLANAR = pd.DataFrame(
    RNG.uniform(0, 6000, (COUNT, 4)).round(), columns="origin_x origin_y destination_x destination_y".split()
)
SECONDS = np.sort(RNG.integers(1000, 20_000, COUNT))
PLANAR_S = np.round(np.hypot(PLANAR.origin_x - PLANAR.destination_x, PLANAR.origin_y - PLANAR.destination_y) / 6 + 60)


def minutes(low, high):
    return pd.to_timedelta(RNG.integers(60 * low, 60 * high, COUNT), "s")


TRIP_LAYOUTS = {
    "two times": TRIPS,
    "three times": TRIPS.assign(request_time=START - minutes(1, 9)),
    "with repeated rows": pd.concat([named := TRIPS.assign(trip_id=[f"t{n}" for n in range(COUNT)]), named[:9]]),
    **{f"duration as {form}": ONE_TIME.assign(duration=written) for form, written in WRITTEN.items()},
    "durations of any length": ONE_TIME.assign(duration=RNG.integers(300, 900, COUNT)),
    "rounded": ROUNDED.assign(trip_seconds=RIDE_S),
    "booked": ONE_TIME.assign(booked=START - minutes(30, 3000)),
    "ready": ONE_TIME.rename(columns={"pickup_time": "earliest_pickup_time"}).assign(
        request_time=START - minutes(0, 300)
    ),
    "deadlines": TRIPS.assign(latest_pickup=START + minutes(9, 10), arrive_by=TRIPS.dropoff_time + minutes(9, 20)),
    "a deadline and no ride": ONE_TIME.assign(arrive_by=TRIPS.dropoff_time + minutes(2, 3)),
    "one deadline for all": ONE_TIME.assign(arrive_by="21:00"),
    "a few appointments": ONE_TIME.assign(arrive_by=np.where(DAY < 2, "10:30", "")),
    "parties": ONE_TIME.assign(party=RNG.choice([1, 2, 3], COUNT), needs=RNG.choice(["", "", "child seat"], COUNT)),
    "companions": ONE_TIME.assign(companions=RNG.choice([0, 0, 0, 1], COUNT), needs=RNG.choice(["AMB", "WC"], COUNT)),
    "yes and no": ONE_TIME.assign(needs=RNG.choice(["no", "no", "yes"], COUNT), party=2),
    "dates": OF_DAY.assign(date=DATES.strftime("%d/%m/%Y")),
    "one date": OF_DAY.assign(date="2024-03-15"),
    "compact dates": OF_DAY.assign(date=DATES.strftime("%Y%m%d")),
    "a spreadsheet's dates": OF_DAY.assign(date=45_366 + DAY),
    "days' numbers": OF_DAY.assign(day=DAY + 1),
    "weekdays": OF_DAY.assign(day=DATES.strftime("%a")),
    "no year": OF_DAY.assign(date=DATES.strftime("%d %b")),
    "like 0815": in_form(MINUTES, "%H%M").assign(date=DATES),
    "a booking's date": OF_DAY.assign(date=DATES, booking_time="07:10", booking_date=DATES - pd.Timedelta(2, "D")),
    "unix": TRIPS.assign(**{name: TRIPS[name].astype("datetime64[s]").astype(int) for name in TRIPS if "time" in name}),
    "seconds": PLANAR.assign(release=SECONDS, booked=SECONDS - 900, latest_pickup=SECONDS + 600, duration=PLANAR_S),
    "seconds, all known": PLANAR.assign(release=SECONDS, booked=0, arrive_by=SECONDS + PLANAR_S + 900),
    "seconds of each day": PLANAR.assign(time=SECONDS, end_time=SECONDS + PLANAR_S, date=DATES),
    "MATSim": PLANAR.set_axis(["fromX", "fromY", "toX", "toY"], axis=1).assign(
        departureTime=SECONDS, fromLinkId="a", waitTime=200, arrivalTime=SECONDS + PLANAR_S + 200, travelTime=PLANAR_S
    ),
    **{name: TRIPS.drop(columns=ENDS).assign(**shape) for name, shape in SHAPES.items()},
    **PUBLISHED,
}


@pytest.mark.slow
@pytest.mark.parametrize("layout", TRIP_LAYOUTS)
def test_trips(layout):
    assert misreads(TRIP_LAYOUTS[layout], trips_reader()) == []


@pytest.mark.slow
def test_trips_with_zones_beside_their_coordinates():
    boxes = [shapely.box(-74, 40.72, -73.98, 40.76), shapely.box(-73.98, 40.72, -73.96, 40.76)]
    geopandas.GeoDataFrame({"zone_id": [7, 8]}, geometry=boxes, crs=4326).to_file("z.geojson")
    zones = {"from_zone": 7 + (TRIPS.pickup_lon > -73.98), "to_zone": 7 + (TRIPS.dropoff_lon > -73.98)}
    for frame in TRIPS.assign(**zones), TRIPS.drop(columns=ENDS).assign(**zones):
        assert misreads(frame, trips_reader(zones="z.geojson")) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    "nyc/yellow_2015-01-10_0000-0100 nyc/fhvhv_2023_60rows nyc/kaggle_trip_duration_head chicago/taxi_2022-05_two_days "
    "booked/paratransit_day_1 recorded/rideaustin_2017-03-15".split(),
)
def test_public_trips(name):
    frame = pd.read_csv(data(f"{name}.csv"), dtype=str, keep_default_na=False, nrows=3000)[-300:]
    zones = sorted(data("zones").glob(f"{name.split('/')[0]}_*")) if re.search("fhv|chicago", name) else []
    assert misreads(frame, trips_reader(zones=zones)) == []


@pytest.mark.slow
def test_the_published_files_and_the_examples_get_no_such_warning():
    found = {}
    for file in [*data("nyc").rglob("*.*"), *data("chicago").iterdir()]:
        if file.name != "fhv_tripdata_2015-01.csv":  # it has no destinations
            zones = sorted(map(str, data("zones").glob(f"{file.relative_to(data('')).parts[0]}_*")))
            found[file.name] = inspect([str(file)], {"demand.zones": zones}, None).warnings()
    assert len(found) > 20 and {name: texts for name, texts in found.items() if "`" in str(texts)} == {}


def test_the_examples_get_none():
    with_files = [name for name, path in examples().items() if re.search(r"file: \w+\.(xlsx|csv)", path.read_text())]
    assert {name: inspect([name], {}, None).warnings() for name in with_files} == {
        "dial-a-ride": [],
        "meals": [],
        "operator": [],
        "taxi-firm": [],
    }
    assert inspect([str(EXAMPLES / "meal_orders.csv")], {"demand.time_unit": "min"}, None).as_dict()["kept"] > 0


# Vehicles

AT = {"lon": [-73.98, -73.97, -73.99], "lat": [40.741, 40.752, 40.733]}
SHIFTS = {"shift_start": ["06:00", "07:30", "08:00"], "shift_end": ["14:00", "15:30", "12:00"]}
VEHICLE_LAYOUTS = {
    "shifts": AT | SHIFTS,
    "breaks": AT | SHIFTS | {"break_start": ["10:00", "", "09:00"], "break_end": ["10:30", "", "09:20"]},
    "nights": AT | {"shift_start": ["22:00", "23:00", "21:00"], "shift_end": ["09:00", "10:00", "08:30"]},
    "only an end": AT | {"shift_end": SHIFTS["shift_end"]},
    "hours": AT | {"start": [6, 7, 8], "end": [14, 15, 12]},
    "like 0600": AT | {"start": ["0600", "0730", "0800"], "end": ["1400", "1530", "1200"]},
    "seconds": AT | {"shift_start_s": [0, 600, 0], "shift_end_s": [7200, 9000, 3000]},
    "Grubhub's": AT | {"on_time": [0, 10, 30], "off_time": [90, 120, 200]},
    "stamps": AT | {role: [f"2024-03-15 {time}" for time in times] for role, times in SHIFTS.items()},
    "dates": AT | SHIFTS | {"date": ["2024-03-15", "2024-03-14", "2024-03-15"]},
    "features": AT | {"type": ["car", "van", "car"], "seats": [4, 8, 4], "offers": ["", "wheelchair", ""]},
    "one kind": AT | {"seats": [4, 4, 4], "offers": ["wheelchair"] * 3, "cost_per_hour": [30, 30, 30]},
    "costs": AT | {"cost_per_hour": ["$30", "$45.50", "$30"], "cost_per_km": [0.215, 0.4, 0.215]},
}


def read_roster(frame):
    frame.to_csv("v.csv", index=False)
    scenario = load({"demand": {"file": TRIPS, "start": "2024-03-15 08:00"}, "fleet": {"start": "v.csv"}}).validate()
    builder = InputReader().world_builder(scenario)
    fleet, facts = builder.world(builder.sizes()[0], 0).fleet, builder.vehicle_facts()
    names = "seats type offers shift_start_s shift_end_s break_start_s break_end_s cost_per_hour cost_per_km".split()
    found = pd.DataFrame({name: getattr(fleet, name) for name in names}).assign(
        x=fleet.start[:, 0], y=fleet.start[:, 1]
    )
    return found, set(facts["columns"].values()), " ".join(facts["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize("layout", VEHICLE_LAYOUTS)
def test_vehicles(layout):
    assert misreads(pd.DataFrame({"Vehicle": ["A", "B", "C"]} | VEHICLE_LAYOUTS[layout]), read_roster) == []


# Edges, nodes and locations

POINTS, PAIRS, _ = street_grid(side=4)
POINTS = POINTS + RNG.uniform(-150, 150, POINTS.shape).round()
NODES = pd.DataFrame({"id": RNG.permutation(len(POINTS)), "x": POINTS[:, 0], "y": POINTS[:, 1]})
LINE_M = np.hypot(*(POINTS[PAIRS[:, 0]] - POINTS[PAIRS[:, 1]]).T)
LINKS = {"from": NODES.id[PAIRS[:, 0]].to_numpy(), "to": NODES.id[PAIRS[:, 1]].to_numpy()}


def some(*values):
    return RNG.choice(values, len(PAIRS))


BENT = [shapely.LineString([a, (a + b) / 2 + 40, b]).wkt for a, b in POINTS[PAIRS]]
EDGE_LAYOUTS = {
    "times": LINKS | {"length": 1.1 * LINE_M, "seconds": LINE_M / some(8, 11), "oneway": some(0, 1)},
    "speeds": LINKS | {"length_km": LINE_M / 900, "speed_kph": some(30, 50), "geometry": BENT},
    "one speed": LINKS | {"speed_mph": 25, "oneway": False},
    "minutes": LINKS | {"minutes": LINE_M / 500},
    "tags": LINKS
    | {
        "highway": some("primary", "residential", "steps"),
        "maxspeed": some("", "20 mph", "50"),
        "oneway": some("yes", "no"),
    }
    | {"access": some("", "", "private"), "junction": some("", "roundabout"), "service": some("", "", "driveway")},
    "GMNS": {"link_id": range(len(PAIRS)), "from_node_id": LINKS["from"], "to_node_id": LINKS["to"]}
    | {"directed": some(True, False), "length": LINE_M / 1500, "free_speed": some(25, 35)}
    | {"allowed_uses": some("auto", "auto,bike", "walk"), "facility_type": some("freeway", "local"), "lanes": 2},
}


def read_tables(nodes, edges):
    Path("net").mkdir(exist_ok=True)
    nodes.to_csv("net/node.csv", index=False)
    edges.to_csv("net/link.csv", index=False)
    network = read_network(Path("net"))
    graph = network.graph(Plane(None, None), None)
    found = pd.DataFrame(graph.nodes[graph.edges].reshape(-1, 4)).assign(
        s=graph.seconds, m=graph.metres, at=graph.may_stop
    )
    return (
        found,
        {*network.facts["columns"].values(), *nodes} - set(network.facts["unused_columns"]),
        " ".join(network.facts["warnings"]),
    )


@pytest.mark.parametrize("layout", EDGE_LAYOUTS)
def test_edges_and_nodes(layout):
    nodes = NODES.set_axis(["node_id", "x_coord", "y_coord"], axis=1) if layout == "GMNS" else NODES
    edges = pd.DataFrame(EDGE_LAYOUTS[layout])
    assert misreads(edges, lambda frame: read_tables(nodes, frame)) == []
    assert misreads(nodes, lambda frame: read_tables(frame, edges)) == []


@pytest.mark.parametrize("ids", [list("abcd"), [2, 0, 3, 1], [11, 12, 13, 14]], ids=str)
@pytest.mark.parametrize("form", ["square", "rows", "pairs"])
def test_locations(ids, form):
    times = pd.DataFrame(RNG.integers(60, 600, (4, 4)), ids, ids)
    shuffled = times.iloc[[2, 0, 1, 3], [2, 0, 1, 3]]
    if form == "pairs":
        shuffled.stack().rename_axis(["from", "to"]).to_frame("seconds").to_csv("m.csv")
    else:
        shuffled.to_csv("m.csv", header=form == "square")

    def read(frame):
        frame.to_csv("l.csv", index=False)
        written = read_matrix(Path("m.csv"), Path("l.csv"), Plane(None, None))
        return pd.DataFrame(np.hstack([written.points, written.values])), set(frame), " ".join(written.warnings)

    locations = pd.DataFrame({"id": ids, "x": [0, 900, 0, 700], "y": [0, 0, 800, 600]})
    assert read(locations)[0].iloc[:, 2:].to_numpy().tolist() == times.to_numpy().tolist()
    assert misreads(locations, read) == []


# The advice


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layout", "column"),
    [
        ("parties", "party"),
        ("duration as minutes", "duration"),
        ("two times", "dropoff_time"),
        ("days' numbers", "day"),
    ],
)
def test_the_line_to_paste_brings_the_reading_back_and_the_other_ends_the_warning(layout, column):
    frame = TRIP_LAYOUTS[layout]
    right, *_ = trips_reader()(frame)
    frame.rename(columns={column: "a: [1]"}).to_csv("t.csv", index=False)
    [warning] = inspect(["t.csv"], {}, None).warnings()
    for line, is_used in zip(re.findall("`(.*?)`", warning), (True, False), strict=True):
        Path("s.yaml").write_text(f"demand: {{file: t.csv, columns: {{id: null}}}}\n{line}\n")
        assert inspect(["s.yaml"], {}, None).warnings() == []
        [window] = read_trips(load("s.yaml").validate().demand).windows
        assert window.table.drop(columns="id").assign(zero=window.zero).equals(right) == is_used, yaml.safe_load(line)
