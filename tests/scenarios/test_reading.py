"""Reading trips files, zone files and scenarios, as people save them."""

import gzip
import json
import zipfile
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from ridelab.scenarios import run
from ridelab.scenarios.reading.demand.from_trips import read_trips
from ridelab.scenarios.reading.files.formats import delimited
from ridelab.scenarios.reading.trip_rows.cleaning import POINTS
from ridelab.scenarios.spec.loading import load
from ridelab.scenarios.spec.schema import Demand
from ridelab.simulator import InputError, audit
from tests.support import HEADER, city_trips, data

CLEAN = city_trips()
TEXT = CLEAN.to_csv(index=False)


def read(content, name="t.csv", **keys):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_trips(Demand(file=name, **keys))


def table(content, **keys):
    return read(content, **keys).windows[0].table


def dated(form):
    """The clean file, with its times in this strftime format."""
    return CLEAN.to_csv(index=False, date_format=form)


def test_the_clean_file_against_geodesic_distances():
    from pyproj import Geod

    found = table(TEXT)
    _, _, true = Geod(ellps="WGS84").inv(CLEAN.pickup_lon, CLEAN.pickup_lat, CLEAN.dropoff_lon, CLEAN.dropoff_lat)
    lengths = np.hypot(found.origin_x - found.destination_x, found.origin_y - found.destination_y)
    assert lengths.to_numpy() == pytest.approx(true, rel=1e-3)
    assert found.release_s.tolist() == (CLEAN.pickup_time - CLEAN.pickup_time.min()).dt.total_seconds().tolist()
    assert found.duration_s.tolist() == (CLEAN.dropoff_time - CLEAN.pickup_time).dt.total_seconds().tolist()


def numbered(unit, since):
    """The clean file, with each time as a count of units since a date."""
    times = {
        name: (CLEAN[name] - pd.Timestamp(since)) / pd.Timedelta(1, unit) for name in ("pickup_time", "dropoff_time")
    }
    return CLEAN.assign(**times).rename(columns={"pickup_time": "pickup_datetime"}).to_csv(index=False)


