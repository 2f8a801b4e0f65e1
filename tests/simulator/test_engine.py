import gc
import types

import numpy as np
import pytest

from ridelab.analysis import metrics
from ridelab.policies import Earliest, Greedy, Nearest
from ridelab.simulator import (
    Fleet,
    InputError,
    Manhattan,
    Policy,
    PolicyError,
    Requests,
    Stop,
    Straight,
    World,
    audit,
    simulate,
)
from tests.support import Script, line, random_world


def test_a_ride_by_hand():
    run = simulate(line([(5, 10, 30)]), Nearest())
    assert run.requests[["vehicle", "pickup_s", "dropoff_s"]].to_numpy().tolist() == [[0, 15, 35]]
    assert run.legs[["start_s", "end_s", "from_x", "to_x", "onboard"]].to_numpy().tolist() == [
        [5, 15, 0, 10, 0],
        [15, 35, 10, 30, 1],
    ]


@pytest.mark.parametrize(("foresight", "pickup"), [(0, 130), (20, 110), (50, 100), ("all", 100)])
def test_foresight_lets_a_vehicle_leave_early_but_not_pick_up_early(foresight, pickup):
    assert simulate(line([(100, 30, 40)]), Greedy(), foresight).requests.pickup_s[0] == pickup


def test_a_point_request_takes_no_time():
    run = simulate(line([(0, 7, 7), (0, 7, 7)]), Nearest())
    assert run.requests.pickup_s.tolist() == run.requests.dropoff_s.tolist() == [7, 7]


def test_ties_go_to_the_lowest_vehicle_and_the_earliest_request():
    assert simulate(line([(0, 0, 1)], starts=[9, 5, -5]), Nearest()).requests.vehicle[0] == 1
    run = simulate(line([(0, 0, 10), (2, 15, 15), (1, 5, 5)]), Nearest())
    assert run.requests.pickup_s.tolist() == [0, 25, 15]


def test_the_order_of_simultaneous_events():
    seen = []

    class Recorder(Nearest):
        period = 10

        def on_request(self, view, request):
            seen.append((view.now, "request", request))
            if request < 2:
                view.assign(1 - request, request)

        def on_free(self, view, vehicle):
            seen.append((view.now, "free", vehicle))

        def on_cancel(self, view, request, vehicle):
            seen.append((view.now, "cancel", request))

        def on_period(self, view):
            seen.append((view.now, "period", None))

    trips = [(0, 0, 10), (0, 0, 10), (5, 99, 99), (10, 99, 99), (10, 50, 50)]
    simulate(line(trips, starts=[0, 0], patience=5), Recorder())
    assert [event[1:] for event in seen if event[0] == 10] == [
        ("free", 0), ("free", 1), ("request", 3), ("request", 4), ("cancel", 2), ("period", None),
    ]  # fmt: skip


def test_a_moving_vehicle_is_diverted_from_where_it_is():
    orders = {0: lambda view: view.move(0, (100, 0)), 40: lambda view: view.assign(0, 0)}
    run = simulate(line([(0, 10, 0)]), Script(orders))
    assert run.legs[["start_s", "end_s", "to_x"]].to_numpy().tolist() == [[0, 40, 40], [40, 70, 10], [70, 80, 0]]
    assert metrics(run)["empty_km"] == pytest.approx(0.07)


def test_replacing_later_stops_does_not_split_the_leg_under_way():
    route = [Stop.pickup(0), Stop.dropoff(0), Stop.move((50, 0)), Stop.pickup(1), Stop.dropoff(1)]
    orders = {0: lambda view: view.assign(0, 0), 4: lambda view: view.set_route(0, route)}
    run = simulate(line([(0, 10, 20), (0, 30, 31)]), Script(orders))
    assert run.legs.to_x.tolist() == [10, 20, 50, 30, 31]


def test_a_request_can_change_vehicles():
    orders = {0: lambda view: view.assign(0, 0), 5: lambda view: (view.unassign(0), view.assign(1, 0))}
    run = simulate(line([(0, 50, 60)], starts=[0, 48]), Script(orders))
    assert (run.requests.vehicle[0], run.requests.pickup_s[0], run.legs.to_x[0]) == (1, 7, 5)


