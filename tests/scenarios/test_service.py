"""Scenarios that describe a real service: what is read, which fleet they make, and how it is sized."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import ridelab as rl
from benchmarks.sharing import growth_errors
from ridelab.scenarios.running.plan.experiment import Experiment
from ridelab.scenarios.running.plan.manifest import manifest_of
from ridelab.scenarios.running.worlds.fleet_mix import dealt
from ridelab.scenarios.spec.loading import load
from ridelab.simulator import InputError
from tests.support import data

ENDS = {"origin_x": 1000.0, "origin_y": 1000.0, "destination_x": 2000.0, "destination_y": 1000.0}
CAR = {"name": "car", "seats": 4, "cost_per_hour": 36}
VAN = {"name": "van", "seats": 8, "offers": ["Wheelchair"], "cost_per_hour": 72}


def experiment(demand, **keys):
    return Experiment(load({"demand": demand, "travel": {"speed": 5}, "policies": ["nearest"], **keys}))


def world(demand, size=None, replication=0, **keys):
    variant = experiment(demand, **keys).variants[0]
    return variant.builder.world(size or variant.sizes[0], replication)


def trips(name="t.csv", **columns):
    table = pd.DataFrame(columns).assign(**{end: value for end, value in ENDS.items() if end not in columns})
    table.to_excel(name, index=False) if name.endswith("xlsx") else table.to_csv(name, index=False)
    return name


def polygons(name, **shapes):
    features = [
        {
            "type": "Feature",
            "properties": {"name": key, "people": people},
            "geometry": shapely.box(*box).__geo_interface__,
        }
        for key, (box, people) in shapes.items()
    ]
    Path(name).write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return name


# Parties, needs and deadlines


def test_a_party_counts_only_where_it_is_mapped_or_has_the_exact_name():
    file = trips(release=[0, 1, 2], passengers=[4, None, 2])
    assert world({"file": file}).requests.party.tolist() == [1, 1, 1]
    assert "demand.columns.party" in manifest_of(experiment({"file": file}))["cleaning"]["warnings"][0]
    assert world({"file": file, "columns": {"party": "passengers"}}).requests.party.tolist() == [4, 1, 2]
    assert world({"file": trips(release=[0], Party=[3])}).requests.party.tolist() == [3]


def test_parties_that_fill_a_vehicle_ride_one_at_a_time():
    demand = {"file": trips(release=[0, 0, 0], passengers=4), "columns": {"party": "passengers"}}
    policy = {"use": "insertion", "max_wait": None}
    results = rl.run({"demand": demand, "fleet": {"size": 1, "seats": 4}, "policies": [policy]}, quiet=True)
    assert sorted(results.run().requests.pickup_s) == [0, 400, 800]


@pytest.mark.parametrize("party", [0, -1, 1.5, "two", 5000])
def test_a_wrong_party_is_refused_unless_its_row_is_left_out(party):
    file = trips(id=["a", "b"], release=[0, 1], party=[1, party], status=["ok", "void"])
    with pytest.raises(InputError, match=f"trip b: the party in 'party' is '{party}"):
        world({"file": file})
    assert len(world({"file": file, "where": {"status": "ok"}}).requests) == 1


@pytest.mark.parametrize(
    ("title", "values", "needs"),
    [
        ("Aid", ["Wheelchair ", "None", "", "oxygen; WHEELCHAIR"], ["wheelchair", "", "", "oxygen, wheelchair"]),
        ("Wheelchair?", ["Y", "N", "", "yes"], ["wheelchair", "", "", "wheelchair"]),
        ("Aide", ["B\u00e9quille", "Be\u0301quille", "-", "N/A"], ["béquille", "béquille", "", ""]),
        ("child_seat", [1, 0, 0, 1], ["child seat", "", "", "child seat"]),
    ],
)
def test_needs_are_read_however_they_are_written(title, values, needs):
    demand = {"file": trips(release=range(4), **{title: values}), "columns": {"needs": title}}
    assert world(demand).requests.needs.tolist() == needs


def test_needs_may_have_a_column_each():
    file = trips(release=range(3), Wheelchair=["Y", "N", "Y"], Walker=["", "N", "x"])
    needs = world({"file": file, "columns": {"needs": ["Wheelchair", "Walker"]}}).requests.needs
    assert needs.tolist() == ["wheelchair", "", "walker, wheelchair"]


def test_riders_who_fit_only_a_vehicle_that_is_off_duty_are_warned_of():
    Path("v.csv").write_text("x,y,offers,shift_start\n0,0,,0\n0,0,ramp,9000\n")
    read = experiment({"file": trips(release=[0, 60], needs=["ramp", ""])}, fleet={"start": "v.csv"})
    assert "1 of 2 requests fit none of the vehicles that work" in manifest_of(read)["service"]["warnings"][0]


def test_needs_set_the_boarding_and_those_that_nobody_offers_are_warned_of():
    keys = {
        "fleet": {"size": 1, "offers": "wheelchair", "boarding": 10},
        "service": {"boarding": {"Wheelchair": "4 min", "oxygen": 30, "walkr": 60}},
    }
    demand = {"file": trips(release=range(3), needs=["wheelchair, oxygen", "oxygen", ""])}
    assert world(demand, **keys).requests.boarding_s == pytest.approx([240, 30, np.nan], nan_ok=True)
    facts = manifest_of(experiment(demand, **keys))["service"]
    assert "2 of 3 requests can never be served: no vehicle offers oxygen" in facts["warnings"][0]
    assert "no request needs 'walkr'" in facts["notices"][0]


@pytest.mark.parametrize("name", ["t.csv", "t.xlsx"])
@pytest.mark.parametrize(
    "columns",
    [
        {"release": ["2025-03-03 23:00", "2025-03-03 23:50"], "arrive_by": ["2025-03-03 23:30", "2025-03-04 00:20"]},
        {"release": ["2025-03-03 23:00", "2025-03-03 23:50"], "arrive_by": ["23:30", "12:20 AM"]},
        {"release": ["2025-03-03T23:00+01:00", "2025-03-03T23:50+01:00"], "arrive_by": ["23:30", "00:20"]},
        {"date": "2025-03-03", "release": ["23:00", "23:50"], "arrive_by": ["23:30", "00:20"]},
        {"release": [0, 3000], "arrive_by": [1800, 4800]},
    ],
)
def test_a_deadline_may_be_written_in_any_way(name, columns):
    assert world({"file": trips(name, **columns)}).requests.arrive_by_s.tolist() == [1800, 4800]


def test_deadlines_that_are_not_times_are_reported():
    file = trips(release=[0, 100, 200], latest_pickup=["ASAP", "50", ""])
    assert world({"file": file}).requests.latest_pickup_s.tolist() == [np.inf, 50, np.inf]
    unreadable, past = manifest_of(experiment({"file": file}))["cleaning"]["warnings"]
    assert "'ASAP'" in unreadable and "before their trip's release" in past
    with pytest.raises(InputError, match="must hold times"):
        world({"file": trips(release=["2025-03-03 08:00"] * 2, arrive_by=["dentist", "15"])})


@pytest.mark.parametrize(
    ("columns", "release_s"),
    [
        ({"arrive_by": ["2025-03-03 09:00", "2025-03-03 10:00"]}, [0, 3600]),
        ({"release": ["2025-03-03 08:00", ""], "arrive_by": ["", "2025-03-03 09:00"]}, [0, 3600 - 200 - 60 - 900]),
        ({"release": ["", ""], "arrive_by": ["2025-03-03 09:00", "2025-03-03 10:00"]}, [0, 3600]),
        ({"date": ["2025-03-03", "2025-03-04"], "arrive_by": ["09:00", "10:00"]}, [0, 90000]),
        ({"date": "2025-03-03", "release": ["08:00", ""], "arrive_by": ["", "09:00"]}, [0, 2440]),
    ],
)
def test_a_trip_with_only_an_appointment_gets_its_release_from_it(columns, release_s):
    requests = world({"file": trips(**columns)}, fleet={"size": 1, "boarding": 60}).requests
    assert requests.release_s.tolist() == release_s
    assert requests.arrive_by_s[1] - requests.release_s[1] == 200 + 60 + 900


# Which rows


def test_where_keeps_values_in_any_case_and_is_never_code():
    file = trips(release=[0, 1, "", 3], status=["Done ", "no-show", "void", "1 > 0"], seats=[2.0, 2.0, 2.0, 3.0])
    keys = {"file": file, "where": {"Status": ["done", "No-show", "1 > 0", "noshow"], "seats": 2}}
    cleaning = manifest_of(experiment(keys))["cleaning"]
    assert (cleaning["kept"], cleaning["dropped"]) == (2, {"not_selected": 2})
    assert cleaning["warnings"] == ["demand.where: no row has 'noshow' in 'Status'. Did you mean 'no-show'?"]
    with pytest.raises(InputError, match="Did you mean 'done'"):
        world({"file": file, "where": {"status": "dne"}})
    with pytest.raises(InputError, match="no column 'state'"):
        world({"file": file, "where": {"state": "done"}})


def test_both_ends_must_be_in_the_area():
    file = trips(release=range(3), origin_x=[1000, 1000, 5000], destination_x=[2000, 2001, 1000])
    area = polygons("a.geojson", west=((0, 0, 1500, 1500), 1), east=((1500, 0, 2000, 1500), 1))
    read = experiment({"file": file, "area": area}).variants[0].builder.trips
    assert dict(read.account.dropped) == {"outside_area": 2} and read.outlines.zone.tolist() == ["west", "east"]
    with pytest.raises(InputError, match="no trip has both ends in"):
        world({"file": file, "area": polygons("far.geojson", far=((9000, 9000, 9900, 9900), 1))})


def test_an_area_may_be_in_a_windows_encoding_and_a_damaged_polygon_is_reported():
    area = Path(polygons("a.geojson", Nord=((0, 0, 3000, 3000), 1), Sud=((0, -900, 3000, 0), 1)))
    features = json.loads(area.read_text())
    features["features"][0]["properties"]["name"] = "Côte"
    features["features"].append({"type": "Feature", "properties": {}, "geometry": None})
    for encoding in "utf-16", "cp1252":
        area.write_text(json.dumps(features, ensure_ascii=False), encoding)
        read = experiment({"file": trips(release=[0]), "area": str(area)}).variants[0].builder.trips
        assert read.outlines.zone.tolist() == ["Côte", "Sud"] and "1 of the features" in read.account.warnings()[0]


def test_each_day_is_a_replication():
    times = pd.date_range("2025-03-07 00:30", "2025-03-12 23:30", freq="h")  # from a Friday to a Wednesday
    file = trips(release=times[times.day != 11])
    daily = {"file": file, "daily": {"start": "07:00", "end": "7 pm", "days": "weekdays"}}
    manifest = manifest_of(experiment(daily))
    assert manifest["time_zero"] == [f"2025-03-{day}T07:00:00" for day in ("07", "10", "12")]
    assert manifest["scenario"]["replications"] == 3 and "left out: 2025-03-11" in manifest["cleaning"]["notices"][0]
    last = world(daily, replication=2)
    assert last.requests.release_s.tolist() == list(range(1800, 43200, 3600)) and last.service_end_s == 43200
    night = {"file": file, "daily": {"start": "22:00", "end": "02:00", "days": ["Fri", "saturday"]}}
    assert [len(world(night, replication=day).requests) for day in (0, 1)] == [4, 4]
    with pytest.raises(InputError, match="each of the 3 days"):
        world(daily, replications=4)


# The fleet


def test_a_fleet_of_any_size_keeps_its_mix_and_holds_the_smaller_ones():
    rng = np.random.default_rng(0)
    for _ in range(30):
        counts = rng.integers(0, 9, 3) + np.array([1, 0, 0])
        kinds = dealt(counts, 5 * counts.sum())
        assert np.bincount(kinds[: counts.sum()], minlength=3).tolist() == counts.tolist()
        for size in range(1, len(kinds), 3):
            assert (dealt(counts, size) == kinds[:size]).all()
            assert np.abs(np.bincount(kinds[:size], minlength=3) - size * counts / counts.sum()).max() <= 1


@pytest.mark.parametrize(
    ("fleet", "vans"),
    [
        ({"size": 14, "types": [CAR | {"share": "60%"}, VAN | {"share": "40%"}]}, 6),
        ({"size": 14, "types": [CAR, VAN | {"share": "40%"}]}, 6),
        ({"types": [CAR | {"count": 8}, VAN | {"count": 6}]}, 6),
        ({"size": 14, "types": [CAR | {"count": 6}, VAN | {"count": 1}]}, 2),
    ],
)
def test_types_by_share_or_count(fleet, vans):
    made = world({"file": trips(release=[0])}, fleet=fleet).fleet
    kinds = list(zip(made.type, made.seats, made.offers, made.cost_per_hour, strict=True))
    assert (kinds.count(("van", 8, "wheelchair", 72)), kinds.count(("car", 4, "", 36))) == (vans, 14 - vans)


@pytest.mark.parametrize(
    ("types", "message"),
    [
        ([CAR | {"share": "60%"}, VAN | {"share": "30%"}], "sum to 90%"),
        ([CAR | {"share": "60%"}, VAN | {"count": 2}], "every type a count"),
        ([CAR, VAN], "a share or a count"),
        ([CAR | {"count": 1}, CAR | {"count": 1}], "same name"),
        ([CAR | {"count": 1}, {"name": "bus", "count": 1}], "the type 'bus' has none"),
    ],
)
def test_wrong_types_are_refused(types, message):
    with pytest.raises(InputError, match=message):
        world({"file": trips(release=[0])}, fleet={"types": types})


def test_a_vehicles_file_gives_types_offers_and_breaks_at_any_size():
    rows = ["car,,07:00,15:00,11:00,11:30"] * 2 + ["car,,11:00,19:00,,"] * 2 + ["Van,ramp,22:00,09:00,08:15,08:45"] * 2
    header = "x,y,Vehicle type,offers,start,end,Break start,Break end\n"
    Path("v.csv").write_text(header + "".join(f"{x},0,{row}\n" for x, row in enumerate(rows)))
    demand = {"file": trips(release=["2025-03-03 08:00", "2025-03-03 09:00"])}
    keys = {"fleet": {"start": "v.csv", "types": [CAR, VAN]}}
    whole = world(demand, **keys).fleet
    assert whole.seats.tolist() == [4] * 4 + [8] * 2 and whole.offers.tolist() == [""] * 4 + ["ramp"] * 2
    assert whole.break_start_s == pytest.approx([10800] * 2 + [np.nan] * 2 + [900] * 2, nan_ok=True)
    assert world(demand, size=3, **keys).fleet.start[:, 0].tolist() == [0, 2, 4]
    assert world(demand, size=15, **keys).fleet.type.tolist().count("van") == 5


@pytest.mark.parametrize(
    ("times", "message"),
    [("900,", "a start and a later end"), ("900,800", "later end"), ("4000,4100", "not in the shift")],
)
def test_a_wrong_break_is_refused(times, message):
    Path("v.csv").write_text(f"x,y,shift_end,break_start,break_end\n0,0,3600,{times}\n")
    with pytest.raises(InputError, match=f"row 1: .*{message}"):
        world({"file": trips(release=[0])}, fleet={"start": "v.csv"})


# Demand that does not exist yet


def test_scale_adds_riders_like_the_real_ones_but_no_clones():
    rng = np.random.default_rng(0)
    release = np.sort(np.append(rng.uniform(0, 36000, 200), rng.normal(9000, 1800, 200).clip(0))).round()
    ends = dict(zip(ENDS, rng.uniform(0, 3000, (4, 400)).round(), strict=True))
    file = trips(release=release, party=1 + np.arange(400) % 4, latest_pickup=release + 600, **ends)
    demand = {"file": file, "area": polygons("a.geojson", town=((0, 0, 3000, 3000), 1)), "scale": 2}
    real = world(demand | {"scale": None}).requests
    grown, again, other = (world(demand, replication=n, replications=2).requests for n in (0, 0, 1))
    assert len(grown) == 800 and (grown.origin[:400] == real.origin).all()
    assert (grown.origin == again.origin).all() and not np.isin(grown.origin[400:], other.origin).any()
    assert len(np.unique(np.vstack([grown.origin, grown.destination]), axis=0)) == 1600
    assert grown.origin.min() >= 0 and grown.destination.max() <= 3000
    assert np.bincount(grown.party).tolist() == [0, 200, 200, 200, 200]
    assert grown.latest_pickup_s - grown.release_s == pytest.approx(600)
    in_peak = np.abs(grown.release_s - 9000) < 3600
    length_m = np.hypot(*(grown.origin - grown.destination).T)
    assert in_peak[400:].mean() == pytest.approx(in_peak[:400].mean(), abs=0.05)
    assert length_m[400:].mean() == pytest.approx(length_m[:400].mean(), rel=0.03)
    assert set(world(demand | {"scale": "25%"}).requests.ids) < set(real.ids)


ZONES = {"1": ((0, 0, 1000, 1000), 3), "2": ((5000, 0, 6000, 1000), 1)}


def test_rates_between_zones_give_poisson_numbers_of_requests():
    Path("od.csv").write_text("orig,dest,start_t,end_t,q\n1,2,0,1000,0.01\n2,1,500,1500,0.02\n")
    builder = experiment({"file": "od.csv", "zones": polygons("z.geojson", **ZONES)}).variants[0].builder
    tables = [builder.table(replication) for replication in range(200)]
    counts = np.array([len(table) for table in tables])
    assert counts.mean() == pytest.approx(30, abs=1.2) and counts.var() == pytest.approx(30, rel=0.3)
    drawn = pd.concat(tables)
    eastward = drawn[drawn.origin_x <= 1000]
    assert len(eastward) / len(drawn) == pytest.approx(1 / 3, abs=0.02)
    assert eastward.release_s.max() < 1000 and eastward.destination_x.min() >= 5000
    with pytest.raises(InputError, match="--zones"):
        world({"file": "od.csv"})


@pytest.mark.parametrize(
    ("text", "keys", "clock_s"),
    [
        ("origin,destination,hour,trips\n1,2,7,10\n2,1,8,30\n", {}, 25200),
        ("origin_zone,destination_zone,start_time,end_time,count\n1,2,07:00,08:00,10\n2,1,08:00,09:00,30\n", {}, 25200),
        ("from;to;count\n1;2;10\n2;1;30\n", {"start": "07:00", "end": "09:00"}, 25200),
        (
            "a,b,n\n1,2,5\n2,1,15\n",
            {"columns": {"origin_zone": "a", "destination_zone": "b", "count": "n"}, "end": 7200, "scale": 2},
            0,
        ),
    ],
)
def test_counts_between_zones_are_met_exactly(text, keys, clock_s):
    Path("od.csv").write_text(text)
    made = world({"file": "od.csv", "zones": polygons("z.geojson", **ZONES)} | keys)
    assert (len(made.requests), (made.requests.origin[:, 0] <= 1000).sum()) == (40, 10)
    assert (made.clock_s, made.service_end_s) == (clock_s, 7200)


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("from,to,hour,trips\n1,2,23,5\n1,2,0,5\n2,1,1,5\n", {}, (15, 23, 3)),
        ("from,to,start,end,trips\n1,2,0700,0900,5\n2,1,1600,1700,5\n", {}, (10, 7, 10)),
        ("from,to,date,hour,trips\n1,2,2025-03-03,7,5\n1,2,2025-03-04,7,5\n", {}, (10, 7, 25)),
        ("from,to,day,hour,trips\n1,2,Mon,7,5\n1,2,Sat,9,2\n", {"where": {"day": "sat"}}, (2, 9, 1)),
        ("", {"file": None, "area": "z.geojson", "requests_per_day": 9, "hourly_profile": {22: 1, 2: 0}}, (9, 22, 4)),
    ],
)
def test_drawn_demand_runs_for_just_its_own_hours(text, keys, expected):
    Path("od.csv").write_text(text)
    made = world({"file": "od.csv", "zones": polygons("z.geojson", **ZONES)} | keys)
    assert (len(made.requests), made.clock_s / 3600, made.service_end_s / 3600) == expected


def test_counts_that_are_lost_or_added_up_are_warned_of():
    Path("od.csv").write_text("from,to,hour,trips\n1,2,7,5\n1,2,7,5\n1,9,7,200\n")
    read = experiment({"file": "od.csv", "zones": polygons("z.geojson", **ZONES)})
    *_, lost, added = manifest_of(read)["cleaning"]["warnings"]
    assert "200 trips are left out" in lost and "'9'" in lost and "are added" in added


def test_a_rate_needs_its_unit_and_trips_with_a_count_stay_trips():
    zones = polygons("z.geojson", **ZONES)
    Path("od.csv").write_text("origin,destination,hour,rate\n1,2,7,3600\n")
    with pytest.raises(InputError, match="rate_unit"):
        world({"file": "od.csv", "zones": zones})
    assert len(world({"file": "od.csv", "zones": zones, "rate_unit": "h"}).requests) == pytest.approx(3600, abs=200)
    Path("t.csv").write_text("origin_zone,destination_zone,start_time,end_time,count\n1,2,0,611,3\n2,1,5,700,2\n")
    assert len(world({"file": "t.csv", "zones": zones}).requests) == 2


def test_a_new_service_follows_its_weights_and_its_hours():
    demand = {
        "area": polygons("z.geojson", **ZONES),
        "requests_per_day": 4000,
        "weights": "People",
        "hourly_profile": {7: 3, 8: 1, 9: 0},
        "parties": {1: "75%", 3: "25%"},
        "needs": {"wheelchair": "10%"},
    }
    made = world(demand)
    requests = made.requests
    assert (len(requests), made.clock_s, made.service_end_s) == (4000, 25200, 7200)
    shares = [requests.origin[:, 0] < 2000, requests.release_s < 3600, requests.party == 1, requests.needs == ""]
    assert np.mean(shares, axis=1) == pytest.approx([0.75, 0.75, 0.75, 0.9], abs=0.025)
    short = world(demand | {"ride_length": 400}).requests
    assert np.median(np.hypot(*(short.origin - short.destination).T)) == pytest.approx(400, rel=0.1)


# Sizing


def share_within(vehicles, load, target_in_rides):
    """Erlang's C formula: of riders who come at random and are served in turn, the share that waits no longer."""
    if vehicles <= load:
        return 0.0
    queued = load**vehicles / math.factorial(vehicles) * vehicles / (vehicles - load)
    must_wait = queued / (queued + sum(load**n / math.factorial(n) for n in range(vehicles)))
    return 1 - must_wait * math.exp(-(vehicles - load) * target_in_rides)


