"""Other operators' trips files: a guess from a name is checked against the values, and is shown."""

import json
import zipfile
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

from ridelab import run
from ridelab.scenarios.reading.demand.from_trips import read_trips, survey
from ridelab.scenarios.reading.files.formats import delimited
from ridelab.scenarios.reading.trip_rows import plausibility
from ridelab.scenarios.reading.trip_rows.cleaning import POINTS
from ridelab.scenarios.spec.schema import Demand
from ridelab.simulator import InputError
from tests.support import city_trips

ENDS = ["pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat"]
TRIPS = city_trips(120).drop(columns="note")
LENGTH_M = Geod(ellps="WGS84").inv(*TRIPS[ENDS].to_numpy().T)[2]
RIDE_S = np.maximum(np.round(LENGTH_M / 4 / 60), 1) * 60  # whole minutes, at about 4 m/s
TRIPS["dropoff_time"] = TRIPS.pickup_time + pd.to_timedelta(RIDE_S, "s")
ROUNDED = TRIPS.assign(**{name: TRIPS[name].dt.round("15min") for name in ("pickup_time", "dropoff_time")})


def read(frame, header=True, **keys):
    frame.to_csv("t.csv", index=False, header=header)
    return read_trips(Demand(file="t.csv", **keys))


def table(frame, **keys):
    return read(frame, **keys).windows[0].table


def said(trips):
    facts = trips.account.as_dict()
    return " ".join([*facts["steps"], *facts["notices"], *facts["warnings"]])


def assert_like_the_clean_file(found, durations=True):
    columns = [*POINTS, "release_s", *(["duration_s"] if durations else [])]
    assert found[columns].to_numpy() == pytest.approx(table(TRIPS)[columns].to_numpy(), abs=0.5)


# What is shown


def test_the_reading_is_in_the_terminal_the_manifest_the_report_and_inspect(ridelab):
    TRIPS.assign(**{"Passengers": 2, "Created at": "x", "<b>fare": 9}).to_csv("t.csv", index=False)
    facts = json.loads(ridelab("inspect", "t.csv", "--json").out)
    assert facts["unused_columns"] == ["Passengers", "Created at", "<b>fare"]
    assert facts["median_duration_s"] == np.median(RIDE_S)
    assert facts["implied_speed_m_s"] == pytest.approx(np.median(LENGTH_M / RIDE_S), rel=0.005)
    result = ridelab("run", "t.csv", "--out", "out", "--jobs", 1, "--set", "policies=nearest")
    stored = json.loads(Path("out/manifest.json").read_text())["cleaning"]
    assert all(stored[key] == facts[key] for key in ("columns", "unused_columns", "implied_speed_m_s", "notices"))
    report = Path("out/report.html").read_text("utf-8")
    speed = f"{facts['implied_speed_m_s'] * 3.6:.1f} km/h"
    for words in "release = pickup_time", "origin = pickup_lon, pickup_lat", speed, "demand.columns.booked":
        assert words in result.err and words in report
    assert "'Passengers' is not used" in result.err and "&lt;b&gt;fare" in report


def test_a_large_file_s_figures_come_from_an_even_sample(monkeypatch):
    monkeypatch.setattr(plausibility, "MOST_ROWS", 35)
    monkeypatch.setattr(delimited, "BLOCK", 700)
    assert read(TRIPS).account.rides.median_duration_s == np.median(RIDE_S[::4])


def test_a_speed_that_no_city_has_is_a_warning():
    assert not read(TRIPS).account.warnings()
    slow = TRIPS.assign(dropoff_time=TRIPS.pickup_time + pd.to_timedelta(10 * RIDE_S, "s"))
    assert "too slow for a city" in said(read(slow))


def test_a_request_after_its_pickup_is_counted_and_kept():
    asked = TRIPS.pickup_time + pd.to_timedelta(np.where(np.arange(120) < 3, 30, -200), "s")
    trips = read(TRIPS.assign(request_time=asked))
    assert (trips.account.kept, trips.account.as_dict()["request_after_pickup"]) == (120, 3)
    assert "3 of the trips (2.5%)" in said(trips)


# Durations