class Restless(Policy):
    def on_start(self, view):
        self.on_free(view, 0)

    def on_free(self, view, vehicle):
        view.move(vehicle, view.position(vehicle)[0][:2] + self.step)


class Dithering(Policy):
    period = 60

    def on_period(self, view):
        view.set_route(0, [Stop.move((1e3 + view.now * 2, 0)), Stop.pickup(0), Stop.dropoff(0)])


@pytest.mark.parametrize(
    ("policy", "status"),
    [
        (Policy(), "never_assigned"),
        (Script({}), "never_assigned"),
        (type("Cruising", (Restless,), {"step": 500})(), "never_assigned"),
        (type("OnTheSpot", (Restless,), {"step": 0})(), "never_assigned"),
        (Dithering(), "never_picked_up"),
        (Script({3: lambda view: view.reject(0)}), "rejected"),
    ],
)
def test_a_run_ends_and_says_why_a_request_was_not_served(policy, status):
    run = simulate(line([(0, 5, 6)]), policy)
    assert run.requests.status.tolist() == [status]
    assert audit(run) == []


@pytest.mark.slow
def test_endless_tiny_moves_are_stopped(monkeypatch):
    monkeypatch.setattr("ridelab.simulator.core.state.SPARE_LEGS", 3000)
    with pytest.raises(PolicyError, match="without end"):
        simulate(line([(0, 5, 6)]), type("Zeno", (Restless,), {"step": 1e-9})())


def test_a_very_long_ride_is_not_taken_for_a_stall():
    assert simulate(line([(0, 1e6, 3e6), (1, 0, 1)]), Nearest()).requests.dropoff_s.tolist() == [3e6, 6e6 + 1]


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (lambda view: view.assign(0, 2), "request 2 is not known yet"),
        (lambda view: view.assign(0, -1), "request -1 is not known"),
        (lambda view: view.assign(7, 0), "vehicle 7 does not exist"),
        (lambda view: view.assign(None, 0), "None is not a vehicle"),
        (lambda view: (view.assign(0, 0), view.assign(1, 0)), "request 0 is on the route of vehicle 0"),
        (lambda view: (view.assign(0, 0), view.assign(0, 0)), "request 0 is already on the route"),
        (lambda view: (view.reject(0), view.assign(0, 0)), "request 0 was rejected"),
        (lambda view: view.set_route(0, [Stop.pickup(0)]), "never drop off request 0"),
        (lambda view: view.set_route(0, [Stop.dropoff(0)]), "request 0 without having it on board"),
        (lambda view: view.set_route(0, [Stop.pickup(0), Stop.pickup(1)]), "no seat left for request 1"),
        (lambda view: view.set_route(0, [Stop.pickup(0), Stop.dropoff(0)] * 2), "request 0 up twice"),
        (lambda view: view.set_route(0, [0]), "is not a Stop"),
        (lambda view: view.move(0, (np.nan, 0)), "not one finite point"),
        (lambda view: (view.assign(0, 0), view.move(0, (1, 1))), "has a rider to serve"),
        (lambda view: view.nearest_idle(2), "request 2 is not known yet"),
    ],
)
def test_a_wrong_order_names_the_policy_the_time_and_the_request(order, message):
    with pytest.raises(PolicyError, match=f"Script, at 3.0 s: .*{message}"):
        simulate(line([(0, 5, 6), (0, 7, 8), (99, 1, 2)], starts=[0, 0]), Script({3: order}))


def test_a_policy_s_own_exception_keeps_its_traceback():
    with pytest.raises(ZeroDivisionError) as raised:
        simulate(line([(0, 5, 6)]), Script({1: lambda view: 1 / 0}))
    assert raised.traceback[-1].name == "<lambda>"


def test_the_view_is_read_only():
    def write(view):
        view.requests.release_s[0] = 0

    with pytest.raises(ValueError, match="read-only"):
        simulate(line([(0, 5, 6)]), Script({0: write}))


def arrays_reachable_from(root):
    seen, stack = set(), [root]
    while stack:
        item = stack.pop()
        if id(item) in seen or isinstance(item, type | types.ModuleType | types.FunctionType):
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            yield item
            stack.append(item.base)
        elif not (isinstance(item, types.BuiltinFunctionType) and not isinstance(item.__self__, list)):
            stack.extend(gc.get_referents(item))


