"""The operator's figures, their breakdowns and the exports, on a run that is worked out by hand."""

import json
from pathlib import Path

import geopandas
import numpy as np
import openpyxl
import pytest

import ridelab as rl
from ridelab.analysis import breakdown, metrics
from ridelab.policies import Nearest
from ridelab.simulator import simulate
from tests.support import city_trips, line


def by_hand(**conditions):
    """The car carries two riders. The van carries one, has a break, and returns. Nobody can take the fourth."""
    trips = [(0, 100, 1000), (500, 1600, 1900), (3600, 5300, 5900), (3700, 0, 10)]
    riders = {"needs": ["", "", "ramp", "bed"], "arrive_by_s": [1000, 1800, np.inf, 9000]}
    fleet = {
        "type": ["car", "van"],
        "offers": ["", "ramp"],
        "cost_per_hour": [10, 20],
        "cost_per_km": [1, 2],
        "break_start_s": [np.nan, 0],
        "break_end_s": [np.nan, 1800],
        "return_to_start": [False, True],
    }
    conditions = {"service_end_s": 7200, "wait_target_s": 300, "clock_s": 8 * 3600} | conditions
    return simulate(line(trips, starts=(0, 5000), riders=riders, fleet=fleet, **conditions), Nearest())


def test_the_operator_s_figures():
    expected = {
        "share_on_time": 2 / 4,
        "p50_wait_s": 300,
        "p90_wait_s": 940,
        "share_late": 2 / 3,
        "mean_lateness_s": 50,
        "vehicle_hours": 3.5,
        "trips_per_vehicle_hour": 3 / 3.5,
        "utilisation": 0.5 / 3.5,
        "cost": 20 + 1.9 + 30 + 3.6,
        "cost_per_trip": 55.5 / 3,
        "unservable": 1,
    }
    found = metrics(by_hand())
    assert {name: found[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("conditions", "hours_s"),
    [({"service_end_s": None}, 3700 + 3600), ({"service_end_s": 4000}, 4000 + 3600), ({"warmup_s": 3600}, 3600 + 3600)],
)
def test_hours_run_from_the_warm_up_until_the_service_closes_or_the_vehicle_is_back(conditions, hours_s):
    assert metrics(by_hand(**conditions))["vehicle_hours"] * 3600 == pytest.approx(hours_s)


@pytest.mark.parametrize(
    ("by", "groups", "on_time", "cost"),
    [
        ("type", ["car", "van"], [0.5, 1], [21.9, 33.6]),
        ("need", ["(none)", "bed", "ramp"], [0.5, 0, 1], [21.9, np.nan, 33.6]),
        ("hour", [8, 9], [0.5, 0.5], [21.9, 33.6]),
        ("area", ["0 E, 0 N", "1 E, 0 N", "5 E, 0 N"], [0.5, 0, 1], [21.9 * 0.75, 21.9 * 0.25, 33.6]),
    ],
)
def test_each_breakdown_adds_up_to_the_whole(by, groups, on_time, cost):
    table = breakdown(by_hand(), by)
    assert (table[by].tolist(), table.share_on_time.tolist()) == (groups, on_time)
    assert table.cost.to_numpy() == pytest.approx(cost, nan_ok=True)
    assert (table.served.sum(), table.vehicle_hours.sum()) == pytest.approx((3, 3.5))


def test_a_breakdown_s_interval_is_student_s_when_the_replications_have_equally_many_riders():
    runs = [by_hand(wait_target_s=target_s) for target_s in (50, 300, 300, 2000) * 4]
    row = breakdown(runs, "type").iloc[0]
    margin = 2.1314 * np.std([0, 0.5, 0.5, 1] * 4, ddof=1) / 4
    assert (row.requests, row.share_on_time_low, row.share_on_time_high) == pytest.approx(
        (2, 0.5 - margin, 0.5 + margin), abs=1e-4
    )


def test_figures_that_the_scenario_does_not_give_are_empty():
    run = simulate(line([(0, 0, 100)]), Nearest())
    assert np.isnan([metrics(run)[name] for name in ("share_on_time", "share_late", "cost", "cost_per_trip")]).all()
    assert breakdown(run, "need").cost.isna().all()


FORMULA = '=HYPERLINK("x")'


@pytest.fixture
def results():
    trips = city_trips(40)
    trips["pickup_time"] += np.arange(40) % 2 * np.timedelta64(3, "D")
    trips.drop(columns="dropoff_time").assign(needs=["+ramp", ""] * 20).to_csv("t.csv", index=False)
    scenario = {
        "demand": {"file": "t.csv", "daily": {"start": "08:00", "end": "09:00"}},
        "fleet": {"size": 8, "types": [{"name": "#N/A", "offers": "+ramp", "cost_per_hour": 40}]},
        "service": {"wait_target": 300},
        "policies": ["nearest", {"use": "greedy", "label": FORMULA}],
    }
    return rl.run(scenario, out="out", quiet=True)


def test_the_workbook_has_minutes_dates_and_intervals_and_its_text_stays_text(results, ridelab):
    assert ridelab("export", "out", "--to", "week.xlsx").status == 0
    book = openpyxl.load_workbook("week.xlsx")
    rows = {
        sheet.title: [dict(zip(next(sheet.values), row, strict=True)) for row in sheet.values][1:] for sheet in book
    }
    [wait] = [row for row in rows["Summary"] if (row["Policy"], row["Figure"]) == (FORMULA, "Mean wait (min)")]
    first, second = results.summary.mean_wait_s[results.summary.policy == FORMULA] / 60
    assert wait["Mean"] == pytest.approx((first + second) / 2)
    assert wait["95% interval: to"] - wait["Mean"] == pytest.approx(12.7062 * abs(first - second) / 2, rel=1e-4)
    assert {f"{row['Date']:%a %d}" for row in rows["Replications"]} == {"Fri 15", "Mon 18"}
    assert {row["Need"] for row in rows["By need"]} == {"(none)", "+ramp"}
    assert {row["Vehicle type"] for row in rows["By vehicle type"]} == {"#N/A"}
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n", "d"}


@pytest.mark.parametrize("name", ["map.gpkg", "map.geojson"])
def test_the_layers_lie_where_the_trips_were(results, ridelab, name):
    assert ridelab("export", "out", "--to", name, "--policy", "nearest").status == 0
    if name.endswith("gpkg"):
        trips, areas = (geopandas.read_file(name, layer=layer).to_crs(4326) for layer in ("trips", "areas"))
    else:
        json.loads(Path(name).read_text(), parse_constant=pytest.fail)
        both = geopandas.read_file(name)
        trips, areas = (both[both.layer == layer] for layer in ("trips", "areas"))
    starts = np.array([line.coords[0] for line in trips.sort_values("id").geometry])
    assert starts == pytest.approx(city_trips(40)[["pickup_lon", "pickup_lat"]].to_numpy(), abs=1e-7)
    assert areas.requests.sum() == 20 and areas.union_all().contains(geopandas.points_from_xy(*starts.T).union_all())


@pytest.mark.parametrize("name", ["a.xlsx", "a.gpkg", "a.geojson"])
def test_an_export_replaces_only_an_earlier_one(results, ridelab, name):
    Path(name).write_text("mine")
    assert ridelab("export", "out", "--to", name).status == 2 and Path(name).read_text() == "mine"
    assert [ridelab("export", "out", "--to", name, *flags).status for flags in (["--overwrite"], [])] == [0, 0]
    if name.endswith("xlsx"):
        openpyxl.load_workbook(name).save(name)  # as if it had been edited
        assert ridelab("export", "out", "--to", name).status == 2


def test_the_operator_s_figures_are_printed_compared_and_reported(results):
    assert {"share_on_time", "p90_wait_s", "vehicle_hours", "utilisation", "cost_per_trip"} <= set(
        results.comparison.dropna(subset="ci_low").metric
    )
    assert "cost/trip" in repr(results) and "2 different days" in repr(results)
    report = Path("out/report.html").read_text("utf-8")
    assert "Cost against service" in report and "Service by need" in report


def test_hours_and_exported_times_follow_a_change_of_the_clocks(ridelab):
    times = ["2025-03-29 23:30", "2025-03-30 03:30", "2025-03-30 05:10"]
    trips = city_trips(3).drop(columns="dropoff_time").assign(pickup_time=times)
    demand = {"file": trips, "timezone": "Europe/Berlin"}
    results = rl.run({"demand": demand, "fleet": {"size": 1}, "policies": ["nearest"]}, quiet=True)
    hours = results.breakdown("hour").set_index("hour")
    assert hours.index[hours.requests > 0].tolist() == [3, 5, 23] and 2 not in hours.index
    assert ridelab("export", results.folder, "--to", "t.gpkg").status == 0
    assert geopandas.read_file("t.gpkg", layer="trips").release_time.dt.strftime("%Y-%m-%d %H:%M").tolist() == times
