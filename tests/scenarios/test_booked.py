"""A booked service, from its files to its figures and its run sheets."""

import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import ridelab as lab
from ridelab.analysis import Results
from ridelab.simulator import InputError, audit
from tests.support import data

WAY = "origin_x,origin_y,destination_x,destination_y"
H = 3600


def scenario(trips, vehicles=None, **keys):
    Path("trips.csv").write_text(trips)
    found = {
        "demand": {"file": "trips.csv"},
        "fleet": {"start": [0, 0]},
        "travel": {"speed": 10},
        "policies": ["nearest"],
    }
    if vehicles:
        Path("vans.csv").write_text(vehicles)
        found["fleet"] = {"start": "vans.csv"}
    return found | {
        key: found.get(key, {}) | value if isinstance(value, dict) else value for key, value in keys.items()
    }


def run(*files, **keys):
    results = lab.run(scenario(*files, **keys), out="out", quiet=True, overwrite=True)
    assert audit(results.run()) == []
    return results


@pytest.mark.parametrize(
    ("columns", "rows"),
    [
        ("date,promised,release", ["2025-03-13,08:00,", "2025-03-13,WILL CALL,09:00"]),
        ("promised,release", ["2025-03-13 08:00,", ",2025-03-13 09:00"]),
        ("promised,release", ["13/03/2025 08:00,", ",13/03/2025 09:00"]),
        ("promised,request_time", ["08:00,2025-03-13 06:30", ",2025-03-13 09:00"]),
        ("date,promised,request_time", ["2025-03-13,08:00,2025-03-12 09:30", "2025-03-13,,2025-03-13 09:00"]),
        ("promised,pickup_time", ["2025-03-13 08:00,2025-03-13 08:07", ",2025-03-13 09:00"]),
    ],
)
def test_a_promise_gets_its_window_however_it_is_written(columns, rows):
    trips = "\n".join([f"{columns},{WAY}", *(f"{row},0,0,900,0" for row in rows)])
    keys = {"demand": {"start": "2025-03-13 07:00"}, "service": {"window": {"before": "10 min", "after": "5 min"}}}
    world = lab.world(scenario(trips, **keys))
    riders = world.requests
    assert riders.release_s.tolist() == [H - 600, 2 * H] and riders.latest_pickup_s.tolist() == [H + 300, np.inf]
    assert riders.promised_s[0] == H and riders.booked_s[0] < 0 and riders.booked_s[1] == 2 * H
    assert world.wait_target_s == 300


def test_time_0_leaves_room_for_the_first_window_and_no_window_opens_before_its_booking():
    rows = "2025-03-13,08:00,06:00,08:20,0,0,900,0", "2025-03-13,09:00,08:55,,0,0,900,0"
    trips = "\n".join([f"date,promised,booked,earliest_dropoff,{WAY}", *rows])
    world = lab.world(scenario(trips, demand={"patience": 60}))
    assert world.clock_s == 7.75 * H and world.requests.release_s.tolist() == [0, 70 * 60]
    assert world.requests.earliest_dropoff_s[0] == 35 * 60 and world.requests.patience_s.tolist() == [960, 360]


def test_no_shows_come_from_a_column_or_a_share_and_keep_their_rows():
    times = (
        "2025-03-13 08:00,2025-03-13 08:00",
        "2025-03-13 09:00,2025-03-13 09:02",
        "2025-03-13 10:00,2025-03-13 10:02",
    )
    rows = [f"{each},{status},0,0,900,0" for each, status in zip(times, ["no show", "Done", "Done"], strict=True)]
    trips = "\n".join([f"pickup_time,dropoff_time,Status,{WAY}", *rows])
    results = run(trips, demand={"no_show": {"Status": "No Show"}})
    assert results.run().requests.status.tolist() == ["no_show", "served", "served"]
    assert "stranded" not in repr(results) and results.summary.share_served[0] == 1
    drawn = lab.world({"demand": {"synthetic": {"requests": 2000}, "no_show": "10%"}}).requests.no_show
    assert drawn.mean() == pytest.approx(0.1, abs=0.02)
    with pytest.raises(InputError, match="where leaves out the no-shows"):
        run(trips, demand={"no_show": {"Status": "No Show"}, "where": {"Status": "Done"}})


