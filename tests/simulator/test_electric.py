"""Batteries and stations, against values worked out by hand and against queueing theory.

Vehicles drive 1 m/s. A battery of 10 kWh lasts 10 km, and a plug of 36 kW gives 1 kWh in 100 s.
"""

from dataclasses import replace

import numpy as np
import pytest

from ridelab.analysis import metrics, trace
from ridelab.analysis.measures.energy import charge_over_time
from ridelab.policies import LocalSearch, Nearest, Periodic, Rebalance
from ridelab.scenarios.spec.strategies import BUILT_IN
from ridelab.simulator import Battery, Charging, InputError, PolicyError, Simulation, Stop, audit, simulate
from tests.support import Script, line

pytestmark = pytest.mark.slow
LATE = (50_000, 0, 0)  # a rider who keeps the run going


def world(trips, starts=(0,), start=1.0, at=(0,), battery=None, fleet=None, riders=None, patience=np.inf, **charging):
    batteries = [Battery(10, 1, start=share, **(battery or {})) for share in np.resize(start, len(starts))]
    stations = Charging([(x, 0) for x in at], **{"power_kw": 36, "taper": False} | charging)
    return line(trips, starts, patience, fleet={"battery": batteries} | (fleet or {}), riders=riders, charging=stations)


def ran(*arguments, policy=None, **keys):
    run = simulate(world(*arguments, **keys), policy or Nearest())
    assert audit(run, 1) == []
    return run


def test_a_low_vehicle_drives_to_the_station_charges_and_then_serves():
    run = ran([(0, 0, 1000), (1600, 0, 100)], start=0.29, price=0.5)
    (visit,) = run.charges.itertuples()
    assert visit[1:7] == pytest.approx((0, 0, 2000, 2000, 2710, 7.1)) and run.requests.pickup_s[1] == visit.end_s
    figures = [metrics(run)[name] for name in ("energy_kwh", "charged_kwh", "energy_cost", "peak_power_kw")]
    assert figures == pytest.approx([2.1, 7.1, 1.05, 36]) and run.vehicles.end_kwh[0] == pytest.approx(7.9)
    assert charge_over_time(run, np.array([500, 2000, 2355, 2810]))[0].tolist() == pytest.approx(
        [0.24, 0.09, 0.445, 0.79]
    )
    assert "reaches station 0 with 0.9 kWh" in " ".join(trace(run, vehicle=0).iloc[:, -1])


@pytest.mark.parametrize("name", [*BUILT_IN, "rebalanced", "offline"])
def test_no_policy_sends_a_vehicle_that_could_not_get_back_with_its_reserve(name):
    makers = {"local_search": lambda: LocalSearch(200), "rebalanced": lambda: Rebalance(Nearest())}
    policy = (BUILT_IN | makers | {"offline": makers["local_search"]})[name]()
    policy = Periodic(policy, 60) if hasattr(policy, "plan") else policy
    run = simulate(world([(0, 0, 2000)], (0, 100), start=(0.449, 0.461)), policy, "all" if name == "offline" else 0)
    assert run.assignments.vehicle.tolist() == [1] and audit(run, 1) == []


@pytest.mark.parametrize("foresight", [0, "all"])
def test_a_vehicle_fills_up_for_a_long_ride_and_one_beyond_any_range_is_unservable(foresight):
    run = simulate(world([(0, 0, 4500), (0, 0, 4800)], start=0.5), Periodic(LocalSearch(200)), foresight)
    assert run.requests.status.tolist() == ["served", "unservable"] and "range" in run.requests.reason[1]
    assert run.charges.kwh[0] == pytest.approx(5) and audit(run) == []


def test_it_goes_where_it_will_be_done_soonest():
    stations = {"at": (100, -300, 350), "power_kw": (3.6, 36, 36)}
    run = ran([LATE], (0, 0, 0), start=0.1, **stations)
    assert run.charges.sort_values("vehicle").station.tolist() == [1, 2, 1]


def test_one_that_sets_off_later_and_arrives_sooner_is_served_first():
    run = ran([LATE], (500, 0), start=0.15, fleet={"shift_start_s": [0, 100]})
    assert run.charges[["vehicle", "start_s", "end_s"]].to_numpy() == pytest.approx(
        np.array([[1, 100, 750], [0, 750, 1450]])
    )


def test_the_taper_is_that_of_the_published_curve():
    def kw_around(share, power_kw=36):
        visit = ran([LATE], start=share - 0.05, below=share, until=share + 0.05, taper=True, power_kw=power_kw).charges
        return visit.kwh[0] / (visit.end_s[0] - visit.start_s[0]) * 3600

    assert [kw_around(share) / 36 for share in (0.3, 0.6, 0.7, 0.8)] == pytest.approx([1, 0.92, 0.6, 0.36], abs=0.02)
    assert kw_around(0.8, power_kw=2) == pytest.approx(2)


def test_the_price_goes_by_the_hour_and_the_peak_is_of_all_plugs():
    prices = [0.3, 0.1, *[0.2] * 22]
    run = simulate(replace(world([LATE], (0, 0), start=0.1, plugs=2, price=prices), clock_s=3400), Nearest())
    assert run.charges.cost.tolist() == pytest.approx([2 * 0.3 + 5 * 0.1] * 2)
    assert (metrics(run)["peak_power_kw"], metrics(run)["energy_cost"]) == pytest.approx((72, 2 * (1.1 - 0.7)))