def clock(seconds, form):
    return pd.to_datetime(seconds, unit="s").strftime(form)


WRITTEN = {
    "seconds": RIDE_S,
    "minutes": RIDE_S / 60,
    "hours": RIDE_S / 3600,
    "milliseconds": RIDE_S * 1000,
    "shares of a day": RIDE_S / 86_400,
    "h:mm:ss": clock(RIDE_S, "%H:%M:%S"),
    "h:mm": clock(RIDE_S, "%H:%M"),
    "mm:ss": clock(RIDE_S, "%M:%S"),
    "words": [f"{seconds / 60:g} mins" for seconds in RIDE_S],
    "iso": [f"PT{seconds / 60 - 1:g}M60S" for seconds in RIDE_S],
    "pandas": pd.to_timedelta(RIDE_S, "s"),
}


@pytest.mark.parametrize("form", WRITTEN)
@pytest.mark.parametrize("times", [TRIPS.drop(columns="dropoff_time"), ROUNDED], ids=["by speed", "by rounded times"])
def test_a_duration_s_unit_is_found_from_the_values(form, times):
    trips = read(times.assign(duration=WRITTEN[form]))
    assert trips.windows[0].table.duration_s.to_numpy() == pytest.approx(RIDE_S)
    assert ("read 'duration' as" in said(trips)) == (form not in ("seconds", "h:mm:ss", "words", "iso", "pandas"))


def test_a_duration_s_name_counts_unless_the_two_times_say_otherwise():
    one_time = TRIPS.drop(columns="dropoff_time")
    assert table(one_time.assign(**{"Duration (min)": RIDE_S / 20})).duration_s.to_numpy() == pytest.approx(3 * RIDE_S)
    assert table(ROUNDED.assign(trip_seconds=RIDE_S / 60)).duration_s.to_numpy() == pytest.approx(RIDE_S)


def test_a_duration_that_nothing_settles_asks_for_its_unit():
    round_trips = TRIPS.drop(columns="dropoff_time").assign(dropoff_lon=TRIPS.pickup_lon, dropoff_lat=TRIPS.pickup_lat)
    with pytest.raises(InputError, match=r"12, does not settle that\. Set demand\.duration_unit"):
        read(round_trips.assign(duration=12))
    assert set(table(round_trips.assign(duration=12), duration_unit="Minutes").duration_s) == {720}
    with pytest.raises(InputError, match="no duration column"):
        read(round_trips, duration_unit="min")


def test_exact_times_need_no_duration_column():
    trips = read(TRIPS.assign(duration=1e9))
    assert trips.windows[0].table.duration_s.tolist() == RIDE_S.tolist() and trips.account.unused_columns == [
        "duration"
    ]


# Times


@pytest.mark.parametrize("minutes", [5, 15, 30])
@pytest.mark.parametrize(
    "columns", ["pickup_time dropoff_time", "pickup_time duration", "pickup_time dropoff_time duration"]
)
def test_rounded_times_are_found_and_spread(minutes, columns):
    long_day = pd.concat([TRIPS.assign(pickup_time=TRIPS.pickup_time + pd.Timedelta(h, "h")) for h in range(4)])
    ride_s = np.tile(RIDE_S, 4)
    rounded = long_day.assign(
        pickup_time=long_day.pickup_time.dt.round(f"{minutes}min"),
        dropoff_time=(long_day.pickup_time + pd.to_timedelta(ride_s, "s")).dt.round(f"{minutes}min"),
        duration=ride_s,
    )
    found = table(rounded[[*columns.split(), *ENDS]], start="2024-03-15 07:00")
    moved_s = found.release_s - (rounded.pickup_time - pd.Timestamp("2024-03-15 07:00")).dt.seconds.to_numpy()
    assert len(found) == 480 and 0.45 * 60 * minutes < moved_s.abs().max() <= 30 * minutes


def test_booked_slots_are_not_spread_but_are_pointed_out():
    slots = ROUNDED.drop(columns="dropoff_time")
    trips = read(slots)
    assert (trips.windows[0].table.release_s % 900 == 0).all() and "demand.rounding to 15 min" in said(trips)
    assert not read(slots, rounding=0).account.warnings() and not read(slots[::30]).account.warnings()