@pytest.mark.parametrize(
    ("column", "fleet", "service"),
    [
        ("Chairs", {"columns": {"offers": "Chairs"}}, {}),
        ("Chairs", {"columns": {"places": {"chairs": "Chairs"}}}, {}),
        ("places_chairs", {}, {}),
        ("Wheelchair places", {}, {"takes": {"Chairs": {"wheelchairs": 1}}}),
    ],
)
def test_no_more_wheelchairs_ride_than_there_are_places(column, fleet, service):
    trips = f"release,{WAY},Chairs\n" + "0,0,0,3000,0,1\n" * 4
    keys = {"demand": {"columns": {"needs": "Chairs"}}, "fleet": fleet, "service": service, "policies": ["insertion"]}
    done = run(trips, f"x,y,seats,{column}\n0,0,8,1\n0,0,8,2", **keys).run()
    assert done.legs.groupby("vehicle").onboard.max().tolist() == [1, 2] and (done.requests.status == "served").all()


def test_a_type_has_places_and_a_number_of_wheelchairs_takes_so_many():
    types = [{"name": "car", "count": 1}, {"name": "bus", "count": 1, "places": {"wheelchair": 2}, "fixed_cost": 9}]
    trips = f"release,{WAY},Wheelchairs\n0,0,0,900,0,2\n0,0,0,900,0,3"
    results = run(trips, demand={"columns": {"needs": "Wheelchairs"}}, fleet={"types": types})
    assert results.run().requests.reason.tolist() == ["", "no vehicle has 3 places for wheelchair"]
    assert results.summary.cost[0] == 9


DAY = f"release,{WAY}\n2025-03-03 07:00,0,0,3000,0\n2025-03-03 15:05,0,0,3000,0"


def test_rows_with_one_name_are_one_vehicle_unless_they_cannot_be(ridelab):
    head = "vehicle_id,x,y,shift_start,shift_end,cost_per_hour,fixed_cost\n"
    results = run(DAY, head + "A,0,0,15:00,19:00,30,7\na,0,0,06:00,10:00,30,7", demand={"start": "2025-03-03 06:00"})
    assert results.summary[["fleet", "served", "vehicle_hours", "cost"]].iloc[0].tolist() == [1, 2, 8, 247]
    assert "starts its next shift" in ridelab("trace", "out", "--vehicle", "A").out
    assert "have names too" in ridelab("trace", "out", "--vehicle", "B").err
    for second, why in ("A,0,0,09:00,19:00,30,7", "overlap"), ("A,5,0,15:00,19:00,30,7", "differ"):
        results = run(DAY, f"{head}A,0,0,06:00,10:00,30,7\n{second}")
        assert results.run().vehicles.vehicle_name.tolist() == ["A", "A (2)"]
        assert why in "".join(results.manifest["vehicles"]["notices"])


def test_a_dated_roster_joins_only_the_shifts_of_each_day():
    trips = DAY + "\n2025-03-04 07:00,0,0,3000,0"
    rows = ["A,2025-03-03,06:00,10:00", "A,2025-03-03,15:00,19:00", "A,2025-03-04,06:00,12:00"]
    vehicles = "\n".join(["name,date,shift_start,shift_end,x,y", *(f"{row},0,0" for row in rows)])
    summary = run(trips, vehicles, demand={"daily": {"start": "06:00", "end": "19:00"}}).summary
    assert summary.fleet.tolist() == [1, 1] and summary.vehicle_hours.tolist() == [8, 6]


