"""What a column's values settle, what the user can say of it, and what is shown of the reading."""

import io
import json
import zipfile
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely
from matplotlib.figure import Figure

from ridelab import run
from ridelab.analysis.plots import trips as trip_plots
from ridelab.scenarios import world
from ridelab.scenarios.reading.demand.from_trips import read_trips, survey
from ridelab.scenarios.reading.files.formats import delimited, workbook
from ridelab.scenarios.running.inspection import inspect
from ridelab.scenarios.spec.schema import Demand
from ridelab.simulator import InputError
from tests.scenarios.test_doubts import (
    ENDS,
    MINUTES,
    RIDE_S,
    TRIPS,
    assert_like_the_clean_file,
    in_form,
    read,
    said,
    table,
)
from tests.scenarios.test_vehicles import builder, shifts_h

ONE_TIME = TRIPS.drop(columns="dropoff_time")
DAY = np.random.default_rng(1).permutation(np.arange(120) % 10)
WEEKS = MINUTES.assign(**{name: MINUTES[name] + pd.to_timedelta(DAY, "D") for name in ("pickup_time", "dropoff_time")})
OF_DAY = in_form(WEEKS, "%H:%M")


def planar(**columns):
    return pd.DataFrame(columns).assign(origin_x=0, origin_y=0, destination_x=3000, destination_y=0)


def zstd(data):
    return pa.compress(data, "zstd", asbytes=True)


# Days


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%Y%m%d", "%d %b", "%m/%d", "%d.%m.", "%b %d", "%d", "%j"])
def test_times_of_day_go_on_their_days(form):
    frame = OF_DAY.assign(Tag=WEEKS.pickup_time.dt.strftime(form))
    assert table(frame, columns={"date": "Tag"}).equals(table(WEEKS))
    assert "`demand.columns.date: Tag`" in read(frame).account.warnings()[0]  # its rows look like those of one day
    by_day = np.argsort(DAY, kind="stable")
    unnamed = read(frame.iloc[by_day])
    if form in ("%d", "%j", "%Y%m%d"):  # these could be other numbers
        assert "`demand.columns.date: Tag`" in unnamed.account.warnings()[0]
    else:
        assert unnamed.windows[0].table.equals(table(WEEKS.iloc[by_day])) and "took 'Tag' for the day" in said(unnamed)


@pytest.mark.parametrize("form", ["%d. Mrz %Y", "%Y年%m月%d日", "Tour %d", "%d.%m", "%y%m%d", "Day %d", "%d"])
def test_any_label_that_could_be_a_day_is_asked_about_and_can_be_one(form):
    ordered = WEEKS.sort_values("pickup_time", ignore_index=True)
    frame = in_form(ordered, "%H:%M").assign(n=ordered.pickup_time.dt.strftime(form))
    trips = read(frame)
    assert not trips.clock.dated and "`demand.columns.date: n`" in trips.account.warnings()[0]
    assert table(frame, columns={"date": "n"}).equals(table(ordered))


def test_a_weekday_that_comes_back_is_of_another_week():
    ordered = WEEKS.sort_values("pickup_time", ignore_index=True)
    assert "come back later" in said(read(in_form(ordered, "%H:%M").assign(day=ordered.pickup_time.dt.strftime("%a"))))


@pytest.mark.parametrize(
    ("frame", "column"),
    [
        (in_form(MINUTES, "%H:%M").assign(Rechnung=WEEKS.pickup_time.dt.date), "Rechnung"),
        (OF_DAY.assign(invoice_date=WEEKS.pickup_time.dt.date[::-1].to_numpy()), "invoice_date"),
        (TRIPS[ENDS].assign(Ankunft=TRIPS.dropoff_time), "Ankunft"),
        (TRIPS.assign(Hilfe=["ja", "nein", "nein"] * 40), "Hilfe"),
        (TRIPS.assign(is_cancelled=[0, 0, 1] * 40), "is_cancelled"),
    ],
)
def test_what_the_values_do_not_settle_is_a_question(frame, column):
    [warning] = read(frame).account.warnings()
    assert f"'{column}'" in warning


def test_lines_to_ignore_add_up():
    TRIPS.assign(a=2, b="wheelchair", c=3).to_csv("t.csv", index=False)
    Path("s.yaml").write_text("demand: {file: t.csv, ignore: c}\ndemand.ignore: [a]\ndemand.ignore: [b]\n")
    assert inspect(["s.yaml"], {}, None).warnings() == []