@pytest.mark.parametrize(
    ("day", "slots", "start", "end"),
    [
        ("2024-03-10", ["01:30", "01:45", "03:00", "03:15"], "01:00", "04:00"),
        ("2024-03-10", ["01:30", "01:45", "02:00", "03:15"], "01:00", "04:00"),
        ("2024-11-03", ["02:00", "02:15", "02:30", "02:45"], "02:00", "03:00"),
    ],
)
def test_spreading_respects_a_change_of_the_clocks(day, slots, start, end):
    frame = TRIPS[ENDS].assign(pickup_time=[f"{day} {slot}" for slot in slots for _ in range(30)])
    keys = {"timezone": "America/New_York", "rounding": 900, "start": f"{day} {start}", "end": f"{day} {end}"}
    release_s = table(frame, **keys).release_s.to_numpy().reshape(4, 30)
    middles_s = np.arange(4) * 900 + (1800 if start == "01:00" else 0)
    assert np.abs(release_s - middles_s[:, None]).max() <= 450 and np.ptp(release_s, axis=1).min() > 350


def test_a_window_inside_a_rounded_file_takes_its_share_of_the_edge():
    found = table(ROUNDED, start="2024-03-15 08:15", end="2024-03-15 08:45")
    surely = (ROUNDED.pickup_time == "2024-03-15 08:30").sum()
    assert surely < len(found) < ROUNDED.pickup_time.between("2024-03-15 08:15", "2024-03-15 08:45").sum()


@pytest.mark.parametrize("days", [0.01, 1, 58, 400, 2000])
@pytest.mark.parametrize("decimals", [5, 8, 12])
def test_day_numbers_over_any_span(days, decimals):
    seconds = np.round(np.linspace(0, days * 86_400, 120))
    frame = TRIPS[ENDS].assign(pickup_time=(45_000.25 + seconds / 86_400).round(decimals))
    trips = read(frame)
    assert trips.account.as_dict()["first_release"] == "2023-03-15T06:00:00"
    assert trips.windows[0].table.release_s.to_numpy() == pytest.approx(seconds, abs=0.5)


def test_seconds_of_the_day_stay_seconds_and_what_could_be_either_names_the_key():
    morning = np.linspace(31_000.5, 36_000.5, 120)
    assert table(TRIPS[ENDS].assign(time=morning)).release_s.tolist() == morning.tolist()
    noon = np.linspace(43_000, 46_000, 120).round(1)
    assert table(TRIPS[ENDS].assign(time=noon, end_time=noon + RIDE_S)).release_s.tolist() == noon.tolist()
    with pytest.raises(InputError, match=r"demand\.time_unit"):
        read(TRIPS[ENDS].assign(time=noon))
    assert table(TRIPS[ENDS].assign(time=noon), time_unit="s").release_s.tolist() == noon.tolist()
    assert read(TRIPS[ENDS].assign(time=noon), time_unit="days").clock.dated


def test_times_in_minutes_are_not_taken_for_seconds():
    frame = TRIPS[ENDS].assign(start_time=np.arange(120), end_time=np.arange(120) + RIDE_S / 60)
    with pytest.raises(InputError, match=r"demand\.time_unit"):
        read(frame)
    found = table(frame, time_unit="min")
    assert found.release_s.max() == 119 * 60 and found.duration_s.tolist() == RIDE_S.tolist()


def test_a_date_beside_times_like_0815():
    frame = TRIPS[ENDS].assign(date="2024-03-15", pickup_time=TRIPS.pickup_time.dt.strftime("%H%M"))
    assert read(frame).account.as_dict()["last_release"] == TRIPS.pickup_time.max().floor("min").isoformat()
    assert table(frame[:20].assign(pickup_time=np.arange(20) * 100)).release_s.max() == 1900


@pytest.mark.parametrize(
    "start", ["15 Mar 2024 08:30", "March 15, 2024 8:30 am", "15.03.2024 08:30", "15 Mar 2024 08.30"]
)
def test_a_window_as_people_write_it(start):
    assert read(TRIPS, start=start).account.kept == (TRIPS.pickup_time >= "2024-03-15 08:30").sum()