def test_no_array_behind_the_view_holds_a_request_before_its_time():
    found = {}

    def look(view):
        found[view.now] = any(np.float64(4321.125).tobytes() in a.tobytes() for a in arrays_reachable_from(view))

    simulate(line([(0, 5, 6), (9, 4321.125, 8)]), Script({8: look, 9: look}))
    assert found == {8: False, 9: True}


@pytest.mark.slow
def test_an_mg1_queue_agrees_with_pollaczek_khinchine():
    """One vehicle takes riders from the origin outwards, in order. A service is the ride and the way back."""
    rng, count, rate = np.random.default_rng(1), 150_000, 0.006
    length = rng.uniform(10, 90, count)
    requests = Requests(
        rng.exponential(1 / rate, count).cumsum(), np.zeros((count, 2)), np.column_stack([length, 0 * length])
    )

    class Shuttle(Policy):
        def on_request(self, view, request):
            view.set_route(0, [*view.route(0), Stop.pickup(request), Stop.dropoff(request), Stop.move((0, 0))])

    mean, square = 100, 100**2 + 160**2 / 12
    run = simulate(World(requests, Fleet([(0, 0)]), Straight(1)), Shuttle())
    assert metrics(run)["mean_wait_s"] == pytest.approx(rate * square / (2 * (1 - rate * mean)), rel=0.03)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("policy", [Nearest, Earliest, Greedy])
def test_conservation_causality_and_continuity(policy, seed):
    world = random_world(seed, travel=Manhattan(10, 29) if seed % 2 else None)
    run = simulate(world, policy(), [0, 120, "all"][seed % 3])
    assert audit(run, top_speed=10) == []
    assert (run.requests.status == "served").all()


@pytest.mark.parametrize(
    ("table", "column", "change", "rule"),
    [
        ("requests", "pickup_s", -1e4, "a pickup comes before its release"),
        ("requests", "origin_x", 1, "a vehicle is not at the origin of its rider"),
        ("requests", "dropoff_s", -1, "a vehicle is not at the destination of its rider"),
        ("legs", "from_x", 1, "a vehicle jumps"),
        ("legs", "end_s", -1, "a leg is too fast"),
        ("legs", "start_s", -1e4, "two legs overlap"),
        ("legs", "onboard", 2, "a vehicle has more riders than seats"),
        ("legs", "onboard", -1, "a leg's riders do not match the pickups and drop-offs"),
    ],
)
def test_the_audit_notices_a_falsified_table(table, column, change, rule):
    run = simulate(random_world(0), Nearest())
    getattr(run, table).loc[3, column] += change
    assert rule in audit(run, top_speed=10)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Requests([-1], [(0, 0)]),
        lambda: Requests([0], [(np.nan, 0)]),
        lambda: Requests([0, 0], [(0, 0), (1, 1)], ids=[3, 3]),
        lambda: Requests([0], [(0, 0)], booked_s=[1]),
        lambda: Fleet(np.zeros((0, 2))),
        lambda: Fleet([(0, 0)], seats=1.5),
        lambda: Fleet([(0, 0)], shift_start_s=5, shift_end_s=5),
        lambda: Straight(0),
        lambda: simulate(line([(0, 1, 2)]), Nearest(), foresight=-1),
        lambda: simulate(line([(0, 1, 2)]), object()),
        lambda: simulate(line([(0, 1, 2)]), type("Hasty", (Policy,), {"period": 1e-6})()),
    ],
)
def test_senseless_input_is_refused(make):
    with pytest.raises(InputError):
        make()


def test_several_vehicles_move_at_once_and_a_refused_order_moves_none():
    def order(view):
        view.assign(2, 0)
        with pytest.raises(PolicyError, match="vehicle 2 cannot just move"):
            view.move([0, 2], [(5, 0), (6, 0)])
        with pytest.raises(PolicyError, match="one of 2 vehicles"):
            view.move([0, 1], (5, 0))
        assert view.route(0) == []
        view.move(np.array([1, 0]), [(7, 0), (9, 0)])
        assert [view.free_by(time_s).tolist() for time_s in (-1, 49, 50)] == [[], [0, 1], [0, 1, 2]]

    legs = simulate(line([(0, 20, 50)], starts=[0, 0, 0]), Script({0: order})).legs
    assert legs.groupby("vehicle").to_x.last().tolist() == [9, 7, 50]
