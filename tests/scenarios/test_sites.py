"""Batteries, stations and stops, from their keys and files to the verdict."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ridelab as lab
from ridelab.analysis import Results
from ridelab.simulator import InputError, audit
from tests.scenarios.test_designs import WEST, row_of, scenario, week
from tests.support import data

BATTERY = {"capacity": "8 kWh", "use": "20 kWh/100 km", "start": "40%"}
STATIONS = "Name,Longitude,Latitude,Plugs,Power (kW),Owner\nA,-73.98,40.74,2,50,us\nB,-73.99,40.73,0,22,us\n"
AFDC = """Fuel Type Code,Station Name,Status Code,Groups With Access Code,EV Level1 EVSE Num,EV Level2 EVSE Num,\
EV DC Fast Count,Latitude,Longitude
ELEC,Both,E,Public,,4,2,40.74,-73.98
ELEC,Planned,P,Public,,4,,40.74,-73.98
CNG,Gas,E,Public,,,,40.74,-73.98
ELEC,Staff,E,Private - Government only,1,,,40.74,-73.98
ELEC,Albany,E,Public,,2,,42.65,-73.75
"""


def electric(stations=STATIONS, **charging):
    Path("stations.csv").write_text(stations)
    keys = scenario(week((45, 20, 30)), charging={"stations": "stations.csv"} | charging)
    keys["fleet"]["battery"] = BATTERY
    return keys


def test_a_type_takes_the_fleet_s_battery_or_its_own_or_none():
    types = [{"name": "a", "count": 1}, {"name": "b", "count": 1, "battery": {"capacity": "90000 Wh"}}]
    fleet = {"fleet.types": [*types, {"name": "c", "count": 1, "battery": False}]}
    world = lab.world(electric(), set=fleet, quiet=True)
    found = [battery and (battery.capacity_kwh, battery.kwh_per_km, battery.start) for battery in world.fleet.battery]
    assert found == [(8, 0.2, 0.4), (90, 0.2, 0.4), None] and world.charging.plugs.tolist() == [2]


def test_the_afdc_s_list_gives_a_station_for_each_level_and_says_what_it_assumes(capsys):
    charging = lab.world(electric(AFDC)).charging
    assert charging.name.tolist() == ["Both (Level 2)", "Both (DC fast)"]
    assert (charging.plugs.tolist(), charging.power_kw.tolist()) == ([4, 2], [7.2, 50])
    said = capsys.readouterr().err
    assert said.count("left out 1 that") == 4 and "7.2 kW for Level 2" in said


@pytest.mark.parametrize(
    ("changes", "stations", "message"),
    [
        ({"fleet.battery.use": "0.18 kW"}, STATIONS, "not a use of energy"),
        ({"fleet.battery.use": 180}, STATIONS, "out of range"),
        ({"fleet.battery.use": None}, STATIONS, "needs its capacity and its use"),
        ({"charging.below": "90%"}, STATIONS, "less than until"),
        ({"charging.stations": None}, STATIONS, "somewhere to charge"),
        ({}, "lon,lat,plugs\n-73.98,40.74,1", "set charging.power"),
        ({}, "lon,lat,plugs,power_kw\n-73.98,40.74,1,50000", "row 1: power_kw"),
        ({}, "lon,lat,plugs,power_kw\n-70,43,1,50", "over 25 km from the trips"),
        ({"service.stops": {"walk": "4 km/h"}}, STATIONS, "either a file of stops, or their spacing"),
        ({"service.stops": {"spacing": 5}}, STATIONS, "Space them further apart"),
    ],
)
def test_a_mistake_is_named(changes, stations, message):
    with pytest.raises(InputError, match=message):
        lab.world(electric(stations), set=changes, quiet=True)


@pytest.mark.slow
def test_an_electric_design_is_stored_priced_and_paired(ridelab):
    keys = electric(price=0.5) | {"designs": {"today": {"fleet.battery": False}, "electric": {}}}
    lab.run(keys, out="out", quiet=True)
    results = Results("out")
    for row in results.summary.query("design == 'electric'").itertuples():
        run = results.run(name=row.run)
        assert audit(run) == [] and list(run.charges)[:6] == "vehicle station arrive_s start_s end_s kwh".split()
        assert (row.energy_kwh, row.cost) == pytest.approx(
            (0.2 * row.driven_km, 30 * row.vehicle_hours + 0.1 * row.driven_km)
        )
    assert (
        row_of(results, "electric", "mean_wait_s").difference > 0
        and "Charge</h2>" in Path("out/report.html").read_text()
    )
    assert "mean_walk_s" not in set(results.differences.metric)
    Path("stations.csv").write_text(STATIONS.replace(",2,50", ",1,50"))
    assert lab.run(keys, out="out", quiet=True, overwrite=True).summary.peak_power_kw.max() == 50


def feed(folder):
    Path(folder).mkdir()
    points = np.mgrid[-74:-73.96:0.004, 40.72:40.76:0.004].reshape(2, -1).T.round(4)
    stops = pd.DataFrame({"stop_id": np.arange(len(points)), "stop_lon": points[:, 0], "stop_lat": points[:, 1]})
    entrance = pd.DataFrame({"stop_id": ["door"], "location_type": 3})
    pd.concat([stops, entrance]).to_csv(f"{folder}/stops.txt", index=False)
    stops[["stop_id"]][:80].assign(location_group_id="g").to_csv(f"{folder}/location_group_stops.txt", index=False)
    zone = {"type": "Feature", "id": "west", "properties": {}, "geometry": {"type": "Polygon", "coordinates": [WEST]}}
    Path(folder, "locations.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [zone]}))
    return Path(shutil.make_archive(folder, "zip", ".", folder)).name


def test_a_feed_gives_the_stops_or_the_area_zipped_or_not():
    keys, zipped = scenario(week((60,))), feed("flex")
    west = lab.world(keys, set={"demand.area": "west.geojson"}, quiet=True).requests.ids.tolist()
    for name in "flex", zipped:
        assert lab.world(keys, set={"demand.area": name}, quiet=True).requests.ids.tolist() == west
    walks = [lab.world(keys, set={"service.stops.file": name}, quiet=True).requests.walks for name in ("flex", zipped)]
    all_stops = lab.world(keys, set={"service.stops.file": "flex/stops.txt"}, quiet=True).requests.walks
    assert walks[0].has_no_stop.sum() == walks[1].has_no_stop.sum() > all_stops.has_no_stop.sum() == 0
    Path("flex/locations.geojson").unlink()
    with pytest.raises(InputError, match=r"has no locations\.geojson"):
        lab.world(keys, set={"demand.area": "flex"}, quiet=True)


@pytest.mark.slow
def test_a_verdict_on_stops_leads_with_the_time_from_door_to_door_and_counts_who_is_not_carried():
    feed("flex")
    results = lab.run(
        scenario(week((45, 20, 30)), designs={"doors": {}, "stops": {"service.stops.file": "flex"}}), quiet=True
    )
    riders = pd.concat(results.run(name=name).requests for name in results.summary.query("design == 'stops'").run)
    times_s = riders.dropoff_s - riders.release_s + riders.walk_s
    whole_s = (times_s.sum() + riders.walk_s[riders.status == "walked"].sum()) / riders.status.isin(
        ["served", "walked"]
    ).sum()
    answer, shares = repr(results).split("\n\n")[0], riders.status.value_counts(normalize=True)
    assert f"The mean door-to-door time is {whole_s:,.0f} s with stops" in answer and "wait" not in answer
    assert (
        f"{shares.get('walked', 0):.1%} of the riders have walked" in answer
        and f"{shares.unservable:.1%} are" in answer
    )


def test_the_published_files_are_read():
    def read(lon, lat, **keys):
        trips = week((20,))
        for end in "pickup", "dropoff":
            trips[[f"{end}_lon", f"{end}_lat"]] += [lon + 73.98, lat - 40.74]
        return lab.world(scenario(trips), set={"fleet.start": "demand"} | keys, quiet=True)

    stations = {"fleet.battery": BATTERY, "charging.stations": data("electric/afdc_new_york_state_2022.csv")}
    world = read(-73.98, 40.76, **stations, **{"service.stops.file": data("stops/mta_manhattan_bus_stops.txt")})
    assert len(world.charging.plugs) > 300 and world.requests.walks.before_s.any()
    assert read(
        -121.07, 38.91, **{"service.stops.file": data("stops/auburn-transit-flex")}
    ).requests.walks.before_s.any()
    assert len(read(-94.6, 44.25, **{"demand.area": data("stops/brown-county-flex")}).requests) == 20


@pytest.mark.slow
def test_ahead_wins_back_two_thirds_on_the_peaked_day_and_costs_under_a_point_on_the_flat_one():
    data("electric/denver")
    from benchmarks.electric import denver

    def served(day, kwh, rule="threshold"):
        return (
            lab.simulate(denver(day, 4, kwh, 1, rule=rule), lab.policies.Nearest()).requests.status == "served"
        ).mean()

    none, threshold = served("requests_peaked", None), served("requests_peaked", 30)
    assert served("requests_peaked", 30, "ahead") - threshold > 2 / 3 * (none - threshold) > 0.02
    assert served("requests", 30, "ahead") > served("requests", 30) - 0.01


def test_free_electricity_and_stops_that_nobody_uses_are_warned_of():
    keys = electric() | {"service": {"stops": {"spacing": 300, "walk": 4.5}}, "replications": 1}
    results = lab.run(keys, set={"demand.needs": {"amb": 1}, "fleet.offers": "amb"}, quiet=True)
    warnings = " ".join(results.manifest["service"]["warnings"])
    assert all(words in warnings for words in ("nothing for electricity", "no rider walks", "16.2 km/h"))