def test_ids_of_places_are_not_taken_for_times():
    node = np.arange(120) % 7
    frame = pd.DataFrame({"start": node + 40, "start_x": node * 100, "start_y": 0, "end_x": 900, "end_y": 900})
    with pytest.raises(InputError, match="'start' holds ids of places"):
        read(frame)
    assert table(frame.assign(rq_time=np.arange(120) * 60)).release_s.max() == 119 * 60
    assert table(frame.assign(start=np.arange(120) * 60)).release_s.max() == 119 * 60


MINUTES = TRIPS.assign(**{name: TRIPS[name].dt.floor("min") for name in ("pickup_time", "dropoff_time")})


def written(frame, form):
    if form == "share":
        return frame.assign(
            **{
                name: (frame[name] - frame[name].dt.floor("D")) / pd.Timedelta(1, "D")
                for name in frame.select_dtypes("datetime")
            }
        )
    return in_form(frame, form)


@pytest.mark.parametrize("form", ["%H:%M", "%H%M", "%H.%M", "share"])
@pytest.mark.parametrize("date", [None, "2024-03-15", 45_366])
def test_times_of_day_with_or_without_a_date(form, date):
    frame = written(MINUTES, form)
    trips = read(frame.assign(date=date) if date else frame)
    found = trips.windows[0].table
    assert (found.release_s + trips.windows[0].zero % 86_400).tolist() == (
        MINUTES.pickup_time - pd.Timestamp("2024-03-15")
    ).dt.seconds.tolist()
    assert found.duration_s.tolist() == RIDE_S.tolist()
    assert not date or trips.account.as_dict()["first_release"].startswith("2024-03-15")


def test_a_row_s_times_may_lie_either_side_of_midnight():
    late = MINUTES.assign(**{name: MINUTES[name] + pd.Timedelta(15.5, "h") for name in ("pickup_time", "dropoff_time")})
    late = late.assign(
        request_time=late.pickup_time - pd.Timedelta(10, "min"), booking_time=late.pickup_time - pd.Timedelta(20, "h")
    )
    dated = written(late, "%H:%M").assign(date=late.pickup_time.dt.date)
    pd.testing.assert_frame_equal(table(dated), table(late))
    late["booking_time"] -= pd.Timedelta(2, "D")
    pd.testing.assert_frame_equal(table(dated.assign(booking_date=late.booking_time.dt.date)), table(late))
    assert read(written(late[["pickup_time", "dropoff_time", *ENDS]], "%H:%M")).account.kept == 120
    pd.testing.assert_frame_equal(table(written(MINUTES, "%Y%m%d%H%M")), table(MINUTES))


def test_what_may_be_misread_is_a_warning():
    assert "not bookings" in said(read(TRIPS.assign(booking_time=TRIPS.dropoff_time)))
    assert "'soon' in the column 'duration'" in said(read(TRIPS.assign(duration="soon")))
    assert "in 2046" in said(read(written(MINUTES, "%y%m%d%H%M")[["pickup_time", *ENDS]]))
    assert "120 of the trips have the same time and ends" in said(read(pd.concat([TRIPS, TRIPS])))
    read(written(MINUTES, "%H:%M"))
    assert "laid over one day" in said(read_trips(Demand(file=["t.csv", "t.csv"])))


# Tables


