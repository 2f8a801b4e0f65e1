"""The record in a trips file, the check against it and the fit to it. The truths are those of a toy dispatcher."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from ridelab import Policy, calibrate, run, simulate
from ridelab.scenarios import world
from ridelab.simulator import InputError
from tests.support import data
from tests.toy_dispatcher import ROSTER, Firm, waits_s

FIRM = Firm()
DAILY = {"start": "06:00", "end": "22:00"}
IN_TURN = {"use": "nearest", "in_turn": True}
TRUE_SETTINGS = {
    "travel": {"model": "manhattan", "speed": "9 m/s", "hourly_speed": {7: 0.65, 9: 1, 16: 0.65, 18: 1}}
    | {"empty_speed": 1.25, "noise": "15%"},
    "fleet": {"start": "roster.csv", "boarding": 60, "before_pickup": 45},
    "service": {"answer_time": 40},
    "policies": [IN_TURN],
}


@cache
def log_of(firm=FIRM):
    return firm.log()


def scenario(log=None, roster=ROSTER, **keys):
    (log_of() if log is None else log).to_csv("trips.csv", index=False)
    shifts = [(2500, 2500, f"{start}:00", f"{end}:00") for start, end in roster]
    pd.DataFrame(shifts, columns=["x", "y", "shift_start", "shift_end"]).to_csv("roster.csv", index=False)
    keys = {"bound": False, **keys, "demand": {"file": "trips.csv", "daily": DAILY} | keys.get("demand", {})}
    Path("firm.yaml").write_text(yaml.safe_dump(keys))
    return "firm.yaml"


def answer(ridelab, *words):
    done = ridelab(*words, "--json")
    assert done.status == 0, done.err
    return json.loads(done.out)


def pooled_wait_s(results):
    return np.average(results.summary.mean_wait_s, weights=results.summary.served)


# The record


@pytest.mark.parametrize("until", ["arrived_at", "pickup_time"])
def test_the_recorded_wait_ends_at_the_arrival_or_else_at_the_pickup(until):
    log = log_of() if until == "arrived_at" else log_of().drop(columns="arrived_at")
    results = run(scenario(log, **TRUE_SETTINGS), quiet=True)
    days = waits_s(log, until).groupby(log.requested_at.dt.date).mean()
    assert results.summary.recorded_mean_wait_s.tolist() == pytest.approx(days.tolist())
    first = log[log.requested_at.dt.day == 3]
    requests = results.run(replication=0).requests
    assert (requests.recorded_pickup_s - requests.release_s).tolist() == waits_s(first, until).tolist()
    assert (requests.recorded_dropoff_s - requests.release_s).tolist() == waits_s(first, "dropoff_time").tolist()
    assert requests.recorded_vehicle.tolist() == first.vehicle.tolist()


def test_a_rider_without_a_wanted_time_has_waited_since_the_call(capsys):
    log = log_of(Firm(per_day=(60,)))
    trips = log.rename(columns={"requested_at": "request_time"}).assign(earliest_pickup_time=pd.NaT)
    trips.loc[::4, "earliest_pickup_time"] = log.requested_at
    trips.loc[::4, "request_time"] -= pd.Timedelta("1 h")
    requests = world(scenario(trips)).requests
    assert sorted(requests.recorded["pickup_s"] - requests.release_s) == sorted(waits_s(log))
    assert "not bookings" not in capsys.readouterr().err


def test_no_policy_sees_the_record():
    class Snoop(Policy):
        def on_request(self, view, request):
            seen.update(dir(view.requests), view.requests.extra)

    seen = set()
    simulate(world(scenario(**TRUE_SETTINGS)), Snoop())
    assert "release_s" in seen
    assert not [name for name in seen if "record" in name or "accepted" in name]


def test_a_run_prints_the_real_waits_and_warns_if_it_is_far_from_them(ridelab):
    right = ridelab("run", scenario(**TRUE_SETTINGS))
    assert f"the mean wait was really {waits_s(log_of()).mean():.0f} s" in right.out
    assert "does not reproduce" not in right.out + right.err
    for demand, warns in ({}, True), ({"scale": 0.5}, False), ({"sample": 100}, False):
        wrong = ridelab("run", scenario(demand=demand, fleet={"size": 40}, policies=["nearest"]), "--overwrite")
        assert wrong.status == 0
        assert ("does not reproduce the recorded waits" in wrong.out + wrong.err) == warns


def test_waits_that_agree_only_because_riders_leave_get_the_warning(ridelab):
    done = ridelab("run", scenario(roster=ROSTER[::3], demand={"patience": 750}, **TRUE_SETTINGS))
    assert "of the riders served, against a real" in done.out


def test_an_arrival_after_the_pickup_is_refused_and_job_numbers_are_no_roster(ridelab):
    with pytest.raises(InputError, match="two columns swapped"):
        world(scenario(demand={"columns": {"arrival": "pickup_time", "pickup": "arrived_at"}}))
    log = log_of(Firm(per_day=(100,))).assign(vehicle=range(100))
    assert "may be log-ins" in ridelab("run", scenario(log, fleet={"start": "recorded"}, policies=["nearest"])).err


def test_a_recorded_ride_gets_its_boarding_once():
    starts = pd.Timestamp("2025-03-10 08:00") + pd.to_timedelta(np.arange(12) * 30, "min")
    log = pd.DataFrame({"pickup_time": starts, "dropoff_time": starts + pd.Timedelta("10 min")})
    log.assign(origin_x=0, origin_y=0, destination_x=3000, destination_y=0).to_csv("trips.csv", index=False)
    keys = {"demand": {"file": "trips.csv"}, "fleet": {"size": 2, "boarding": 240}, "policies": ["nearest"]}
    for travel, ride_s in ({}, 600), ({"ride_time": "recorded"}, 600), ({"recorded_boarding": 0}, 840):
        requests = run(keys | {"travel": travel}, quiet=True, overwrite=True).run(replication=0).requests
        assert (requests.dropoff_s - requests.pickup_s).tolist() == pytest.approx([ride_s] * 12)
    swept = run(keys | {"sweep": {"fleet.boarding": [240, 60]}}, quiet=True, overwrite=True).summary
    ride_s = (swept.mean_latency_s - swept.mean_wait_s).groupby(swept["fleet.boarding"]).mean()
    assert ride_s.to_dict() == pytest.approx({240: 600, 60: 420})


# The supply


def on_duty_at(fleet, time_s):
    return ((fleet.shift_start_s <= time_s) & (time_s < fleet.shift_end_s)).sum()


@pytest.mark.parametrize("length", [None, "1 h"])
def test_on_duty_keeps_that_many_vehicles_at_each_time(length):
    counts = {"06:00": 3, "07:30": 9, "10:00": 0, "11:00": 5, "18:00": 2}
    fleet = world(scenario(fleet={"on_duty": counts, "shift_length": length})).fleet
    for hour in np.arange(6.01, 21, 0.25):
        expected = [count for time, count in counts.items() if int(time[:2]) + int(time[3:]) / 60 <= hour][-1]
        assert on_duty_at(fleet, (hour - 6) * 3600) == expected
    assert (len(fleet) > 30) == bool(length)


@pytest.mark.parametrize(
    ("fleet", "message"),
    [
        ({"on_duty": {"06:00": 0}}, "no vehicle is ever on duty"),
        ({"on_duty": 5}, "the number from each time of day on"),
        ({"on_duty": {"06:00": 2}, "start": "recorded"}, "remove one"),
        ({"shift_length": "1 h"}, "only together with on_duty"),
    ],
)
def test_a_supply_that_makes_no_sense_is_refused(fleet, message):
    with pytest.raises(InputError, match=message):
        world(scenario(fleet=fleet))


def test_a_recorded_roster_is_made_anew_for_each_day_and_starts_at_no_later_pickup():
    log = log_of()
    log = log[(log.requested_at.dt.day != 4) | ~log.vehicle.isin(["car 0", "car 9", "car 12"])]
    path = scenario(log, fleet={"start": "recorded"})
    for replication, (_, day) in enumerate(log.groupby(log.requested_at.dt.date)):
        made = world(path, replication=replication)
        fleet, names = made.fleet, made.fleet.extra["recorded_vehicle"]
        assert sorted(names) == sorted(day.vehicle.unique())
        accepted_s = (day.accepted_at - day.accepted_at.dt.normalize()).dt.total_seconds() - 6 * 3600
        worked = accepted_s.groupby(day.vehicle).agg(["min", "max"]).loc[names]
        assert (fleet.shift_start_s <= worked["min"]).all() and (fleet.shift_end_s > worked["max"]).all()
        true_hours = np.diff([ROSTER[int(name[4:])] for name in names]).sum()
        assert 0.75 < (fleet.shift_end_s - fleet.shift_start_s).sum() / 3600 / true_hours < 1  # idle ends are unseen
        firsts = day.groupby("vehicle")[["origin_x", "origin_y"]].first().loc[names].to_numpy()
        assert np.median(np.hypot(*(fleet.start - firsts).T)) > 800
    with pytest.raises(InputError, match=r"demand\.columns\.vehicle"):
        world(scenario(log.drop(columns="vehicle"), fleet={"start": "recorded"}))


# The check


def test_the_check_is_quiet_on_the_right_scenario_and_has_the_figures_of_the_log(ridelab):
    found, log = answer(ridelab, "check", scenario(**TRUE_SETTINGS)), log_of()
    assert found["is_reproduced"] and not found["warnings"]
    waits, figures = waits_s(log), found["figures"]
    rides = (log.dropoff_time - log.arrived_at).dt.total_seconds()
    expected = {"mean_wait_s": waits.mean(), "p50_wait_s": waits.median(), "p90_wait_s": waits.quantile(0.9)}
    expected |= {"share_on_time": (waits <= 600).mean(), "mean_ride_s": rides.mean()}
    expected["mean_empty_s"] = (log.arrived_at - log.accepted_at).dt.total_seconds().mean()
    assert {name: figures[name]["record"] for name in expected} == pytest.approx(expected)
    hours = waits.groupby(log.requested_at.dt.hour)
    assert {row["hour"]: row["record"] for row in found["by_hour"]} == pytest.approx(hours.mean().to_dict())
    constant = (hours.size() * abs(hours.mean() - waits.mean())).sum() / waits.sum()
    assert figures["mean_wait_s"]["constant_by_hour"] == pytest.approx(constant)
    assert figures["mean_wait_s"]["error_by_hour"] < constant / 2
    assert Path(found["page"]).exists()


def test_the_check_notices_half_the_fleet(ridelab):
    found = answer(ridelab, "check", scenario(roster=ROSTER[::2], **TRUE_SETTINGS))
    assert not found["is_reproduced"] and found["likely_settings"][0] == "fleet.start"


def test_the_check_tells_a_wrong_boarding_from_a_wrong_speed(ridelab):
    keys = TRUE_SETTINGS | {"fleet": TRUE_SETTINGS["fleet"] | {"boarding": 200}}
    assert answer(ridelab, "check", scenario(**keys))["likely_settings"][0] == "fleet.boarding"


def test_the_check_notices_twice_the_speed(ridelab):
    keys = TRUE_SETTINGS | {"travel": TRUE_SETTINGS["travel"] | {"speed": "18 m/s"}}
    found = answer(ridelab, "check", scenario(**keys))
    assert not found["is_reproduced"] and found["likely_settings"] == ["travel.speed"]


@pytest.mark.parametrize("without", [[], ["vehicle"]])
def test_the_check_notices_days_that_lie_over_each_other(ridelab, without):
    log = log_of().drop(columns=without)
    times = {name: column.dt.strftime("%H:%M:%S") for name, column in log.select_dtypes("datetime").items()}
    found = answer(ridelab, "check", scenario(log.assign(**times), demand={"daily": None}, **TRUE_SETTINGS))
    assert not found["is_reproduced"] and "days" in found["warnings"][0]


@pytest.mark.parametrize(("speed", "is_right"), [("8 m/s", True), ("16 m/s", False)])
def test_a_file_without_waits_gets_its_rides_checked(ridelab, speed, is_right):
    log = log_of().drop(columns=["requested_at", "accepted_at", "arrived_at", "vehicle"])
    travel = TRUE_SETTINGS["travel"] | {"speed": speed}
    found = answer(ridelab, "check", scenario(log, travel=travel, fleet={"size": 30}))
    assert found["is_reproduced"] == is_right and "mean_wait_s" not in found["figures"]
    assert "cannot be checked" in found["notes"][0]


def test_trips_without_any_record_are_refused(ridelab):
    path = scenario(log_of().filter(regex="requested|_[xy]$"))
    for words in ["check"], ["calibrate", "--to", "fitted.yaml"]:
        done = ridelab(*words, path)
        assert done.status == 2 and "no record of what happened" in done.err
    assert not Path("fitted.yaml").exists()


@pytest.mark.pictures
def test_the_page_has_its_plots_and_keeps_text_as_text(ridelab):
    path = scenario(log_of(Firm(per_day=(200,))), **TRUE_SETTINGS | {"policies": [IN_TURN | {"label": "<b>x"}]})
    page = Path(answer(ridelab, "check", path)["page"]).read_text()
    assert page.count("<img") >= 4 and "<b>x" not in page and "&lt;b&gt;x" in page


# The fit


@pytest.mark.slow
@pytest.mark.parametrize(
    "without", [[], ["accepted_at", "arrived_at"], ["vehicle"]], ids=["whole", "pickups only", "no ids"]
)
def test_a_fit_gives_the_waits_of_the_dispatcher_also_with_less_demand(ridelab, without):
    until = "pickup_time" if "arrived_at" in without else "arrived_at"
    found = answer(ridelab, "calibrate", scenario(log_of().drop(columns=without)), "--to", "fitted.yaml")
    assert pooled_wait_s(run("fitted.yaml", quiet=True)) == pytest.approx(waits_s(log_of(), until).mean(), rel=0.12)
    truth = pd.concat([waits_s(log_of(replace(FIRM, demand=0.7, seed=seed)), until) for seed in range(4)]).mean()
    less = run("fitted.yaml", set={"demand.scale": 0.7}, quiet=True, overwrite=True)
    assert pooled_wait_s(less) == pytest.approx(truth, rel=0.15)

    held_out = log_of()[log_of().requested_at.dt.day % 2 == 0]
    assert found["held_out"]["mean_wait_s"]["record"] == pytest.approx(waits_s(held_out, until).mean())
    settings = found["settings"]
    speeds = world("fitted.yaml").hourly_speed
    assert speeds[8] / speeds[12] == pytest.approx(FIRM.rush_factor, abs=0.06)
    assert ("fleet.on_duty" if "vehicle" in without else "fleet.start") in settings
    if not without:
        measured = [settings[key] for key in ("fleet.boarding", "service.answer_time", "travel.empty_speed")]
        assert measured == pytest.approx([FIRM.boarding_s, FIRM.answer_s, FIRM.empty_factor], rel=0.1)
        assert settings["policies"] == [IN_TURN]
        assert answer(ridelab, "check", "fitted.yaml")["is_reproduced"]


def test_a_fit_leaves_the_users_keys_alone_and_replaces_no_edited_file(ridelab):
    mine = {"fleet": {"start": "roster.csv", "boarding": 20}, "travel": {"empty_speed": 1.1}, "policies": ["earliest"]}
    path = scenario(log_of(Firm(per_day=(250, 200))), **mine)
    Path("out").mkdir()
    done = ridelab("calibrate", path, "--to", "out/fitted.yaml")
    assert "Yours are left alone" in done.out and "fleet.boarding: 60" in done.out
    text = Path("out/fitted.yaml").read_text()
    keys = yaml.safe_load(text)
    assert (keys["fleet"]["boarding"], keys["travel"]["empty_speed"], keys["policies"]) == (20, 1.1, ["earliest"])
    assert "# measured" in text and len(world("out/fitted.yaml").fleet) == len(ROSTER)
    Path("out/fitted.yaml").write_text(text + "seed: 4\n")
    assert ridelab("calibrate", path, "--to", "out/fitted.yaml").status == 2
    assert ridelab("calibrate", path, "--to", path).status == 2


def test_boarding_is_measured_without_blank_arrivals_and_waits_at_the_door(ridelab):
    log = log_of(Firm(per_day=(250,))).drop(columns="accepted_at")
    log.loc[::3, "arrived_at"] = pd.NaT
    booked = log.index[1::3]
    log.loc[booked, "requested_at"] = log.arrived_at[booked]
    log.loc[booked, "arrived_at"] -= pd.Timedelta("4 min")
    path = scenario(log, demand={"columns": {"arrival": "arrived_at"}})
    assert answer(ridelab, "calibrate", path, "--to", "fitted.yaml")["settings"]["fleet.boarding"] == FIRM.boarding_s


def test_quick_empty_drives_are_fitted_without_ids_and_a_thin_sample_is_refused(ridelab):
    log = log_of(Firm(per_day=(250,), finding_s=0, empty_factor=2.5)).drop(columns="vehicle")
    found = answer(ridelab, "calibrate", scenario(log, fleet={"start": "roster.csv"}), "--to", "fitted.yaml")
    assert found["settings"]["travel.empty_speed"] == world("fitted.yaml").loaded_slowness > 1.5
    thin = log.assign(
        **{
            name: column + pd.to_timedelta(log.index // 2, "D")
            for name, column in log.select_dtypes("datetime").items()
        }
    )
    assert "too thin" in ridelab("calibrate", scenario(thin), "--to", "thin.yaml").err


@pytest.mark.slow
def test_a_policy_of_the_user_s_that_fits_badly_is_named_and_not_made_up_for():
    found = calibrate(scenario(log_of(Firm(per_day=(430, 400))), policies=["nearest"]), "fitted.yaml", quiet=True)
    assert found.left_alone["policies"].value == [IN_TURN] and "in_turn: true" in str(found)
    assert found.settings["travel.empty_speed"].value > 1


@pytest.mark.slow
def test_the_held_out_hours_of_a_real_day_are_within_15_percent(ridelab):
    found = answer(ridelab, "calibrate", data("recorded/rideaustin_2017-03-15.csv"), "--to", "austin.yaml")
    for name in "mean_wait_s", "p50_wait_s", "p90_wait_s":
        assert abs(found["held_out"][name]["error"]) < 0.15
    assert "fleet.on_duty" in found["settings"]  # its ids are log-ins
    whole = answer(ridelab, "check", "austin.yaml")["figures"]
    published = {"mean_wait_s": 304, "p50_wait_s": 258, "p90_wait_s": 572}
    assert {name: whole[name]["record"] for name in published} == pytest.approx(published, rel=0.02)