def test_seconds_after_midnight_weekdays_and_a_spreadsheet_s_dummy_date():
    days, seconds = [1, 1, 2, 4], [30_000, 40_000, 30_000, 29_000]
    right = [0, 10_000, 86_400, 3 * 86_400 - 1000]
    assert table(planar(day=days, time=seconds)).release_s.tolist() == right
    assert table(planar(day=["Mon", "monday", "Tue", "Thurs"], time=seconds)).release_s.tolist() == right
    dummy = pd.Timestamp("1899-12-30") + pd.to_timedelta(seconds, "s")
    assert table(planar(date=[f"2024-03-0{day}" for day in days], time=dummy)).release_s.tolist() == right
    counted_on = planar(day=days, time=np.add(right, 30_000))
    assert table(counted_on).release_s.tolist() == counted_on.time.tolist()
    with pytest.raises(InputError, match="count on from day to day"):
        read(counted_on, columns={"date": "day"})


def test_a_date_without_a_year_takes_the_window_s_and_passes_new_year():
    frame = planar(release=["31 Dec 23:00", "1 Jan 01:00", "2 Jan 01:00"])
    assert table(frame).release_s.tolist() == [0, 7200, 93_600]
    with pytest.raises(InputError, match="days of the week are not known"):
        read(frame, daily={"days": "weekdays"})
    weekdays = read(frame, start="2022-12-31 00:00", daily={"days": "weekdays"})  # that was a Saturday
    assert weekdays.account.as_dict()["first_release"] == "2023-01-02T01:00:00" and weekdays.account.kept == 1


def test_a_window_in_times_of_day_keeps_working_beside_an_unused_date():
    one_day = in_form(MINUTES, "%H:%M").assign(Order_Date="2024-03-15")
    assert not (trips := read(one_day, start="08:30")).account.warnings() and not trips.clock.dated
    assert (
        "'Order_Date'" in read(OF_DAY.assign(Order_Date=WEEKS.pickup_time.dt.date), start="08:30").account.warnings()[0]
    )


def test_a_roster_s_days_are_the_trips():
    demand = {"file": planar(day=[1, 2], time=["08:00", "08:00"]), "daily": {"start": "06:00", "end": "12:00"}}
    made = builder("x,y,date,start,end\n0,0,1,07:00,09:00\n0,0,2,07:30,11:00\n", demand)
    assert [made.world(1, day).fleet.shift_end_s.tolist() for day in (0, 1)] == [[3 * 3600], [5 * 3600]]


def test_one_night_without_dates():
    night = planar(time=["22:10", "23:50", "00:10", "01:30"])
    assert np.diff(table(night).release_s).tolist() == [6000, 1200, 4800]
    assert table(night, start=0).release_s.tolist() == [79_800, 85_800, 600, 5400]
    around_the_clock = planar(time=[f"{hour:02}:30" for hour in range(24) if hour not in (3, 4)])
    assert table(around_the_clock).release_s.is_monotonic_increasing


def test_times_of_day_beside_releases_with_dates():
    frame = planar(release=["2025-03-03 07:00", "2025-03-03 23:50"], arrive_by=["20:00", "00:30"])
    found = table(frame.assign(dropoff_time=["07:10", "00:05"], booking_time=["18:00", "23:00"]))
    assert (found.arrive_by_s - found.release_s).tolist() == [13 * 3600, 2400]
    assert found.duration_s.tolist() == [600, 900] and (found.release_s - found.booked_s).tolist() == [13 * 3600, 3000]


# Other roles


def test_the_earliest_pickup_is_the_release_and_the_request_the_booking():
    found = table(planar(request_time=["2025-03-03 06:00"] * 2, earliest_pickup_time=["2025-03-03 14:00", ""]))
    assert found[["booked_s", "release_s"]].to_numpy().tolist() == [[0, 8 * 3600], [0, 0]]


def test_a_name_and_the_values_together_settle_a_time_but_not_a_promise():
    assert_like_the_clean_file(table(TRIPS.rename(columns={"dropoff_time": "Actual DO"})))
    promised = read(TRIPS.rename(columns={"dropoff_time": "Scheduled DO"}))
    assert promised.windows[0].table.duration_s.isna().all() and "arrive_by: Scheduled DO" in said(promised)


def test_two_times_that_take_in_a_wait_are_pointed_out():
    waited = TRIPS.assign(dropoff_time=TRIPS.dropoff_time + pd.Timedelta(5, "min"), duration=RIDE_S)
    assert "usually 300 s longer than 'duration'" in read(waited).account.warnings()[0]
    assert table(waited, columns={"dropoff": None}).duration_s.tolist() == RIDE_S.tolist()