@pytest.mark.slow
def test_exact_duplicates_are_dropped_wherever_they_stand(monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK", 2000)
    named = TRIPS.assign(trip_id=[f"t{i}" for i in range(120)], rider="a")
    trips = read(pd.concat([named, named[:5], named[:2]]))
    assert trips.account.dropped == {"duplicate": 7} and trips.windows[0].table["id"].tolist() == named.trip_id.tolist()
    assert survey(Demand(file="t.csv")).dropped == {"duplicate": 7}
    named[100:].iloc[:, ::-1].to_csv("u.csv", index=False)
    assert read_trips(Demand(file=["t.csv", "u.csv"])).account.dropped == {"duplicate": 27}
    assert read(pd.concat([named, named[:5].assign(rider="b")])).account.kept == 125
    assert read(pd.concat([TRIPS, TRIPS])).account.kept == 240  # with no id, they may be two riders


def test_all_sheets_with_the_layout_are_read_and_the_others_are_named():
    with pd.ExcelWriter("w.xlsx") as book:
        pd.DataFrame({"Notes": ["none"]}).to_excel(book, sheet_name="About", index=False)
        TRIPS[:50].to_excel(book, sheet_name="Mon", index=False)
        TRIPS[50:].assign(remark="x").iloc[:, ::-1].to_excel(book, sheet_name="Tue", index=False, startrow=2)
        TRIPS.to_excel(book, sheet_name="Old", index=False)
        book.sheets["Old"].sheet_state = "hidden"
    trips = read_trips(Demand(file="w.xlsx"))
    assert_like_the_clean_file(trips.windows[0].table)
    assert "read 'Mon', 'Tue' but not 'About', 'Old'" in said(trips)
    kept = [survey(Demand(file="w.xlsx", sheet=sheet)).kept for sheet in ("tue", 2, ["Mon", "Old"])]
    assert kept == [70, 50, 170]
    with pytest.raises(InputError, match="no sheet 'Wed'"):
        survey(Demand(file="w.xlsx", sheet="Wed"))
    with pytest.raises(InputError, match="not a workbook"):
        read(TRIPS, sheet="Mon")


UNIX = {name: TRIPS[name].astype("datetime64[s]").astype(int) for name in ("pickup_time", "dropoff_time")}


@pytest.mark.slow
@pytest.mark.parametrize(
    "frame",
    [
        TRIPS,
        TRIPS.assign(cab="c1", fare=np.linspace(7, 8, 120).round(2))[["cab", *TRIPS, "fare"]],
        TRIPS[["dropoff_time", "pickup_time", "pickup_lat", "pickup_lon", "dropoff_lat", "dropoff_lon"]],
        TRIPS[["pickup_lon", "dropoff_lon", "pickup_lat", "dropoff_lat", "pickup_time", "dropoff_time"]],
        TRIPS.assign(**UNIX),
    ],
)
def test_a_file_with_no_header(frame):
    assert_like_the_clean_file(table(frame, header=False))
    frame.to_csv("t.csv", header=False, index=False, sep=";", decimal=",", encoding="utf-8-sig")
    assert_like_the_clean_file(read_trips(Demand(file="t.csv")).windows[0].table)


def test_columns_that_the_values_do_not_explain_are_named_by_number():
    frame = TRIPS.assign(asked=TRIPS.pickup_time)
    with pytest.raises(InputError, match=r"no header.*by number, from 1"):
        read(frame, header=False)
    roles = "release dropoff origin_lon origin_lat destination_lon destination_lat".split()
    columns = {role: number for number, role in enumerate(roles, 1)}
    assert_like_the_clean_file(table(frame, header=False, columns=columns))
    with pytest.raises(InputError, match="numbered from 1 to 7"):
        read(frame, header=False, columns=columns | {"id": 8})
    in_milan = TRIPS.assign(pickup_lon=TRIPS.pickup_lon + 83, dropoff_lon=TRIPS.dropoff_lon + 83)
    assert "could be a latitude" in said(read(in_milan, header=False))


def encoded(points):
    text = ""
    for step in np.diff(np.round(np.array(points)[:, ::-1] * 1e5).astype(int), axis=0, prepend=0).ravel().tolist():
        bits = ~(step << 1) if step < 0 else step << 1
        while bits >= 32:
            text, bits = text + chr((32 | bits & 31) + 63), bits >> 5
        text += chr(bits + 63)
    return text


PATHS = [[(a, b), (-73.99, 40.7), (c, d)] for a, b, c, d in TRIPS[ENDS].to_numpy().tolist()]
SHAPES = {
    "json": {"POLYLINE": [json.dumps(path) for path in PATHS]},
    "wkt line": {"geometry": [shapely.LineString(path).wkt for path in PATHS]},
    "with heights": {"route": [shapely.force_3d(shapely.LineString(path), 12).wkt for path in PATHS]},
    "wkt points": {
        "pickup": [f"POINT ({p[0][0]} {p[0][1]})" for p in PATHS],
        "dropoff": [f"POINT({p[2][0]} {p[2][1]})" for p in PATHS],
    },
    "pairs": {"from_location": [str(p[0][::-1]) for p in PATHS], "to_location": [str(p[2][::-1]) for p in PATHS]},
}


@pytest.mark.parametrize("form", SHAPES)
def test_trips_as_paths_or_points(form):
    assert_like_the_clean_file(table(TRIPS.drop(columns=ENDS).assign(**SHAPES[form])))


def test_encoded_polylines_and_geoparquet():
    assert encoded([(-120.2, 38.5), (-120.95, 40.7), (-126.453, 43.252)]) == "_p~iF~ps|U_ulLnnqC_mqNvxq`@"  # Google's
    trips = read(TRIPS.drop(columns=ENDS).assign(polyline=["", *map(encoded, PATHS[1:])]))
    assert trips.windows[0].table[POINTS].to_numpy() == pytest.approx(table(TRIPS)[POINTS][1:].to_numpy(), abs=1)
    assert trips.account.dropped == {"missing_location": 1}
    lines = geopandas.GeoDataFrame(TRIPS.drop(columns=ENDS), geometry=shapely.linestrings(PATHS), crs=4326)
    lines.to_parquet("g.parquet")
    for file in "g.parquet", lines:
        assert_like_the_clean_file(read_trips(Demand(file=file)).windows[0].table)


def renamed(names):
    return TRIPS.set_axis(names.split(","), axis=1)


def in_form(frame, form):
    return frame.assign(**{name: frame[name].dt.strftime(form) for name in frame.select_dtypes("datetime")})


PUBLISHED = {
    "Citi Bike": renamed(
        "starttime,stoptime,start station longitude,start station latitude,end station longitude,end station latitude"
    ).assign(**{"tripduration": RIDE_S, "start station id": 164}),
    "Indego": in_form(renamed("start_time,end_time,start_lon,start_lat,end_lon,end_lat"), "%m/%d/%Y %H:%M:%S").assign(
        trip_id=range(120), duration=RIDE_S / 60, plan_duration=30
    ),
    "Uber": in_form(
        renamed("Begin Trip Time,Dropoff Time,Begin Trip Lng,Begin Trip Lat,Dropoff Lng,Dropoff Lat").assign(
            **{"Request Time": TRIPS.pickup_time}
        ),
        "%Y-%m-%d %H:%M:%S +0000 UTC",
    ),
    "Washington": renamed(
        "ORIGINDATETIME_TR,DESTINATIONDATETIME_TR,ORIGIN_BLOCK_LONGITUDE,ORIGIN_BLOCK_LATITUDE,"
        "DESTINATION_BLOCK_LONG,DESTINATION_BLOCK_LAT"
    ),
}


@pytest.mark.parametrize("publisher", PUBLISHED)
def test_other_publishers_layouts(publisher):
    assert_like_the_clean_file(table(PUBLISHED[publisher]))


def test_matsim_s_legs_do_not_count_the_wait_as_riding():
    header = "departureTime;requestId;fromLinkId;fromX;fromY;toLinkId;toX;toY;waitTime;arrivalTime;inVehicleTravelTime"
    Path("t.csv").write_text(f"{header}\n25200;drt_1;a;0;0;b;3000;0;300;26000;500\n")
    assert read_trips(Demand(file="t.csv")).windows[0].table[["release_s", "duration_s"]].to_numpy().tolist() == [
        [25200, 500]
    ]


@pytest.mark.parametrize(
    ("start", "kind"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"\.xls"),
        (b"%PDF-1.7\n", "PDF"),
        (b"SQLite format 3\0", "SQLite"),
        (b"ARROW1\0\0", "Feather"),
        (b"\x80\x04\x95", "pickle"),
        (b"<!DOCTYPE html>\n<p>Sign in", "HTML"),
        (b'<?xml version="1.0"?>\n<trips/>', "XML"),
        (b'{"type": "FeatureCollection", "features": []}', "GeoJSON"),
        (b'{"a": 1}\n{"a": 2}\n', "JSON Lines"),
    ],
)
def test_a_format_that_is_not_read_is_named(start, kind):
    Path("t.csv").write_bytes(start)
    with pytest.raises(InputError, match=f"{kind}.*does not read"):
        survey(Demand(file="t.csv"))


