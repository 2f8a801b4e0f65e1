"""Promises, no-shows, places and duties in the engine, against values worked out by hand. Vehicles drive 1 m/s."""

from dataclasses import replace

import numpy as np
import pytest

from ridelab.analysis import lower_bound, metrics, run_sheets, trace
from ridelab.policies import DialARide, Earliest, Insertion, Nearest, Periodic, Pooling
from ridelab.scenarios.spec.strategies import BUILT_IN
from ridelab.simulator import Fleet, InputError, PolicyError, Requests, Stop, Straight, World, audit, simulate
from ridelab.simulator.model.capacity import as_loads, as_text
from ridelab.simulator.timetable import has_room
from tests.support import Script, line

TAKES = {"chair": {"wheelchairs": 1}}


def checked(world, policy):
    run = simulate(world, Periodic(policy, 10) if hasattr(policy, "plan") else policy)
    assert audit(run, 1) == []
    return run


def test_the_wait_counts_from_the_promise_and_the_window_says_what_is_on_time():
    """They are fetched 100 s early, 50 s after the promise, and 10 s after the window."""
    riders = {"promised_s": [300, 350, 400], "latest_pickup_s": [400, 450, 590]}
    world = line([(200, 0, 200), (250, 200, 400), (300, 400, 410)], booked=0, riders=riders)
    run = checked(world, Script({0: lambda view: [view.assign(0, request) for request in range(3)]}))
    found = metrics(run)
    assert run.requests.pickup_s.tolist() == [200, 400, 600] and run.requests.earliest_pickup_s.tolist() == [
        200,
        250,
        300,
    ]
    assert (found["mean_wait_s"], found["share_on_time"]) == pytest.approx((250 / 3, 2 / 3))
    assert found["mean_latency_s"] == pytest.approx((200 + 250 + 210) / 3) and "promise" in lower_bound(world).reason


@pytest.mark.parametrize("name", BUILT_IN)
def test_nobody_is_dropped_off_too_early(name):
    run = checked(line([(0, 0, 100), (0, 100, 150)], riders={"earliest_dropoff_s": [250, np.nan]}), BUILT_IN[name]())
    assert (run.requests.status == "served").all() and run.requests.dropoff_s[0] >= 250


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_no_show_costs_the_drive_and_a_wait_and_counts_in_no_share(name):
    riders = {"no_show": [True, False]}
    world = line([(0, 100, 900), (150, 110, 120)], riders=riders, no_show_wait_s=200, wait_target_s=600)
    run = checked(world, BUILT_IN[name]())
    assert run.requests.status.tolist() == ["no_show", "served"] and run.requests.vehicle.tolist() == [0, 0]
    assert run.requests.left_s[0] == 100 and run.requests.pickup_s[1] == 310
    found = metrics(run)
    assert [found[key] for key in ("no_shows", "share_served", "share_on_time", "driven_km")] == [1, 1, 1, 0.12]


@pytest.mark.parametrize("policy", [Nearest, Insertion, Pooling, DialARide])
def test_no_policy_knows_of_a_no_show_before_its_vehicle_is_there(policy):
    trips = np.random.default_rng(0).integers(0, 300, (12, 3)) * [10, 1, 1]
    last = int(trips[:, 0].argmax())
    runs = [
        simulate(
            line(trips, (0, 100), booked=0, riders={"no_show": np.arange(12) == absent}, fleet={"seats": 3}), policy()
        )
        for absent in (last, -1)
    ]
    until_s = runs[0].requests.left_s[last]
    assert until_s == runs[1].requests.pickup_s[last]
    assert runs[0].assignments.query(f"time_s < {until_s}").equals(runs[1].assignments.query(f"time_s < {until_s}"))


def test_a_load_has_room_just_when_each_kind_has():
    rng, kinds = np.random.default_rng(0), list("abcd")
    has, wants = rng.choice([0, 1, 2, 254, 255], (2, 3000, 5))
    loads = [
        as_loads(table[:, 0] * 3, np.array([as_text(dict(zip(kinds, row[1:], strict=True))) for row in table]), kinds)
        for table in (has, wants)
    ]
    assert (has_room(*loads) == (wants <= has).all(axis=1)).all()
    assert (has_room(loads[0], 2 * loads[1]) == (2 * wants <= has).all(axis=1)).all()


@pytest.mark.parametrize("policy", [Insertion, Pooling, DialARide])
def test_wheelchairs_take_their_places_and_companions_take_seats(policy):
    riders = {"needs": ["chair"] * 3 + [""], "party": [2, 1, 1, 1], "takes": TAKES}
    world = line([(0, 0, 100)] * 4, riders=riders, fleet={"seats": 2, "places": {"wheelchairs": 2}})
    run = checked(world, policy())
    assert (run.requests.status == "served").all() and run.requests.pickup_s[:3].max() >= 200
    assert run.legs.onboard.max() > 2 and metrics(run)["occupancy"] == 2.5


def test_a_wrong_load_is_refused_and_the_audit_finds_one():
    riders = {"needs": "chair", "takes": TAKES}
    world = line([(0, 0, 100)] * 2, (0, 0), riders=riders, fleet={"seats": 8, "places": {"wheelchairs": [1, 0]}})
    both = [Stop.pickup(0), Stop.pickup(1), Stop.dropoff(0), Stop.dropoff(1)]
    with pytest.raises(PolicyError, match="no place left for request 1"):
        simulate(world, Script({0: lambda view: view.set_route(0, both)}))
    with pytest.raises(PolicyError, match="has 0 places for wheelchairs"):
        simulate(world, Script({0: lambda view: view.assign(1, 0)}))
    roomy = replace(world, fleet=Fleet([(0, 0)], places={"wheelchairs": 2}))
    run = checked(roomy, Script({0: lambda view: view.set_route(0, both)}))
    assert audit(replace(run, vehicles=run.vehicles.assign(places="wheelchairs: 1"))) == [
        "a vehicle has more riders than places for wheelchairs"
    ]
    none = simulate(replace(world, fleet=Fleet([(0, 0)], seats=8)), Nearest()).requests
    assert set(none.reason) == {"no vehicle has 1 place for wheelchairs"}