def test_a_second_break_an_end_depot_and_a_fixed_cost_are_kept():
    head = (
        "x,y,shift_start,shift_end,break_start,break_end,break2_start,break2_end,end_x,end_y,fixed_cost,cost_per_hour"
    )
    row = "0,0,06:00,19:00,10:00,10:30,15:00,15:30,5000,5000,80,30"
    results = run(DAY, f"{head}\n{row}", demand={"start": "2025-03-03 06:00"})
    done = results.run()
    assert done.requests.pickup_s[1] == 9.5 * H + 300 and done.legs[["to_x", "to_y"]].iloc[-1].tolist() == [5000, 5000]
    assert results.summary.cost[0] == 80 + 12 * 30 and not results.manifest["vehicles"]["warnings"]
    for wrong, message in (
        (row.replace("15:00", "10:15"), "two breaks overlap"),
        (row.replace("5000,80", ",80"), "both"),
    ):
        with pytest.raises(InputError, match=f"row 1: .*{message}"):
            run(DAY, f"{head}\n{wrong}")


def test_short_ways_of_writing_a_promise_are_read():
    rows = [f"2025-03-03,{time},0,0,900,0" for time in ("0020", "6:45a", "6:45p")]
    world = lab.world(scenario("\n".join([f"date,promised,{WAY}", *rows]), demand={"start": "2025-03-03 00:00"}))
    assert world.requests.promised_s.tolist() == [20 * 60, 6.75 * H, 18.75 * H]


def test_a_booking_that_is_lost_or_impossible_is_warned_of():
    rows = ["08:00,09:30,09:00", "6;45 AM,,", *["09:00,,"] * 20]
    lines = [f"date,promised,earliest_dropoff,arrive_by,{WAY}", *(f"2025-03-03,{row},0,0,900,0" for row in rows)]
    warnings = " ".join(run("\n".join(lines)).manifest["cleaning"]["warnings"])
    assert "such as '6;45 AM', leave their rows with no time" in warnings and "after their trip's arrive_by" in warnings


def test_a_promise_and_a_call_are_told_apart_in_the_advice():
    rows = [f"2025-03-03,{times},0,0,900,0" for times in [*["08:00,"] * 12, "WILL CALL,09:00", "WILL CALL,09:30"]]
    with pytest.raises(InputError, match=r"(?=.*release: Ready Call Time)(?=.*promised: Requested PU)"):
        run("\n".join([f"date,Requested PU,Ready Call Time,{WAY}", *rows]))


def test_a_cheaper_policy_that_is_far_less_punctual_does_not_win():
    from ridelab.analysis.text.answers import _most_punctual

    def runs(policy, on_time, served, cost):
        shares = {"share_on_time": on_time, "share_served": served, "cost_per_trip": cost, "driven_km": 1.0}
        return pd.DataFrame(
            {"policy": policy, "fleet": 5, "replication": range(3), "requests": [110, 70, 22], **shares}
        )

    far, fewer = runs("far", [0.7, 0.8, 0.95], 0.99, 30.0), runs("best", [0.92, 0.93, 0.94], 0.95, 35.0)
    summary = pd.concat([far, fewer, runs("other", [0.75, 0.7, 0.9], 0.99, 31.0)]).eval(
        "served = share_served * requests"
    )
    assert _most_punctual(summary)[:2] == ("share_on_time", "best")


@pytest.mark.slow
def test_the_run_sheets_list_whom_no_vehicle_fetches_and_each_shift_s_way_out_and_home(ridelab):
    rows = [f"{number},2025-03-03 {time},3000,0,0,3000" for number, time in enumerate(["07:00", "11:30", "16:00"])]
    vehicles = "name,x,y,shift_start,shift_end\nA,0,0,06:00,10:00\nA,0,0,15:00,19:00"
    keys = {"fleet": {"return_to_start": True}, "policies": ["dial_a_ride"]}
    run("\n".join([f"id,promised,{WAY}", *rows]), vehicles, **keys)
    assert ridelab("export", "out", "--format", "run_sheets", "--to", "s.csv").status == 0
    table = pd.read_csv("s.csv", dtype=str)
    assert table.iloc[-1][["vehicle", "request", "people"]].tolist() == ["Not served", "1", "1"]
    assert table.stop[table.stop.isin(["leave", "back"])].tolist() == ["leave", "back"] * 2