def test_other_archives_are_named_and_python_s_own_errors_are_not_passed_on():
    with zipfile.ZipFile("t.ods", "w") as archive:
        archive.writestr("content.xml", "<office/>")
    with pytest.raises(InputError, match="OpenDocument"):
        survey(Demand(file="t.ods"))
    TRIPS.to_excel("t.xlsx")
    with zipfile.ZipFile("t.xlsx") as whole, zipfile.ZipFile("u.xlsx", "w") as damaged:
        for member in whole.namelist():
            damaged.writestr(member, whole.read(member).replace(b't="inlineStr"', b't="s"').replace(b't="n"', b't="s"'))
    with pytest.raises(InputError, match=r"u\.xlsx: the file is damaged or incomplete\. Get"):
        survey(Demand(file="u.xlsx"))


# Zones


def halves(path="z.geojson", crs=4326):
    """The west and the east of the trips' square."""
    boxes = [shapely.box(-74, 40.72, -73.98, 40.76), shapely.box(-73.98, 40.72, -73.96, 40.76)]
    layer = geopandas.GeoDataFrame({"zone_id": [7, 8], "Name": ["West $End$", "East <Side>"]}, geometry=boxes, crs=4326)
    layer.to_crs(crs).to_file(path)
    return layer.to_crs(crs)