@pytest.mark.slow
def test_the_fleet_that_is_found_is_the_one_that_queueing_theory_gives():
    """Round trips from one point, with random starts and lengths, are the queue M/M/c."""
    rng = np.random.default_rng(0)
    release = np.cumsum(rng.exponential(100, 40_000))
    file = trips(release=release, duration_s=rng.exponential(600, 40_000), destination_x=1000.0)
    scenario = {
        "demand": {"file": file},
        "travel": {"speed": 5, "ride_time": "recorded"},
        "fleet": {"cost_per_hour": 1},
        "service": {"wait_target": "2 min"},
        "policies": ["earliest"],  # first come, first served
        "replications": 1,
    }
    options = {"out": "out", "most": 12, "quiet": True}
    expected = next(size for size in range(1, 20) if share_within(size, 6, 0.2) >= 0.85)
    [answer] = rl.size_fleet(scenario, "share_on_time>=85%", **options).to_dict("records")
    assert answer["fleet"] == expected == 9
    assert answer["share_on_time"] == pytest.approx(share_within(9, 6, 0.2), abs=0.015)
    assert answer["cost_per_trip"] == pytest.approx(9 / 36, rel=0.02)
    [busy] = rl.size_fleet(scenario, ["share_on_time>=85%", "utilisation>=70%"], **options).to_dict("records")
    assert pd.isna(busy["fleet"]) and busy["utilisation"] == pytest.approx(6 / 9, abs=0.015)
    assert "takes 9 vehicles, whose figures these are. They miss utilisation >= 70.0%" in busy["remark"]