@pytest.mark.parametrize(("plugs", "is_random", "mean_wait"), [(1, False, 0.6 / 0.8), (2, True, 0.36 / 0.64)])
def test_the_queue_has_the_waits_of_m_d_1_and_m_m_2(plugs, is_random, mean_wait):
    """With 60% of the plugs' time in use, in units of the mean charge: Pollaczek and Khinchine's, and Erlang's."""
    rng, count, waits_s = np.random.default_rng(0), 2000, []
    for _ in range(10):
        arrive_s = rng.exponential(700 / 0.6 / plugs, count).cumsum()
        sizes = 10 * rng.exponential(1, count).clip(1e-3) if is_random else np.full(count, 10.0)
        fleet = {"shift_start_s": arrive_s, "battery": [Battery(size, 1, start=0.1) for size in sizes]}
        visits = simulate(
            world([(arrive_s[-1] + 1, 0, 0)], np.zeros(count), fleet=fleet, plugs=plugs), Nearest()
        ).charges
        waits_s.append((visits.start_s - visits.arrive_s).mean())
    assert np.mean(waits_s) / 700 == pytest.approx(mean_wait, rel=0.08)


def test_standing_uses_energy_on_duty_and_sends_an_idle_vehicle_to_charge():
    pause = {"break_start_s": 1000, "break_end_s": 2000}
    run = ran([(3000, 0, 500)], battery={"standing_kw": 3.6}, fleet=pause)
    assert run.vehicles.end_kwh[0] == pytest.approx(10 - 2 - 0.5)
    run = ran([(9000, 0, 0)], battery={"standing_kw": 3.6})
    assert 8000 <= run.charges.arrive_s[0] <= 8060


def test_a_vehicle_leaves_its_plug_to_be_home_in_time():
    run = ran([LATE], (400,), start=0.19, fleet={"return_to_start": True, "shift_end_s": 1200})
    assert (run.charges.end_s[0], run.charges.kwh[0], run.legs.end_s.max()) == pytest.approx((800, 4, 1200))


def test_ahead_fills_up_in_a_lull_and_leaves_the_plug_in_a_rush():
    rush = [(2000 + 10 * number, 0, 500) for number in range(6)]
    waits = {rule: ran(rush, start=0.3, rule=rule).requests.pickup_s.max() for rule in ("threshold", "ahead")}
    assert waits["ahead"] == 2000 + 5 * 1000 and waits["threshold"] > waits["ahead"] + 500
    run = ran([(100, 0, 10)] * 6, start=0.3, rule="ahead")
    assert (run.charges.end_s[0], run.requests.pickup_s.min()) == (120, 120)


def test_a_vehicle_that_must_charge_does_not_queue_behind_one_that_tops_up():
    run = ran([LATE], (0, 100), start=(0.3, 0.15), rule="ahead", fleet={"shift_start_s": [0, 100]})
    assert run.charges[["vehicle", "start_s"]][:2].to_numpy().tolist() == [[0, 0], [1, 200]]


def test_a_policy_sees_the_charge_and_the_queues_and_orders_a_stop():
    seen = {}

    def order(view):
        view.assign(0, 0)
        for vehicle in 0, 1, 2:
            view.charge(vehicle, 1, until=0.9)

    def look(view):
        stations = view.stations()
        seen.update(
            kwh=view.charge_kwh([0, 1, 2]), counts=np.array([stations.charging, stations.queuing, stations.coming])
        )
        view.unplug(1)

    run = ran([(0, 0, 200), LATE], (0, 0, 0), start=0.5, at=(0, 100), policy=Script({0: order, 250: look}))
    assert seen["kwh"] == pytest.approx([4.7, 6.4, 4.9]) and seen["counts"].tolist() == [[0, 1], [0, 1], [0, 1]]
    assert run.charges.end_s.tolist() == pytest.approx([250, 660, 1090]) and run.requests.dropoff_s[0] == 200


def test_an_order_beyond_the_range_is_undone():
    simulation = Simulation(world([(0, 0, 2000)], start=0.3))
    simulation.advance(0)
    view = simulation.view
    assert not view.may_serve(0, 0) and view.range_m(0) == pytest.approx(2500)
    view.move(0, (2000, 0))
    view.set_route(0, [Stop.pickup(0), Stop.dropoff(0)])
    assert view.route(0) == [] and view.pending().tolist() == [0]
    with pytest.raises(PolicyError, match="station 3 does not exist"):
        view.charge(0, 3)


@pytest.mark.parametrize(
    ("table", "column", "change", "fault"),
    [
        ("vehicles", "end_kwh", 1, "does not add up"),
        ("charges", "start_s", [0, -100], "more vehicles than it has plugs"),
        ("charges", "end_s", [-100, 0], "queues although a plug is free"),
        ("charges", "end_s", [0, -100], "more than its plug can give"),
        ("stations", "x", 5, "not at the station"),
    ],
)
def test_the_audit_finds_a_record_that_was_changed(table, column, change, fault):
    run = ran([LATE], (0, 0), start=0.1)
    changed = getattr(run, table).assign(**{column: getattr(run, table)[column] + change})
    assert fault in " ".join(audit(replace(run, **{table: changed})))


def test_a_vehicle_that_starts_out_of_reach_of_every_station_is_refused():
    with pytest.raises(
        InputError, match=r"vehicle 0 starts 2\.0 km from the nearest station, with charge for only 1\.0"
    ):
        ran([LATE], (2000,), start=0.1)


def test_a_vehicle_that_is_not_low_but_could_not_get_home_after_any_ride_goes_to_charge():
    """The other vehicle has the range, but is busy for hours."""
    trips = [(0, 0, -4000), (100, 0, 1500)]
    run = ran(trips, (0, -1), start=(1, 0.3), at=(0, 1500), fleet={"return_to_start": True})
    assert run.requests.vehicle.tolist() == [0, 1] and run.charges.set_off_s[0] == 300
