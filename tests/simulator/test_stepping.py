"""A run that is advanced by hand, a policy's own columns, and misspelt hooks."""

import numpy as np
import pandas as pd
import pytest

import ridelab
from ridelab import Policy, Simulation, simulate
from ridelab.policies import Nearest, Periodic, Rebalance
from ridelab.scenarios.spec.strategies import BUILT_IN
from ridelab.simulator import Fleet, InputError, PolicyError, Requests, Straight, World
from tests.support import line
from tests.test_mixes import Mix


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 13, 17, 18])
@pytest.mark.parametrize("name", ["nearest", "matching", "pooling", "kmlp_fast"])
def test_stepping_and_looking_give_exactly_the_run_of_simulate(name, seed):
    def policy():
        made = BUILT_IN[name]()
        return Rebalance(Periodic(made) if hasattr(made, "plan") else made)

    world, rng = Mix(name, seed, terms=seed > 10, rules=seed > 15).world, np.random.default_rng(seed)
    simulation = Simulation(world, policy(), 100)
    while simulation.advance(simulation.now + rng.choice([0, 7.3, 20, 300])):
        view = simulation.view
        view.position(view.idle())
        [view.nearest_idle(request) for request in view.waiting()[:1]]
    stepped, whole = simulation.finish(), simulate(world, policy(), 100)
    for table in "requests", "legs", "vehicles", "assignments":
        pd.testing.assert_frame_equal(getattr(stepped, table), getattr(whole, table), check_exact=True)


def test_orders_between_steps():
    simulation = Simulation(line([(10, 100, 200), (500, 0, 50)], starts=(0, 0), fleet={"shift_start_s": [0, 20]}))
    view = simulation.view
    view.move(1, (-40, 0))
    assert simulation.advance(9) and len(view.requests) == 0
    assert simulation.advance(10) and view.waiting().tolist() == [0]
    view.assign(0, 0)
    simulation.advance(50)
    assert simulation.now == 50 and view.position([0, 1])[0][:, 0].tolist() == [40, -30]
    with pytest.raises(InputError, match="from 50"):
        simulation.advance(49)
    run = simulation.finish()
    assert run.requests.status.tolist() == ["served", "never_assigned"] and run.requests.dropoff_s[0] == 210
    assert simulation.done and not simulation.advance() and simulation.finish() is run


def test_a_policy_can_pause_and_a_failed_run_cannot_go_on():
    class Pausing(Policy):
        def on_request(self, view, request):
            simulation.pause()
            if request == 1:
                view.assign(5, request)

    simulation = Simulation(line([(10, 1, 2), (30, 1, 2)]), Pausing())
    assert simulation.advance(20) and simulation.now == 10
    with pytest.raises(PolicyError, match=r"Pausing, at 30\.0 s"):
        simulation.advance()
    with pytest.raises(InputError, match="raised"):
        simulation.finish()


def test_the_world_of_a_scenario_is_the_one_that_is_run():
    scenario = {"demand": {"synthetic": {"requests": 60}}, "fleet": {"size": [5, 9]}, "travel": {"noise": 0.2}}
    stored = ridelab.run(scenario, policies=["nearest"], replications=3, quiet=True).run(fleet=9, replication=2)
    pd.testing.assert_frame_equal(simulate(ridelab.world(scenario, 2, size=9), Nearest()).legs, stored.legs)
    assert len(ridelab.world(scenario).fleet) == 5
    for wrong in {"replication": -1}, {"size": 0}, {"size": 2.5}:
        with pytest.raises(InputError):
            ridelab.world(scenario, **wrong)


def test_own_columns_reach_the_policy_only_once_a_request_is_known():
    extra = {"fare": [7.5, 987654.0], "tier": ["gold", "secret"], "status": ["a", "b"]}
    requests = Requests([50, 100], [(0, 0)] * 2, ids=["first", "hidden"], extra=extra)
    simulation = Simulation(World(requests, Fleet([(0, 0)], extra={"stars": 4}), Straight(1)), Nearest())
    simulation.advance(50)
    view = simulation.view
    known = {name: column.tolist() for name, column in view.requests.extra.items()}
    assert known == {"fare": [7.5], "tier": ["gold"], "status": ["a"], "id": ["first"]}
    assert view.vehicles.extra["stars"].tolist() == [4] and "tip" not in view.requests.extra
    behind = [column.base for column in view.requests.extra.values()]
    assert not any(value in ("secret", "hidden", 987654.0) for column in behind for value in column.tolist())
    with pytest.raises(PolicyError, match=r"demand\.keep.*'fare'"):
        view.requests.extra["fares"]
    with pytest.raises(ValueError, match="read-only"):
        view.requests.extra["fare"][0] = 1
    run = simulation.finish()
    assert run.requests[["tier", "status", "extra_status"]].iloc[1].tolist() == ["secret", "served", "b"]


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("on_new_request", "on_request"),
        ("on_reqest", "on_request"),
        ("onRequest", "on_request"),
        ("on_request_cancelled", "on_cancel"),
        ("on_vehicle_idle", "on_free"),
        ("on_tick", "on_period"),
    ],
)
def test_a_misspelt_hook_is_refused(name, meant):
    for bases in (Policy,), (Nearest,), ():
        policy = type("Mine", bases, {name: lambda self, view, number: None})()
        for wrap in lambda policy: policy, Rebalance:
            with pytest.raises(InputError, match=f"Mine.{name} .* Did you mean {meant}"):
                simulate(line([(0, 1, 2)]), wrap(policy))


def test_a_helper_with_such_a_name_is_not_taken_for_a_hook():
    class Mine(Policy):
        period = 10

        def on_period(self, view):
            [self.on_new_request(view, request) for request in view.waiting()]

        def on_new_request(self, view, request):
            view.assign(0, request)

        def on_time(self): ...

        def on_tick(self): ...

    with pytest.warns(UserWarning, match="is never called") as warned:
        assert simulate(line([(0, 1, 2)]), Mine()).requests.status[0] == "served"
    assert [str(each.message).split()[0] for each in warned] == ["Mine.on_time", "Mine.on_tick"]


@pytest.mark.parametrize("policy", [Nearest, "nearest", type("Silent", (Nearest,), {"facts": lambda self: None})()])
def test_a_slip_in_giving_a_policy_is_explained(policy):
    with pytest.raises((InputError, PolicyError), match=r"as an object|must return a dictionary"):
        simulate(line([(0, 1, 2)]), policy)


def test_a_run_that_has_ended_takes_no_orders():
    simulation = Simulation(line([(0, 10, 20), (0, 30, 40)], patience=100))
    view = simulation.view
    before = simulation.finish().legs.copy()
    orders = [
        lambda: view.assign(0, 0),
        lambda: view.set_route(0, []),
        lambda: view.move(0, (5, 5)),
        lambda: view.unassign(0),
        lambda: view.postpone(0, 1e6),
        lambda: view.reject(0),
    ]
    for order in orders:
        with pytest.raises(PolicyError, match="the run has ended"):
            order()
    assert view.route(0) == [] and simulation.finish().legs.equals(before)


def test_a_world_says_which_rows_it_has_dropped(capsys):
    trips = pd.DataFrame(
        {"release": [0, 5, 9], "origin_x": [0, None, 1], "origin_y": 0, "destination_x": 500, "destination_y": 0}
    )
    assert len(ridelab.world({}, demand={"file": trips}).requests) == 2
    assert "2 of 3 rows" in (said := capsys.readouterr().err) and "Dropped: 1 " in said
    ridelab.world({}, demand={"file": trips}, quiet=True)
    ridelab.world("demo")
    assert capsys.readouterr().err == ""