@pytest.mark.parametrize(
    ("target", "cure"),
    [("share_on_time>=90%", "wait_target"), ("cost<=9", "cost_per_hour"), ("share_late<=5%", "arrive_by")],
)
def test_a_target_that_the_scenario_cannot_measure_is_refused_before_any_run(target, cure):
    with pytest.raises(InputError, match=cure):
        rl.size_fleet({"demand": {"file": trips(release=[0])}}, target, quiet=True)


def days_of_trips(days, count=60):
    """From Thursday 6 March 2025. Each day has its own east, and one rider makes the same trip on all."""
    rng, day = np.random.default_rng(0), np.repeat(np.arange(days), count)
    seconds = day * 86_400 + rng.integers(8 * 3600, 10 * 3600, len(day))
    ends = rng.uniform(0, 900, (len(day), 4)) + 1000 * day[:, None] * [1, 0, 0, 0]
    seconds[::count], ends[::count] = day[::count] * 86_400 + 9 * 3600, [-500, 0, -500, 900]
    release = pd.Timestamp("2025-03-06") + pd.to_timedelta(seconds, "s")
    return pd.DataFrame(ends, columns=ENDS).assign(release=release, latest_pickup=release + pd.Timedelta("10 min"))


@pytest.mark.parametrize(
    "window", [{"start": "2025-03-07 08:00", "end": "2025-03-07 10:00"}, {"daily": {"start": "08:00", "end": "10:00"}}]
)
def test_scale_borrows_from_like_days_first_but_never_a_regular_rider(window, capsys):
    scenario = {"demand": {"file": days_of_trips(5), "scale": 2.5} | window, "travel": {"speed": 5}}
    grown = rl.world(scenario, int("daily" in window)).requests
    borrowed = "388 from other days and 62 made up" if "daily" in window else "riders: 90 from other days\n"
    assert borrowed in capsys.readouterr().err  # each day of the weekend has only the other to borrow from
    assert len(set(grown.ids)) == 150 and set(grown.origin[60:, 0] // 1000) == {0, 4}  # Thursday and Monday
    assert grown.release_s.min() >= 0 and grown.release_s.max() < 7200
    assert grown.latest_pickup_s - grown.release_s == pytest.approx(600)
    assert grown.ids[60:].min() > 300  # the file's last row
    rl.world(scenario, set={"demand.scale": 4})
    assert "overstated the distance saved" in capsys.readouterr().err


@pytest.mark.slow
def test_half_of_the_trips_scaled_by_two_share_about_as_much_as_all_of_them():
    data("workloads")
    errors = growth_errors("New York", 200, 45, draws=12)
    assert abs(errors["saved_km"]) < 0.3 and abs(errors["driven_km"]) < 0.05