@pytest.mark.slow
def test_the_run_sheets_have_every_stop_and_keep_text_as_text(ridelab):
    trips = f"promised,{WAY},Address\n2025-03-03 07:00,0,0,3000,0,=A1\n2025-03-03 07:05,0,0,3000,0,<b>Elm</b>"
    run(trips, "name,x,y,seats\n=Bus/1,0,0,4", demand={"keep": "Address"}, policies=["dial_a_ride"])
    for name in "s.csv", "s.csv", "s.xlsx":
        assert ridelab("export", "out", "--format", "run_sheets", "--to", name).status == 0
    table = pd.read_csv("s.csv").dropna(subset="request")
    assert table["on board"].tolist() == [1, 2, 1, 0] and set(table.vehicle) == {"'=Bus/1"}
    assert table.time.tolist()[1:] == ["06:50:00", "06:55:00", "06:55:00"] and set(table.date) == {"2025-03-03"}
    cells = [cell for row in openpyxl.load_workbook("s.xlsx")["Bus 1"] for cell in row]
    assert "=A1" in [cell.value for cell in cells] and not [cell for cell in cells if cell.data_type == "f"]
    assert ridelab("report", "out").status == 0
    page = Path("out/report.html").read_text()
    assert "=Bus/1: 2 pickups" in page and "&lt;b&gt;Elm" in page


@pytest.mark.slow
def test_a_roster_for_a_booked_service_keeps_its_places_and_ends():
    rows = [f"2025-03-03 {hour:02}:10,0,0,3000,0,{need}" for hour in range(7, 11) for need in ("wc", "")]
    vehicles = "x,y,end_x,end_y,seats,places_wheelchairs,cost_per_hour\n0,0,90,0,3,1,40\n0,0,90,0,3,0,20"
    keys = scenario(
        "\n".join([f"promised,{WAY},needs", *rows]), vehicles, service={"takes": {"wc": {"wheelchairs": 1}}}
    )
    found = lab.find_roster(keys, "share_on_time>=100%", to="roster.csv", out="out", quiet=True)
    assert found.vehicles.places_wheelchairs.max() == 1 and set(found.vehicles.end_x) == {90}
    assert (found.results.summary.query("design == 'roster'").share_on_time == 1).all()


@pytest.mark.slow
def test_the_agency_s_workbook_runs_as_it_is(ridelab):
    workbook = data("../cases/agency/export.xlsx")
    if not workbook.exists():
        pytest.skip("needs the agency's workbook beside the public data")
    shutil.copy(workbook, ".")
    Path("s.yaml").write_text("""
demand:
  file: export.xlsx
  columns: {promised: Requested PU, release: Ready Call Time, booked: Booked On, arrive_by: Appt Time,
            needs: Space Type, companions: PCA/Guests}
  where: {Status: [Completed, No Show]}
  no_show: {Status: No Show}
  start: 2025-03-10
  daily: {start: "06:00", end: "19:00", days: weekdays}
fleet: {start: export.xlsx, columns: {places: {wheelchairs: WC Positions}}}
service: {takes: {WC: {wheelchairs: 1}, Scooter: {wheelchairs: 1}, AMB: {seats: 1}, Walker: {seats: 1}}}
policies: [insertion, {use: dial_a_ride, steps: 50}]
""")
    assert ridelab("run", "s.yaml", "--jobs", 1).status == 0
    results = Results("results/s")
    assert results.fidelity().figures["share_kept"].record == pytest.approx(0.82, abs=0.005)
    km = results.summary.groupby("policy").driven_km.sum()
    assert km.dial_a_ride < 0.9 * km.insertion and audit(results.run("dial_a_ride")) == []