def test_a_few_odd_values_do_not_outvote_the_rest():
    frame = in_form(MINUTES.drop(columns="dropoff_time"), "%H:%M")
    frame.loc[:3, "pickup_time"] = ["0.375", "0.5", "0.75", "ASAP"]
    trips = read(frame)
    assert trips.account.dropped == {"unreadable_time": 1}
    assert trips.windows[0].table.release_s[:3].tolist() == [9 * 3600, 12 * 3600, 18 * 3600]
    shares = planar(time=[*np.linspace(0.3, 0.4, 30), "9:00", 9999])
    assert table(shares).release_s[[0, 29, 30]].tolist() == [0.3 * 86_400, 0.4 * 86_400, 9 * 3600]


@pytest.mark.parametrize("role", ["duration", "dropoff"])
def test_a_column_by_which_no_ride_takes_time_is_left_out_or_refused(role):
    frame = ONE_TIME.assign(**{"trip_time": 0} if role == "duration" else {"end_time": TRIPS.pickup_time})
    [warning] = (trips := read(frame)).account.warnings()
    assert trips.account.kept == 120 and f"`demand.columns.{role}: null`" in warning
    assert not read(frame, columns={role: None}).account.warnings()
    with pytest.raises(InputError, match=f"demand.columns.{role}"):
        read(frame, columns={role: frame.columns[-1]})


@pytest.mark.parametrize("role", ["date", "duration", "pickup", "dropoff", "arrive_by", "party", "booked"])
def test_a_mapping_is_used_or_refused(role):
    with pytest.raises(InputError, match="Remark"):
        read(ONE_TIME.rename(columns={"pickup_time": "release"}).assign(Remark="soon"), columns={role: "Remark"})


def test_small_numbers_may_be_minutes():
    frame = TRIPS[ENDS].assign(time=420 + 5 * np.arange(120))
    assert "`demand.time_unit: min`" in read(frame).account.warnings()[0]
    assert (
        not read(frame, time_unit="min").account.warnings()
        and not read(frame.assign(time=60 * frame.time)).account.warnings()
    )


def test_the_largest_city_is_kept_unless_an_area_chooses_another():
    city = np.repeat([0, 1, 2], [30, 50, 40])
    frame = ONE_TIME.assign(
        **{name: TRIPS[name] + np.array([0, 9, 4] if "lon" in name else [3, 0, 9])[city] for name in ENDS}
    )
    trips = read(frame)
    assert trips.account.kept == 50 and "demand.area" in trips.account.warnings()[0]
    geopandas.GeoSeries([shapely.box(-75, 43, -73, 44)], crs=4326).to_file("a.geojson")
    chosen = read(frame, area="a.geojson").account
    assert (chosen.kept, chosen.dropped, chosen.warnings()) == (30, {"outside_area": 90}, [])


def test_unreadable_times_of_other_days_do_not_count_against_the_window():
    window = {"start": "2024-03-16 00:00", "end": "2024-03-17 00:00"}
    is_odd = WEEKS.groupby(DAY).cumcount() == 0
    apart = OF_DAY.assign(date=WEEKS.pickup_time.dt.date, pickup_time=OF_DAY.pickup_time.mask(is_odd, "WILL CALL"))
    assert read(apart, **window).account.dropped == {"outside_window": 108, "unreadable_time": 1}
    together = WEEKS.assign(pickup_time=WEEKS.pickup_time.astype(str).mask(is_odd, "WILL CALL"))
    assert not read(apart, **window).account.warnings() and not read(together, **window).account.warnings()


def test_companions_ride_too_and_no_advice_drops_those_who_travel_alone():
    frame = planar(release=[0, 1, 2], Guests=[0, 0, 2])
    with pytest.raises(InputError, match=r"demand\.columns\.companions") as error:
        read(frame, columns={"party": "Guests"})
    assert "where" not in str(error.value) and table(frame, columns={"companions": "Guests"}).party.tolist() == [
        1,
        1,
        3,
    ]
    stray = read(planar(release=range(10), party=[0, *[6] * 9]))
    assert stray.windows[0].table.party.sum() == 55 and "1 parties in 'party' are 0" in said(stray)


