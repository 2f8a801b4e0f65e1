"""Parties, needs, breaks and the return to the start, on a line where every time can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from ridelab.policies import Nearest
from ridelab.simulator import (
    Fleet,
    InputError,
    Policy,
    PolicyError,
    RequestIndex,
    Requests,
    Stop,
    VehicleIndex,
    World,
    audit,
    simulate,
)
from ridelab.simulator.model.world import terms_of
from tests.support import Script, line, travel_models


class ToVehicleZero(Policy):
    """Knows nothing of terms."""

    def on_request(self, view, request):
        if 0 in view.working():
            view.assign(0, request)


def checked(world, policy):
    run = simulate(world, policy)
    assert audit(run) == []
    return run


@pytest.mark.parametrize(
    ("riders", "message"), [({"party": 3}, "has 2 seats for a party of 3"), ({"needs": "Ramp"}, "does not offer ramp")]
)
@pytest.mark.parametrize(
    "order", [lambda view: view.assign(0, 0), lambda view: view.set_route(0, [Stop.pickup(0), Stop.dropoff(0)])]
)
def test_a_vehicle_that_does_not_fit_is_refused(riders, message, order):
    world = line([(0, 0, 10)], starts=(0, 500), riders=riders, fleet={"seats": [2, 3], "offers": ["", "ramp"]})
    with pytest.raises(PolicyError, match=message):
        simulate(world, Script({0: order}))
    assert checked(world, Nearest()).requests.pickup_s[0] == 500


def test_a_party_takes_its_seats():
    both = [Stop.pickup(0), Stop.pickup(1), Stop.dropoff(0), Stop.dropoff(1)]
    policy = Script({0: lambda view: view.set_route(0, both)})
    trips = [(0, 0, 20), (0, 10, 30)]
    assert checked(line(trips, riders={"party": [2, 3]}, fleet={"seats": 5}), policy).legs.onboard.tolist() == [2, 5, 3]
    with pytest.raises(PolicyError, match="no seat left"):
        simulate(line(trips, riders={"party": [2, 3]}, fleet={"seats": 4}), policy)


def test_a_request_that_no_vehicle_fits_says_why():
    riders = {"party": [9, 1, 4, 1, 1], "needs": ["", "stretcher", "ramp", ["ramp", "oxygen"], "ramp"]}
    fleet = {"seats": [2, 8], "offers": ["ramp", "oxygen"]}
    requests = checked(line([(5, 0, 10)] * 5, starts=(0, 0), riders=riders, fleet=fleet), ToVehicleZero()).requests
    assert requests.status.tolist() == ["unservable"] * 4 + ["served"]
    assert requests.reason.tolist() == [
        "no vehicle has 9 seats",
        "no vehicle offers stretcher",
        "no one vehicle has 4 seats and offers ramp",
        "no one vehicle offers oxygen and ramp",
        "",
    ]


def test_a_rejection_keeps_its_reason_under_the_request_s_own_row():
    policy = Script({9: lambda view: (view.reject(0, "too far"), view.reject(1))})
    requests = simulate(line([(7, 0, 1), (3, 0, 1)]), policy).requests
    assert requests.reason.tolist() == ["the policy gave no reason", "too far"]


def test_a_request_has_its_own_boarding_and_alighting():
    riders = {"boarding_s": [240, np.nan], "alighting_s": [100, np.nan]}
    run = checked(line([(0, 0, 10), (0, 10, 20)], riders=riders, boarding_s=5, alighting_s=1), ToVehicleZero())
    assert run.requests[["pickup_s", "dropoff_s", "direct_s"]].to_numpy().tolist() == [[0, 250, 250], [350, 365, 15]]


BREAK = {"break_start_s": 100, "break_end_s": 400}


@pytest.mark.parametrize("policy", [Nearest, ToVehicleZero])
@pytest.mark.parametrize(
    ("trip", "pickup_s"),
    [((0, 40, 100), 40), ((0, 40, 101), 440), ((100, 0, 0), 400), ((200, 10, 20), 410), ((400, 10, 20), 410)],
)
def test_a_ride_that_would_run_into_the_break_waits_for_its_end(policy, trip, pickup_s):
    assert checked(line([trip], fleet=BREAK), policy()).requests.pickup_s[0] == pickup_s


def test_the_view_foresees_a_break():
    seen = {}

    def look(view):
        view.assign(0, 0)
        seen["pickup"] = view.pickup_time(0, [1, 2]).tolist()
        view.assign(0, 1)
        view.assign(0, 2)
        seen["free"] = view.free(0)[1]

    script = Script({0: look, 200: lambda view: seen.update(idle=view.idle().tolist())})
    run = checked(line([(0, 0, 60), (0, 70, 120), (0, 65, 70)], starts=(0, 0), fleet=BREAK), script)
    assert seen == {"pickup": [410, 65], "free": 520, "idle": []}
    assert run.requests.dropoff_s.tolist() == [60, 460, 520]


def test_riders_whom_a_delay_puts_off_go_to_another_vehicle():
    class Queueing(Policy):
        def on_request(self, view, request):
            view.assign(int(view.now > 0), request)

    fleet = {"break_start_s": [100, np.nan], "break_end_s": [4000, np.nan]}
    world = line([(0, 0, 50), (0, 50, 99)], starts=(0, 0), fleet=fleet, noise=0.5)
    runs = [checked(replace(world, seed=seed), Queueing()).requests for seed in range(12)]
    assert all((run.vehicle[1] == 1) == (run.dropoff_s[0] > 51) and run.pickup_s[1] < 1000 for run in runs)
    assert {run.vehicle[1] for run in runs} == {0, 1}


HOME_BY_300 = {"shift_end_s": 300, "return_to_start": True}


@pytest.mark.parametrize("policy", [Nearest, ToVehicleZero])
@pytest.mark.parametrize(("destination", "status"), [(150, "served"), (151, "shifts_ended")])
def test_no_ride_is_begun_that_would_bring_the_vehicle_home_late(policy, destination, status):
    run = checked(line([(0, 20, destination)], fleet=HOME_BY_300), policy())
    assert run.requests.status[0] == status
    assert run.legs.end_s.tolist() == ([20, 150, 300] if status == "served" else [])


@pytest.mark.parametrize(
    ("fleet", "conditions", "way_home"),
    [
        ({}, {}, [250, 300]),
        ({"break_start_s": 200, "break_end_s": 280}, {}, [150, 200]),
        ({}, {"hourly_speed": (1.0, *[0.5] * 23), "clock_s": 3600 - 260}, [230, 300]),
    ],
)
def test_an_idle_vehicle_leaves_just_in_time(fleet, conditions, way_home):
    run = checked(line([(0, 0, 50), (999, 0, 1)], fleet=HOME_BY_300 | fleet, **conditions), Nearest())
    assert run.legs[["start_s", "end_s"]].iloc[-1].tolist() == pytest.approx(way_home)


def test_with_no_end_to_its_shift_a_vehicle_returns_when_the_work_is_done():
    run = checked(line([(0, 0, 50), (500, 60, 80)], fleet={"return_to_start": True}), Nearest())
    assert run.legs.iloc[-1][["start_s", "end_s", "to_x"]].tolist() == [530, 610, 0]


def test_a_move_too_far_from_home_is_not_made():
    run = checked(line([(999, 0, 1)], fleet=HOME_BY_300), Script({0: lambda view: view.move(0, (200, 0))}))
    assert run.legs.empty


@pytest.mark.parametrize(
    ("table", "column", "value", "fault"),
    [
        ("requests", "party", 3, "larger than its vehicle"),
        ("requests", "party", 1, "do not match the pickups"),
        ("requests", "needs", "oxygen, ramp", "does not offer"),
        ("requests", "status", "unservable", "although a vehicle fits"),
        ("vehicles", "break_start_s", 5, "pickup is in a break"),
        ("vehicles", "break_start_s", 5, "drives empty in its break"),
        ("vehicles", "return_to_start", True, "does not return"),
    ],
)
def test_the_audit_finds_each_broken_term(table, column, value, fault):
    world = line([(0, 10, 20)], riders={"party": 2, "needs": "ramp"}, fleet={"seats": 2, "offers": "ramp"} | BREAK)
    run = checked(world, Nearest())
    forged = replace(run, **{table: getattr(run, table).assign(**{column: value})})
    assert any(fault in sentence for sentence in audit(forged))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Requests(0, [[0, 0]], party=0), "party must be"),
        (lambda: Requests(0, [[0, 0]], party=1.5), "whole numbers"),
        (lambda: Requests(0, [[0, 0]], needs=["a", "b"]), "an entry for each"),
        (lambda: Requests(0, [[0, 0]], needs=[3]), "such as 'wheelchair'"),
        (lambda: Fleet([[0, 0]], break_start_s=5), "the break of vehicle 0"),
        (lambda: Fleet([[0, 0]], cost_per_km=-1), "cost_per_km must be"),
        (lambda: Fleet([[0, 0]], offers=[list(map(str, range(63)))]), "over the limit of 62"),
    ],
)
def test_wrong_terms_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("model", ["straight", "fitted", "roads"])
def test_the_terms_and_the_indexes_agree_with_plain_python(model):
    travel, rng = travel_models()[model], np.random.default_rng(1)
    n, k = 60, 80
    needs, offers = rng.choice(["", "a", "a, b"], n), rng.choice(["", "a", "b", "a, b"], k)
    requests = Requests(
        rng.uniform(0, 600, n), *rng.uniform(0, 3000, (2, n, 2)), party=rng.integers(1, 4, n), needs=needs
    )
    break_s, end_s = rng.uniform(0, 1500, k), rng.uniform(500, 3000, k)
    duties = {"break_start_s": break_s, "break_end_s": break_s + 300, "return_to_start": rng.random(k) < 0.5}
    fleet = Fleet(rng.uniform(0, 3000, (k, 2)), seats=rng.integers(1, 5, k), offers=offers, shift_end_s=end_s, **duties)
    terms = terms_of(World(requests, fleet, travel, boarding_s=30))
    here, free_s = rng.uniform(0, 3000, (k, 2)), rng.uniform(0, 500, k)
    drive_s, home_s = travel.matrix(here, requests.origin), travel.matrix(requests.destination, fleet.start)
    busy_s = travel.time(requests.origin, requests.destination) + 30

    def plainly(v, r):
        def clear_of_break(start, end):
            return end <= break_s[v] or start >= break_s[v] + 300

        pickup = max(free_s[v] + drive_s[v, r], requests.release_s[r])
        if not clear_of_break(free_s[v], pickup + busy_s[r]):
            pickup = max(break_s[v] + 300 + drive_s[v, r], requests.release_s[r])
        leave = pickup + busy_s[r]
        back = (leave if clear_of_break(leave, leave + home_s[r, v]) else break_s[v] + 300) + home_s[r, v]
        fits = requests.party[r] <= fleet.seats[v] and set(needs[r]) <= set(offers[v])
        return pickup if fits and pickup <= end_s[v] and (back <= end_s[v] or not fleet.return_to_start[v]) else np.inf

    expected = np.array([[plainly(v, r) for r in range(n)] for v in range(k)])
    assert 0.1 < np.isfinite(expected).mean() < 0.6
    assert terms.pickup_s(np.arange(k)[:, None], np.arange(n), free_s[:, None], drive_s) == pytest.approx(expected)
    _, arrival_s = VehicleIndex(travel, here, free_s).soonest(requests.origin, 3, terms=terms)
    assert np.maximum(arrival_s, requests.release_s[:, None]) == pytest.approx(np.sort(expected.T)[:, :3])
    _, score_s = RequestIndex(travel, requests.origin, requests.release_s).best(here, 3, leave_s=free_s, terms=terms)
    assert score_s == pytest.approx(np.sort(expected)[:, :3])
    with pytest.raises(InputError, match=r"terms\.part"):
        VehicleIndex(travel, here[:5]).soonest(requests.origin, terms=terms)


# The empty drive, and the answer


def test_only_a_loaded_drive_is_slower_and_a_request_is_answered_late():
    world = line([(0, 100, 400), (5, 400, 500)], loaded_slowness=1.5, answer_s=20, before_pickup_s=7)
    requests = simulate(world, Nearest()).requests
    first_s = 20 + 100 + 7
    assert requests.pickup_s.tolist() == pytest.approx([first_s, first_s + 450 + 7])
    assert (requests.dropoff_s - requests.pickup_s).tolist() == pytest.approx([450, 150])
    assert requests.direct_s.tolist() == pytest.approx([450, 150])


def test_in_turn_a_freed_vehicle_takes_the_oldest_request_that_it_may():
    trips = [(0, 0, 100), (1, 900, 900), (2, 500, 500), (3, 110, 110)]
    for in_turn, order in (False, [0, 3, 2]), (True, [0, 2, 3]):
        world = line(trips, riders={"party": [1, 2, 1, 1]})
        requests = simulate(world, Nearest(in_turn)).requests.dropna(subset="pickup_s")
        assert requests.sort_values("pickup_s").id.tolist() == order