SAVED = {
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "code page": TEXT.encode("cp1252"),
    "old mac lines": TEXT.replace("\n", "\r"),
    "semicolons and decimal commas": CLEAN.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n"),
    "quoted decimal commas": CLEAN.to_csv(index=False, decimal=","),
    "tabs": CLEAN.to_csv(index=False, sep="\t"),
    "spaces": TEXT.replace(",", ", "),
    "title": "Trips, January\n\nsource: meters\n" + TEXT,
    "blank rows": TEXT.replace("\n", "\n\n,,,,,,\n"),
    "extra fields": TEXT.replace("é\n", "é,,x\n", 7),
    "line break in a field": TEXT.replace("Café", '"Ca\nfé"'),
    "cut off": TEXT + TEXT.splitlines()[1][:58],
    "no last line break": TEXT.rstrip(),
    "reordered capitals": CLEAN.iloc[:, ::-1].rename(columns=lambda c: c.upper().replace("_", " ")).to_csv(index=False),
    "abbreviations": TEXT.replace("pickup_l", "o_l").replace("dropoff_l", "dest_l").replace("_lon", "_lng"),
    "swapped": CLEAN.rename(columns=lambda c: c.replace("lon", "#").replace("lat", "lon").replace("#", "lat")).to_csv(
        index=False
    ),
    "accountants' minus": TEXT.replace(",-7", ",\u22127"),
    "day first": dated("%d/%m/%Y %H:%M:%S"),
    "month first": dated("%m/%d/%y %I:%M:%S %p"),
    "dots": dated("%d.%m.%Y %H:%M:%S"),
    "month's name": dated("%a, %d %b %Y %H:%M:%S"),
    "month's name first": dated("%B %d, %Y %H:%M:%S"),
    "z": dated("%Y-%m-%dT%H:%M:%S.000Z"),
    "compact": dated("%Y%m%dT%H%M%S"),
    "unix": numbered("s", "1970-01-01"),
    "unix ms": numbered("ms", "1970-01-01"),
    "spreadsheet days": numbered("D", "1899-12-30"),
    "date and time apart": CLEAN.assign(date="2024-03-15").to_csv(index=False, date_format="%H:%M:%S"),
    "gzip": gzip.compress(TEXT.encode()),
    "parquet": CLEAN.to_parquet(),
    "json": CLEAN.to_json(orient="records", date_format="iso"),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_gives_the_clean_result(form):
    pd.testing.assert_frame_equal(table(SAVED[form]), table(TEXT), atol=1e-6, rtol=0)


def test_workbooks_archives_lists_and_small_blocks(monkeypatch):
    clean = table(TEXT)
    CLEAN.to_excel("t.xlsx", index=False, startrow=2)
    CLEAN[:9].to_csv("a.csv", index=False)
    CLEAN[9:].to_parquet("b.parquet")
    with zipfile.ZipFile("t.zip", "w") as archive:
        archive.write("a.csv")
        archive.write("b.parquet")
    for file in "t.xlsx", "t.zip", ["a.csv", "b.parquet"], CLEAN:
        pd.testing.assert_frame_equal(read_trips(Demand(file=file)).windows[0].table, clean)
    monkeypatch.setattr(delimited, "BLOCK", 150)
    pd.testing.assert_frame_equal(table(SAVED["line break in a field"]), clean)


def test_thousands_separators_and_a_row_of_totals():
    text = f'{HEADER}\n1,"1,200","1,500.5",(20),3,4\nTotal,1200,1500.5,-20,3,4\n'
    trips = read(text)
    assert trips.windows[0].table[["release_s", *POINTS]].to_numpy().tolist() == [[1200, 1500.5, -20, 3, 4]]
    assert trips.account.dropped == {"row_of_totals": 1}
    assert table("release;ox;oy;dx;dy;fare\n1.200;1;2;3;4;7,5\n").release_s[0] == 1200


def test_every_dropped_row_is_counted_under_its_reason(ridelab):
    bad = CLEAN.astype({"pickup_time": str})
    bad.loc[0, ["pickup_lon", "pickup_lat"]] = 0
    bad.loc[1, "dropoff_lat"] = 48.0
    bad.loc[2, "dropoff_time"] += pd.Timedelta(1, "D")
    bad.loc[3, "dropoff_time"] -= pd.Timedelta(1, "h")
    bad.loc[4:6, "pickup_time"] = ["3019-03-15 08:00:00", "soon", "2024-03-14 08:00:00"]
    bad.loc[7, "pickup_lat"] = np.nan
    Path("t.csv").write_text(bad.to_csv(index=False) + "2024-03-15 08:1", "utf-8")
    result = ridelab("inspect", "t.csv", "--start", "2024-03-15 08:00", "--json")
    facts = json.loads(result.out)
    reasons = (
        "zero_coordinates far_off_coordinates impossible_time unreadable_time outside_window "
        "missing_location cut_off_row"
    )
    assert facts["dropped"] == dict.fromkeys(reasons.split(), 1) | {"impossible_duration": 2}
    assert (facts["rows"], facts["kept"], facts["last_release"]) == (31, 22, CLEAN.pickup_time.max().isoformat())
    assert "Warning: 27%" in result.err and "Busiest hours" in ridelab("inspect", "t.csv").out


UNCLEAR = dated("%d/%m/%Y %H:%M:%S").replace("15/03", "05/03")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (UNCLEAR, "day or the month first"),
        (dated("%d/%m/%Y %H:%M").replace("15/03", "03/15", 20), "some dates with the day first"),
        ('release,ox,oy,dx,dy\n0,"1,500",2,3,4\n', "decimal mark or a thousands separator"),
        (TEXT.replace("_lon", "_x").replace("_lat", "_y"), "look like degrees"),
        (TEXT.replace("Café", '"Café', 1), "line 2: a quotation mark is never closed"),
        (TEXT.replace("note", "pickup_lon"), "two columns called 'pickup_lon'"),
        (TEXT.replace("pickup_time", "pickup_time (min)"), "no column for the release time"),
        (dated("%Y-%m-%d"), "no time of day"),
        (gzip.compress(TEXT.encode())[:-20], "damaged or incomplete"),
        (CLEAN.to_parquet()[:-20], "damaged or incomplete"),
        (bytes(range(8)) * 50, "not a table"),
    ],
    ids=lambda value: value if len(value) < 45 else "",
)
def test_what_cannot_be_settled_is_named(content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_the_window_or_a_key_settles_the_date_order():
    assert read(UNCLEAR, date_order="mdy").account.as_dict()["first_release"].startswith("2024-05-03")
    assert read(UNCLEAR, start="2024-03-05 08:00", end="2024-03-05 09:00").account.kept == 30


def test_a_mapping_and_a_crs_cover_any_other_file():
    from pyproj import Transformer

    feet = Transformer.from_crs(4326, 2263, always_xy=True).transform
    p, q = feet(CLEAN.pickup_lon, CLEAN.pickup_lat)
    r, s = feet(CLEAN.dropoff_lon, CLEAN.dropoff_lat)
    text = pd.DataFrame({"wann": CLEAN.pickup_time, "p": p, "q": q, "r": r, "s": s}).to_csv()
    found = table(text, crs="EPSG:2263", columns={"release": "wann", **dict(zip(POINTS, "pqrs", strict=True))})
    assert found[POINTS].to_numpy() == pytest.approx(table(TEXT)[POINTS].to_numpy(), abs=0.01)


def at(*stamps):
    """A file with a trip released at each of these times."""
    return "release,origin_x,origin_y,destination_x,destination_y\n" + "".join(f"{stamp},0,0,9,9\n" for stamp in stamps)


def test_daylight_saving():
    zone = {"timezone": "America/New_York"}
    spring = at("2024-03-10 01:30", "2024-03-10 03:30")
    assert table(spring).release_s.tolist() == [0, 7200]
    assert table(spring, start="2024-03-10 01:00", **zone).release_s.tolist() == [1800, 5400]
    assert table(at("2024-11-03 01:50-04:00", "2024-11-03 01:10-05:00")).release_s.tolist() == [0, 1200]
    autumn_in_utc = at("2024-11-03T05:50Z", "2024-11-03T06:10Z")
    assert table(autumn_in_utc, start="2024-11-03 00:00", **zone).release_s.tolist() == [6600, 7800]
    with pytest.raises(InputError, match="daylight-saving"):
        read(at("2024-11-03 00:50", "2024-11-03 01:10"), **zone)


def test_a_z_on_new_york_s_times_is_ignored_in_the_file_and_in_the_window():
    text = dated("%Y-%m-%dT%H:%M:%SZ").replace("pickup_time", "tpep_pickup_datetime")
    found = table(text, start="2024-03-15T08:00:00Z", end="2024-03-15T09:00:00Z")
    assert found.release_s.tolist() == (CLEAN.pickup_time - pd.Timestamp("2024-03-15 08:00")).dt.seconds.tolist()


def squares(name, column, ids, side, crs=3435):
    """Squares in a row, in Chicago's state plane, which is in feet."""
    boxes = [
        shapely.box(1_170_000 + side * i, 1_900_000, 1_170_000 + side * (i + 1), 1_900_000 + side)
        for i in range(len(ids))
    ]
    layer = geopandas.GeoDataFrame({column: ids}, geometry=boxes, crs=3435)
    layer.to_crs(crs).to_file(name)
    return layer.set_index(column).geometry


def inside(trips, rows, end, shape):
    """Whether one end of all these trips lies in one of the `squares`."""
    chosen = trips.windows[0].table.iloc[rows]
    points = geopandas.GeoSeries.from_xy(chosen[f"{end}_x"], chosen[f"{end}_y"], crs=trips.crs)
    return points.to_crs(3435).within(shape.buffer(1)).all()


@pytest.mark.parametrize(("name", "crs"), [("z.shp", 3435), ("z.geojson", 4326), ("z.gpkg", 3857)])
def test_zone_ids_become_seeded_points_inside_their_polygons(name, crs):
    shapes = squares(name, "code", ["07", "8", "x"], 3000, crs)
    trips = read("time,from_zone,to_zone\n" + "5,7.0,X\n" * 200 + "6,7,99\n", zones=name)
    assert inside(trips, slice(None), "origin", shapes["07"]) and inside(trips, slice(None), "destination", shapes["x"])
    assert trips.account.dropped == {"unknown_zone": 1}
    assert trips.windows[0].table.origin_x.std() == pytest.approx(264, rel=0.15)  # uniform over 3,000 feet, in metres
    again, other = (read_trips(Demand(file="t.csv", zones=name), seed).windows[0].table for seed in (0, 1))
    assert again.equals(trips.windows[0].table) and not other.equals(again)


def test_chicago_falls_back_row_by_row_and_spreads_its_times():
    tracts = squares("t.shp", "geoid10", ["17031000100"], 500)
    areas = squares("a.shp", "area_numbe", ["1", "2"], 5000)
    ends = ",".join(
        f"{end}_{part}"
        for end in ("pickup", "dropoff")
        for part in ("centroid_longitude", "centroid_latitude", "census_tract", "community_area")
    )
    origins = [
        "-87.7,41.9,17031999900,9",  # by its coordinates, since neither of its zones is known
        ",,17031000100,2",  # by its tract
        ",,17031999900,2",  # by its area, since the tract is unknown
        ",,,",  # dropped
        *[",,,2"] * 400,
    ]
    text = f"trip_start_timestamp,trip_seconds,{ends}\n" + "".join(
        f"2024-03-15T08:15:00.000,600,{origin},,,,1\n" for origin in origins
    )
    trips = read(text, zones=["t.shp", "a.shp"], start="2024-03-15 08:00")
    assert not inside(trips, [0], "origin", areas["2"]) and inside(trips, [1], "origin", tracts.iloc[0])
    assert inside(trips, slice(2, None), "origin", areas["2"]) and trips.account.dropped == {"missing_location": 1}
    release = trips.windows[0].table.release_s
    assert 450 <= release.min() < 470 and 1330 < release.max() < 1350
    for word in "spread", "t.shp", "a.shp":
        assert word in str(trips.account.steps)


@pytest.mark.slow
def test_a_bare_trips_file_gets_a_busy_hour_a_fleet_and_a_fitted_speed(ridelab):
    quiet_hour = CLEAN[:5].assign(pickup_time=CLEAN.pickup_time - pd.Timedelta(2, "h"))
    pd.concat([quiet_hour, CLEAN]).to_parquet("month.parquet")
    result = ridelab("run", "month.parquet", "--jobs", 1)
    assert result.status == 0
    for words in "busiest hour, from 2024-03-15T08:00", "Fleet: chose", "fitted to 30":
        assert words in result.err


def test_zone_ids_without_polygons_say_what_is_needed_in_one_line(ridelab):
    Path("y.csv").write_text("tpep_pickup_datetime,PULocationID,DOLocationID\n2024-01-01 00:00:00,1,2\n")
    result = ridelab("run", "y.csv")
    assert result.status == 2 and result.err.count("\n") == 1 and "ridelab fetch nyc-zones" in result.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_as_people_save_it(encoding):
    text = (
        "name: Café\r\ndemand:\r\n\tsynthetic:\r\n\t\trequests: 1e2\r\ntravel: {speed: "
        "'4,5'}\u00a0\r\nwarmup: 1,5 min\r\n"
    )
    Path("s.yaml").write_bytes(text.encode(encoding))
    scenario = load("s.yaml").validate()
    assert scenario.name == "Café"
    assert scenario.demand.synthetic.requests == 100
    assert scenario.travel.speed == 4.5
    assert scenario.warmup == 90


def test_a_meal_delivery_instance_brings_its_couriers_speed_and_service_times():
    files = {
        "orders": "order x y placement_time restaurant ready_time\no1 600 800 1 r1 10",
        "restaurants": "restaurant x y\nr1 0 0",
        "couriers": "courier x y on_time off_time\nc1 0 500 2 90",
        "instance_parameters": "meters_per_minute pickup_service_minutes dropoff_service_minutes\n100 4 4",
    }
    for name, text in files.items():
        Path(f"{name}.txt").write_text(text.replace(" ", "\t") + "\n")
    order = run("orders.txt", policies="greedy", quiet=True).run().requests.iloc[0]
    assert (order.id, order.booked_s, order.pickup_s) == ("o1", 60, 600)
    assert order.dropoff_s == pytest.approx(600 + 240 + 600)  # the pickup, its service time, and 1 km at 100 m/min


REFUSED = {
    "fhv_tripdata_2015-01.csv": "no destinations",
    "fhv_tripdata_2019-03.csv": "unknown zone",
    "green_tripdata_2013-08.csv": "zero coordinates",
}


@pytest.mark.slow
def test_every_published_file_runs_or_is_refused_with_its_cause():
    files = [*data("nyc").rglob("*.*"), *data("chicago").iterdir(), data("meals")]
    assert len(files) > 20
    for file in files:
        city = file.relative_to(data("")).parts[0]
        zones = sorted(data("zones").glob(f"{city}_*"))
        keys = {"demand": {"zones": zones}, "policies": "greedy", "replications": 1, "bound": False, "quiet": True}
        if file.name in REFUSED:
            with pytest.raises(InputError, match=REFUSED[file.name]):
                run(file, **keys)
        else:
            results = run(file, **keys)
            assert results.summary.share_served[0] > 0.9 and audit(results.run()) == [], file


def test_the_true_request_time_and_the_zones_that_tlc_misnumbers():
    zones = data("zones/nyc_taxi_zones")
    trips = read_trips(
        Demand(file=data("nyc/fhvhv_2023_60rows.csv"), zones=zones, start="2023-02-01 23:00", end="2023-02-02 00:00")
    )
    assert trips.windows[0].table[["release_s", "duration_s"]].to_numpy().tolist() == [[56 * 60 + 37, 467]]
    misnumbered = read("time,PULocationID,DOLocationID\n0,56,57\n0,103,104\n0,105,1\n0,1,264\n", zones=zones)
    assert misnumbered.account.dropped == {"unknown_zone": 1}  # only 264, which has no polygon