def test_ordinary_columns_get_no_warning():
    rng = np.random.default_rng(0)
    others = {
        "fare": (3 + RIDE_S / 50).round(2),
        "distance_km": RIDE_S / 200,
        "tip": rng.choice([0, 1, 2], 120),
        "payment": rng.choice(["cash", "card"], 120),
        "driver": rng.choice(["Ada", "Bo", "Cy"], 120),
        "rating": rng.integers(1, 6, 120),
        "Unnamed: 0": range(120),
        "address": [f"{number} High Street" for number in range(120)],
        "day of trip": "2024-03-15",
        "exported": "2024-06-01 12:00:01",
        "empty": "",
    }
    assert read(TRIPS.assign(**others)).account.warnings() == read(ONE_TIME.assign(**others)).account.warnings() == []


def test_ignore_and_cancelled_rows():
    frame = TRIPS.assign(Status=["Done", "Cancelled"] * 60)
    assert "the rows with 'cancelled'" in read(frame).account.warnings()[0]
    assert (
        not read(frame, ignore="status").account.warnings()
        and not read(frame, where={"Status": "Done"}).account.warnings()
    )
    assert table(frame, ignore="dropoff_time").duration_s.isna().all()
    assert "no column 'Stats'. Did you mean" in said(read(frame, ignore="Stats"))
    with pytest.raises(InputError, match="also named"):
        read(frame, ignore="Status", columns={"needs": "Status"})