@pytest.mark.parametrize("policy", [Nearest, Earliest, lambda: Insertion(None), lambda: DialARide(None)])
def test_a_split_shift_is_spent_at_home_and_is_not_paid(policy):
    fleet = {"shift_end_s": 7200, "between_shifts_s": [[(1000, 3600)]], "end": (-50, 0), "name": "Van 3"}
    fleet |= {"more_breaks_s": [[(5000, 5400)]], "cost_per_hour": 36, "fixed_cost": 80}
    run = checked(line([(0, 0, 300), (900, 300, 400), (5100, 400, 500)], fleet=fleet), policy())
    assert run.requests.pickup_s.tolist() == [0, 3950, 5400]
    assert run.legs.loc[1, ["start_s", "end_s", "to_x"]].tolist() == [650, 1000, -50]
    assert metrics(run)["cost"] == pytest.approx(80 + 36 * (7200 - 2600 - 400) / 3600)
    assert "starts its next shift" in trace(run, vehicle="van 3").event.tolist()
    stops = "start of shift, leave, pickup, drop-off, back, end of shift, "
    stops += "start of shift, leave, pickup, drop-off, break, end of break"
    assert ", ".join(run_sheets(run).stop) == f"{stops}, pickup, drop-off, back, end of shift"


def test_an_unused_vehicle_reaches_its_end_depot_and_has_no_fixed_cost():
    fleet = {"shift_end_s": 500, "end": [(np.nan, np.nan), (1100, 0)], "fixed_cost": [5, 70]}
    run = checked(line([(0, 0, 10), (600, 0, 10)], (0, 1000), fleet=fleet), Nearest())
    assert run.legs.query("vehicle == 1")[["start_s", "end_s", "to_x"]].to_numpy().tolist() == [[400, 500, 1100]]
    assert metrics(run)["cost"] == 5


def test_a_pickup_can_be_held_and_is_free_again_off_the_route():
    route = [Stop.pickup(0), Stop.dropoff(0)]
    hold = {0: lambda view: view.set_route(0, route, {0: 80})}
    assert checked(line([(0, 10, 20)]), Script(hold)).requests.pickup_s[0] == 80
    assert (
        checked(line([(0, 10, 20)]), Script(hold | {30: lambda view: view.set_route(0, route)})).requests.pickup_s[0]
        == 30
    )
    again = {30: lambda view: (view.unassign(0), view.assign(0, 0))}
    assert checked(line([(0, 10, 20)]), Script(hold | again)).requests.pickup_s[0] == 30
    with pytest.raises(PolicyError, match="not_before_s"):
        simulate(line([(0, 10, 20)]), Script({0: lambda view: view.set_route(0, route, {1: 80})}))


@pytest.mark.parametrize(
    ("table", "column", "value", "fault"),
    [
        ("requests", "earliest_pickup_s", 11, "before its window"),
        ("requests", "earliest_dropoff_s", 21, "too early"),
        ("requests", "left_s", [np.nan, 5], "not at the origin"),
        ("vehicles", "gap1_start_s", 5, "between two shifts"),
        ("vehicles", "break2_start_s", 5, "in a break"),
        ("vehicles", "end_x", 7, "does not end at its depot"),
    ],
)
def test_the_audit_finds_each_broken_rule(table, column, value, fault):
    fleet = {"between_shifts_s": [[(900, 950)]], "more_breaks_s": [[(700, 800)]], "end": (0, 0)}
    run = checked(line([(0, 10, 20), (30, 40, 50)], riders={"no_show": [False, True]}, fleet=fleet), Nearest())
    forged = replace(run, **{table: getattr(run, table).assign(**{column: value})})
    assert any(fault in sentence for sentence in audit(forged))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Requests(10, [[0, 0]], promised_s=5), "before its release"),
        (lambda: Requests(0, [[0, 0]], needs="a", takes={"a": {"seats": 0}}), "no place at all"),
        (lambda: Fleet([[0, 0]], places={"seats": 2}), "other than seats"),
        (lambda: Fleet([[0, 0]], places={"bikes": 256}), "from 0 to 255"),
        (lambda: Fleet([[0, 0]], more_breaks_s=[[(0, 10), (5, 20)]]), "overlap"),
        (lambda: Fleet([[0, 0]], more_breaks_s=[[(n, n + 0.5) for n in range(9)]]), "limit of 8"),
        (lambda: Fleet([[0, 0]], between_shifts_s=[(0, 10)]), "a list of"),
        (lambda: Fleet([[0, 0]], end=(1, np.nan)), "finite"),
        (lambda: simulate(line([(0, 0, 1)], fleet={"places": dict.fromkeys("abcde", 1)}), Nearest()), "limit of 4"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_vehicle_that_stood_at_home_through_a_break_and_a_gap_works_its_second_shift():
    duties = {"break_start_s": 100, "break_end_s": 200, "between_shifts_s": [[(500, 900)]], "shift_end_s": 5000}
    world = World(Requests([1000], [[100, 0]], [[200, 0]]), Fleet([0, 0], return_to_start=True, **duties), Straight(1))
    assert simulate(world, Nearest()).requests.pickup_s.tolist() == [1100]
