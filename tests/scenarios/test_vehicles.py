"""Vehicles files as operators write them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ridelab import run
from ridelab.scenarios.running.plan.experiment import Experiment
from ridelab.scenarios.spec.loading import load
from ridelab.simulator import InputError, audit
from tests.support import city_trips

# From 08:00 to 12:00
TRIPS = city_trips(4).assign(pickup_time=[f"2024-03-15 {hour}:00:07" for hour in ("08", "09", "11", "12")])
DEMAND = {"file": TRIPS.drop(columns="dropoff_time"), "start": "2024-03-15 08:00"}


def builder(text, demand=DEMAND, **keys):
    Path("v.csv").write_text(text)
    return Experiment(load({"demand": demand, "fleet": {"start": "v.csv", **keys}})).variants[0].builder


def shifts_h(*rows, header="shift_start,shift_end", **keys):
    """Each shift in hours from 08:00."""
    text = f"lon,lat,{header}\n" + "".join(f"-73.98,40.74,{row}\n" for row in rows)
    fleet = builder(text, **keys).world(len(rows), 0).fleet
    return (np.column_stack([fleet.shift_start_s, fleet.shift_end_s]) / 3600).round(6).tolist()


@pytest.mark.parametrize(
    "row",
    [
        "09:30,14:00",
        "0930,1400",
        "930,1400",
        "09.30,14.00",
        "9.30,14.00",
        '"09,30","14,00"',
        "9h30,14h",
        "9:30 am,2 PM",
        "9.5,14",
        f"{9.5 / 24},{14 / 24}",
        f"{45_366 + 9.5 / 24},{45_366 + 14 / 24}",
        "15/03/2024 09:30,15/03/2024 14:00",
        "5400,21600",
    ],
)
def test_the_ways_to_write_a_shift(row):
    assert shifts_h(row) == [[1.5, 6]]


def test_numbers_that_could_be_either_are_settled_by_a_key():
    assert shifts_h("0,1800") == [[0, 0.5]] and shifts_h("0,1800", time_unit="hhmm") == [[0, 10]]
    assert (
        shifts_h("900,1800", header="shift_start_s,shift_end_s") == shifts_h("900,1800", time_unit="s") == [[0.25, 0.5]]
    )
    assert shifts_h("30,90", time_unit="min") == [[0.5, 1.5]]
    with pytest.raises(InputError, match=r"fleet\.time_unit"):
        shifts_h("9.3,14")


def test_a_shift_past_midnight_is_put_where_it_meets_the_window():
    assert shifts_h("22:00,10:00", "11:00,02:00", "06:00,06:00") == [[0, 2], [3, 18], [0, 22]]
    assert shifts_h("03:00,05:00", demand=DEMAND | {"start": "2024-03-14 23:00"}) == [[4, 6]]


def test_a_shift_that_meets_the_window_on_two_days_is_pointed_out():
    text = "lon,lat,On,Off\n-73.98,40.74,11:00,09:00\n-73.98,40.74,09:00,11:00\n"
    assert [notice[:30] for notice in builder(text).vehicle_facts()["notices"]] == ["1 of the shifts would meet the"]


def test_a_roster_with_dates():
    rows = "2024-03-14,09:00,17:00", "2024-03-14,22:00,09:00", "2024-03-15,09:00,17:00"
    assert shifts_h(*rows, header="Date,Start,End") == [[0, 1], [1, 9], [0, 1]]  # the first is of another day


@pytest.mark.slow
def test_shifts_that_miss_the_window_are_counted_and_serve_nobody(capsys):
    Path("v.csv").write_text(
        "lon,lat,start,end\n-73.98,40.74,01:00,07:00\n-73.98,40.74,06:00,14:00\n-73.98,40.74,16:00,23:00\n"
    )
    policies = ["nearest", "greedy", "matching", "insertion", "kmlp_fast"]
    results = run({"demand": DEMAND, "fleet": {"start": "v.csv"}, "policies": policies})
    assert (
        "the window misses 2 of the shifts" in capsys.readouterr().err and results.manifest["vehicles"]["off_duty"] == 2
    )
    for policy in policies:
        assert set(results.run(policy).requests.vehicle.dropna()) == {1} and audit(results.run(policy)) == []
    assert (results.summary.load_gini == 0).all()
    with pytest.raises(InputError, match="end before the window begins"):
        shifts_h("01:00,07:00")


def test_usual_names_own_names_and_notices():
    usual = builder("Latitude,Longitude,Passenger Seats,Start Time,End Time\n40.74,-73.98,8,06:00,14:00\n")
    fleet = usual.world(1, 0).fleet
    assert (fleet.seats[0], fleet.shift_end_s[0], usual.vehicle_facts()["unused_columns"]) == (8, 6 * 3600, [])

    text = "Van,lat,lon,Seats avail.,Duty begins,Duty till\nA,40.74,-73.98,8,06:00,14:00\n"
    facts = builder(text).vehicle_facts()
    assert facts["unused_columns"] == ["Seats avail."] and facts["columns"]["shift_end"] == "Duty till"
    assert ["`fleet.columns.seats: Seats avail.`" in warning for warning in facts["warnings"]] == [True]
    named = builder(text, columns={"seats": "Seats avail."})
    assert named.world(1, 0).fleet.shift_end_s[0] == 6 * 3600 and not named.vehicle_facts()["warnings"]
    assert builder("A,40.74,-73.98,8\n", columns={"lat": 2, "lon": 3, "seats": 4}).world(1, 0).fleet.seats[0] == 8


def test_fleet_seats_says_that_it_does_not_override_the_file():
    text = "lon,lat,seats\n-73.98,40.74,8\n-73.98,40.74,\n"
    assert not builder(text).vehicle_facts()["notices"]
    assert builder(text, seats=2).world(2, 0).fleet.seats.tolist() == [8, 2]
    assert "does not override" in builder(text, seats=2).vehicle_facts()["notices"][0]


def test_a_sheet_of_vehicles_beside_the_trips_with_real_times():
    from datetime import time

    with pd.ExcelWriter("w.xlsx") as book:
        DEMAND["file"].to_excel(book, sheet_name="Trips", index=False)
        cars = pd.DataFrame({"lat": [40.74], "lon": [-73.98], "Shift start": [time(9, 30)], "Shift end": [time(14)]})
        cars.to_excel(book, sheet_name="Cars", index=False)
    keys = {"demand": DEMAND | {"file": "w.xlsx"}, "fleet": {"start": "w.xlsx"}}
    world = Experiment(load(keys)).variants[0].builder.world(1, 0)
    assert (len(world.requests), world.fleet.shift_start_s[0]) == (4, 5400)


def test_what_is_not_a_vehicle_or_a_shift_is_left_out_and_said():
    text = "Van,lon,lat,From,Date,Start time,End time\n"
    text += "A,-73.98,40.74,Main depot,2019-01-01,09:00,10:00\nTotal,-73.98,40.74,,,,\n"
    made = builder(text)
    assert made.sizes() == [1] and made.world(1, 0).fleet.shift_end_s[0] == 7200
    assert made.vehicle_facts()["unused_columns"] == ["From", "Date"] and len(made.vehicle_facts()["steps"]) == 2
    assert shifts_h("Main depot", header="From") == [[0, np.inf]]