BY_ZONE = pd.DataFrame(
    {
        "pickup_time": TRIPS.pickup_time,
        "from_zone": 7 + (TRIPS.pickup_lon > -73.98),
        "to_zone": 7 + (TRIPS.dropoff_lon > -73.98),
    }
)


@pytest.mark.parametrize("word", ["centroid_", ""])
def test_coordinates_that_are_only_a_zone_s_centre_give_way_to_the_zone(word):
    halves()
    centres = {f"{end}_{word}lon": -73.99 + 0.02 * (BY_ZONE[f"{end}_zone"] - 7) for end in ("from", "to")}
    centres |= {f"{end}_{word}lat": 40.74 for end in ("from", "to")}
    trips = read(BY_ZONE.assign(**centres), zones="z.geojson")
    pd.testing.assert_frame_equal(trips.windows[0].table, table(BY_ZONE, zones="z.geojson"))
    assert not trips.account.warnings()
    assert "120 trips start at only 2 different points" in said(read(BY_ZONE.assign(**centres)))


def test_exact_coordinates_beside_zone_ids_are_kept():
    halves()
    assert_like_the_clean_file(
        table(TRIPS.assign(from_zone=BY_ZONE.from_zone, to_zone=BY_ZONE.to_zone), zones="z.geojson")
    )


@pytest.mark.slow
@pytest.mark.pictures
@pytest.mark.parametrize("trips", [TRIPS, BY_ZONE], ids=["coordinates", "ids"])
def test_areas_keep_their_names(trips):
    from matplotlib.figure import Figure

    from ridelab.analysis import plots, waits_by_area

    in_feet = halves("z.gpkg", 2263)
    results = run(trips, demand={"zones": "z.gpkg"}, policies="nearest", out="out", quiet=True)
    expected = {"West $End$": (TRIPS.pickup_lon <= -73.98).sum(), "East <Side>": (TRIPS.pickup_lon > -73.98).sum()}
    for zones in results.zones, "z.gpkg", in_feet, in_feet.to_crs(4326):
        areas = waits_by_area(results.run(), zones)
        assert dict(zip(areas.get("name", areas.zone), areas.requests, strict=True)) == expected
    ax = plots.wait_map(results.run(), "z.gpkg", Figure().add_subplot())
    assert {text.get_text() for text in ax.texts} == set(expected)
    assert "East &lt;Side&gt;" in Path("out/report.html").read_text("utf-8")
    assert results.zones.zone.tolist() == (["7", "8"] if trips is BY_ZONE else list(expected))
