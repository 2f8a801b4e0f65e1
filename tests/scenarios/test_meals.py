"""Grubhub's instances: their rules, their figures and their solution files, against an independent checker."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ridelab import Results, run, world
from ridelab.analysis import export
from ridelab.simulator import InputError
from tests.meal_checker import check
from tests.support import data

PARAMETERS = (
    "meters_per_minute\tpickup service minutes\tdropoff service minutes\ttarget click-to-door\t"
    "maximum click-to-door\tpay per order\tguaranteed pay per hour\n300\t4\t6\t35\t90\t8\t12\n"
)


def instance(orders, restaurants, couriers):
    Path("i").mkdir()
    Path("i/instance_parameters.txt").write_text(PARAMETERS)
    tables = {
        "orders": (orders, "order x y placement_time restaurant ready_time"),
        "restaurants": (restaurants, "restaurant x y"),
        "couriers": (couriers, "courier x y on_time off_time"),
    }
    for name, (rows, header) in tables.items():
        pd.DataFrame(rows, columns=header.split()).to_csv(f"i/{name}.txt", sep="\t", index=False)
    return "i"


def random_instance(seed):
    rng = np.random.default_rng(seed)
    restaurants = [(f"r{i}", *rng.integers(0, 3000, 2)) for i in range(4)]
    placed = rng.integers(0, 150, 50)
    orders = [
        (f"o{i}", *rng.integers(0, 4, 2) * 1300, time, f"r{rng.integers(4)}", time + rng.integers(0, 25))
        for i, time in enumerate(placed)
    ]
    couriers = [(f"c{i}", *rng.integers(0, 4000, 2), 20 * (i % 4), 100 + 60 * (i % 4)) for i in range(9)]
    return instance(orders, restaurants, [*couriers, ("home", *restaurants[0][1:], 0, 300)])


@pytest.mark.parametrize(
    "policy", [*({"use": name, "max_detour": 600} for name in ("insertion", "pooling")), "bundling"]
)
def test_a_bundle_worked_by_hand(policy):
    """600 m take 2 minutes and 100 m one. A pickup has 2 minutes on each side, and a drop-off 3."""
    orders = [("a", 600, 0, 0, "r", 9), ("b", 700, 0, 1, "r", 10)]
    results = run(instance(orders, [("r", 0, 0)], [("c", 0, 450, 0, 60)]), policies=[policy], quiet=True)
    requests = results.run().requests
    assert (requests.pickup_s / 60).tolist() == [10, 10] and (requests.dropoff_s / 60).tolist() == [17, 24]
    row = results.summary.iloc[0]
    assert (row.mean_click_to_door_s, row.mean_ready_to_pickup_s, row.orders_per_bundle) == (20 * 60, 30, 2)
    assert (row.share_over_target, row.courier_pay) == (0, 16)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_every_policy_s_solution_keeps_the_rules_and_has_the_checker_s_figures(seed):
    policies = ["bundling", "nearest", "kmlp_fast", "insertion", {"use": "matching", "rebalance": True}]
    policies += [{"use": "pooling", "max_wait": None, "max_detour": "30 min", "rebalance": True}]
    results = run(random_instance(seed), policies=policies, quiet=True)
    for row in results.summary.itertuples():
        found = check("i", export(results, row.policy, policy=row.policy, format="grubhub"))
        ours = row.mean_click_to_door_s / 60, row.mean_ready_to_pickup_s / 60, row.share_over_target
        expected = row.requests - row.served, *ours, row.orders_per_bundle, row.courier_pay
        assert list(found.values()) == pytest.approx(expected, abs=1e-3)
    means = results.summary.set_index("policy")
    assert means.orders_per_bundle["bundling"] > 1 and means.share_served["bundling"] == 1
    assert means.mean_click_to_door_s["bundling"] < means.mean_click_to_door_s["nearest"]


@pytest.mark.parametrize(
    ("name", "old", "new", "fault"),
    [
        ("couriers", "c 12 r a", "c 11 r a", "not there for a pickup"),
        ("couriers", "c 12 r a", "c 13 r a", "not there for a drop-off"),
        ("assignments", "a b", "b a", "out of sequence"),
        ("assignments", "6 10", "0 10", "too early"),
    ],
)
def test_the_checker_finds_a_broken_rule(name, old, new, fault):
    orders = [("a", 600, 0, 0, "r", 9), ("b", 700, 0, 1, "r", 10)]
    folder = instance(orders, [("r", 0, 0)], [("c", 0, 450, 0, 60)])
    export(run(folder, policies=["bundling"], quiet=True), "s", format="grubhub")
    check("i", "s")
    path = Path(f"s/solution_info_{name}.txt")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(AssertionError, match=fault):
        check("i", "s")


def test_only_one_run_under_the_rules_is_exported_and_no_file_of_the_user_s_is_lost(ridelab):
    run(random_instance(0), policies=["nearest", "bundling"], out="r", quiet=True)
    words = "export", "r", "--to", "s", "--format", "grubhub"
    assert "Choose with --policy: nearest, bundling" in ridelab(*words).err
    assert ridelab(*words, "--policy", "nearest").status == ridelab(*words, "--policy", "bundling").status == 0
    Path("s/solution_info_orders.txt").write_text("mine")
    assert "will not be replaced" in ridelab(*words, "--policy", "nearest").err
    assert "click-to-door time" in repr(Results("r"))
    for keys in {"service": {"diversion": True}}, {"travel": {"round_up": 0}}:
        with pytest.raises(InputError, match="Grubhub's rules"):
            export(run("i", policies=["nearest"], quiet=True, **keys), "t", format="grubhub")


@pytest.mark.parametrize(
    ("name", "old", "new", "fault"),
    [
        ("restaurants", "r1\t", "r0\t", "'r0' twice"),
        (
            "orders",
            "placement_time\trestaurant\tready_time",
            "ready_time\trestaurant\tplacement_time",
            "before it is placed",
        ),
        ("instance_parameters", "meters_per", "metres_per", "meters_per_minute"),
        ("instance_parameters", "300", "0", "instance_parameters.txt: the speed"),
    ],
)
def test_a_damaged_instance_is_refused(name, old, new, fault):
    path = Path(random_instance(0), f"{name}.txt")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=fault):
        world("i")


def test_couriers_shifts_are_minutes_whatever_they_are_called():
    path = Path(random_instance(0), "couriers.txt")
    before = world("i").fleet.shift_end_s
    path.write_text(path.read_text().replace("on_time\toff_time", "shift_start\tshift_end"))
    assert world("i").fleet.shift_end_s.tolist() == before.tolist() and before[0] == 6000


@pytest.mark.parametrize(("column", "warning"), [("booked", "Set demand.start"), ("note", "demand.columns.booked")])
def test_a_delivery_target_that_would_mislead_gets_a_warning(column, warning):
    Path("d.csv").write_text(
        f"{column},release,origin_x,origin_y,destination_x,destination_y\n2025-03-03 12:00,2025-03-03 12:20,0,0,900,0\n"
    )
    results = run({"demand": {"file": "d.csv"}, "service": {"delivery_target": 900}, "policies": "nearest"}, quiet=True)
    assert warning in results.manifest["service"]["warnings"][0]


def test_a_missing_file_of_an_instance_is_named(ridelab):
    Path(random_instance(0), "couriers.txt").unlink()
    assert (
        "Warning: there is no couriers.txt"
        in ridelab("run", "i", "--jobs", 1, "--set", "policies=nearest", "replications=1").err
    )


@pytest.mark.slow
def test_bundling_beats_the_published_dispatcher():
    published = pd.read_csv(data("grubhub/published.csv"), index_col="instance")
    minutes = []
    for name in published.index:
        results = run({"demand": {"file": data(f"grubhub/{name}")}, "policies": ["bundling"]}, quiet=True)
        found = check(data(f"grubhub/{name}"), export(results, name, format="grubhub"))
        assert found["undelivered"] == 0 and found["click_to_door"] < published.online_click_to_door_min[name]
        minutes.append(found["click_to_door"])
    assert published.optimal_click_to_door_min.mean() < np.mean(minutes) < 30.4