def test_a_second_table_and_later_batches_are_read_by_their_values_too(monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK", 500)
    ordered = WEEKS.sort_values("pickup_time", ignore_index=True)
    frame = in_form(ordered, "%H:%M")
    assert table(frame.assign(day=ordered.pickup_time.dt.day)).equals(table(ordered))
    frame.assign(Tag=ordered.pickup_time.dt.date)[60:].to_csv("u.csv", index=False)
    ordered[:60].to_csv("t.csv", index=False)
    found = read_trips(Demand(file=["t.csv", "u.csv"])).windows[0].table
    assert found.release_s.tolist() == table(ordered).release_s.tolist()


@pytest.mark.parametrize(
    ("name", "written", "kept"),
    [
        ("route", ["1.10", "101", "2.1"], ["1.10", "101", "2.1"]),
        ("Linie", ["1.10", "1.1", "1.2"], ["1.10", "1.1", "1.2"]),
        ("Bus no", ["101", "", "102"], ["101", "", "102"]),
        ("Bus no", ["101", "7", "102"], [101, 7, 102]),
        ("Preis", ["1.10", "2.50", "3.00"], [1.1, 2.5, 3]),
        ("fare", ["1.10", "101", "2.1"], [1.1, 101, 2.1]),
    ],
)
def test_a_kept_id_stays_as_written(name, written, kept):
    assert table(planar(release=[0, 1, 2], **{name: written}), keep=name)[f"keep {name}"].tolist() == kept


# Vehicles


def test_a_roster_s_times_are_settled_by_lying_in_each_other():
    assert shifts_h("09:00,13:00", header="Pull Out,Pull In") == shifts_h("13:00,09:00", header="b,a") == [[1, 5]]
    assert shifts_h("09:00-13:00", header="Schicht") == shifts_h("9:00 - 13:00", header="start") == [[1, 5]]
    fleet = builder("lon,lat,a,b,c,d\n-73.98,40.74,11:00,09:00,11:30,17:00\n").world(1, 0).fleet
    times_s = [fleet.shift_start_s, fleet.break_start_s, fleet.break_end_s, fleet.shift_end_s]
    assert np.ravel(times_s).tolist() == [3600, 3 * 3600, 3.5 * 3600, 9 * 3600]
    for header, row in (
        ("a,b", "18:00,08:00"),
        ("start,a", "5:00,8:00"),
        ("a,b", "6:00,9:00\n-73.98,40.74,off,off"),
        ("a,b", "12:00,12:30"),
        ("start,end,a,b,c", "6:00,14:00,7:00,8:00,9:00"),
    ):
        assert "'a'" in builder(f"lon,lat,{header}\n-73.98,40.74,{row}\n").vehicle_facts()["warnings"][0]


def test_a_roster_s_columns_can_be_left_out():
    for keys in {"ignore": ["start", "end"]}, {"columns": {"shift_start": None, "shift_end": None}}:
        made = builder("lon,lat,start,end\n-73.98,40.74,09:00,13:00\n", **keys)
        assert made.world(1, 0).fleet.shift_end_s[0] == np.inf and not made.vehicle_facts()["warnings"]
    with pytest.raises(InputError, match=r"fleet\.columns\.date"):
        shifts_h("2019-01-01,09:00,13:00", header="When,start,end", columns={"date": "When"})


def test_a_type_is_one_in_any_case():
    fleet = builder("lon,lat,type\n-73.98,40.74,VAN\n-73.98,40.74,van \n").world(2, 0).fleet
    assert list(fleet.type) == ["VAN", "VAN"]


# Formats


def save_xls(frame, path):
    import xlwt

    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm:ss")
    book.add_sheet("Empty")
    sheet = book.add_sheet("Trips")
    for row, cells in enumerate([["A title"], list(frame), *frame.itertuples(index=False)]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, *[dated] * isinstance(cell, pd.Timestamp))
    book.save(path)


@pytest.mark.parametrize("name", ["t.xls", "t.ods", "t.csv.zst", "t.parquet.zst", "t.zip"])
def test_more_formats(name):
    frame = TRIPS.assign(bus=101)
    if name == "t.xls":
        save_xls(frame, name)
    elif name == "t.ods":
        frame.to_excel(name, index=False, startrow=1)
    elif name == "t.zip":
        with zipfile.ZipFile(name, "w") as archive:
            archive.writestr("t.csv.zst", zstd(frame.to_csv(index=False).encode()))
    else:
        Path(name).write_bytes(zstd(frame.to_parquet() if "parquet" in name else frame.to_csv(index=False).encode()))
    found = read_trips(Demand(file=name, keep="bus")).windows[0].table
    assert_like_the_clean_file(found)
    assert found["keep bus"].astype(str).tolist() == ["101"] * 120
    Path(name).write_bytes(Path(name).read_bytes()[:1500])
    with pytest.raises(InputError, match="damaged"):
        survey(Demand(file=name))


def test_a_workbook_that_unpacks_to_too_much_is_refused(monkeypatch):
    TRIPS.to_excel("t.ods")
    monkeypatch.setattr(workbook, "LARGEST_BYTES", 50_000)
    with pytest.raises(InputError, match="once unpacked"):
        survey(Demand(file="t.ods"))


# What is shown


def test_inspect_takes_a_scenario_and_draws_it(ridelab):
    TRIPS.assign(pax=2).to_csv("t.csv", index=False)
    Path("v.csv").write_text("lon,lat,Sitze,Out,In\n-73.98,40.74,4,06:00,14:00\n")
    Path("s.yaml").write_text("demand: {file: t.csv}\nfleet.start: v.csv\n")
    facts = json.loads(ridelab("inspect", "s.yaml", "--json", "--plot", "p.png").out)
    assert facts["kept"] == 120 and facts["vehicles"]["columns"]["shift_end"] == "In"
    assert ["'pax'" in facts["warnings"][0], "'Sitze'" in facts["warnings"][1]] == [True, True]
    assert Path("p.png").read_bytes().startswith(b"\x89PNG") and "1 in v.csv" in ridelab("inspect", "s.yaml").out
    assert len(world("s.yaml", quiet=True).fleet) == 1
    for words in ["t.csv", "--plot", "t.csv"], ["t.csv", "--plot", "nowhere/p.png"], ["demo"]:
        assert ridelab("inspect", *words).status == 2
    assert inspect(["t.csv"], {}, None).trips.kept == 120


def test_the_plots_show_every_trip_where_it_is():
    sample = read(WEEKS).account.sample()
    counts, edges_min, _ = trip_plots.requests_over_time(sample, Figure().add_subplot()).patches[0].get_data()
    assert counts.tolist() == ([12, *[0] * 23] * 10)[:-23] and set(np.diff(edges_min)) == {60}
    _, pickups = trip_plots.places(sample, Figure().add_subplot()).collections
    assert pickups.get_offsets().tolist() == WEEKS[ENDS[:2]].to_numpy().tolist()
    [rides] = trip_plots.ride_times(sample, Figure().add_subplot()).collections
    assert rides.get_offsets()[:, 1].tolist() == (RIDE_S / 60).tolist()
    for frame in planar(release=[5]), planar(release=["2009-01-01 00:00", *["2024-01-01 00:00"] * 200]):
        trip_plots.save_picture(read(frame).account.sample(), io.BytesIO())


@pytest.mark.slow
@pytest.mark.pictures
def test_the_report_has_them():
    run(TRIPS, policies="nearest", bound=False, out="out", quiet=True)
    assert all(title in Path("out/report.html").read_text("utf-8") for title in trip_plots.PLOTS)
