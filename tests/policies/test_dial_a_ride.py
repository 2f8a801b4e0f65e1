"""The day's planner, against linear programming, brute force and published optima, and the policy that runs it."""

import json
from functools import cache
from itertools import permutations, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.booked import real_day
from ridelab.analysis import metrics
from ridelab.policies import DialARide
from ridelab.scenarios.reading.instances.cordeau import read_cordeau
from ridelab.scenarios.running.solving.booked import solve_booked
from ridelab.simulator import Fleet, Requests, Straight, World, audit, simulate
from tests.booked_checker import Instance
from tests.support import data, line

pytestmark = pytest.mark.slow


def instance_text(seed, count, vehicles):
    """Half of the riders have a window at the pickup, and half at the drop-off. Every limit binds now and then."""
    rng = np.random.default_rng(seed)
    opens, load = rng.integers(20, 90, count), rng.integers(1, 3, count)
    lines = [f"{vehicles} {2 * count} {rng.choice([90, 130])} 3 {rng.choice([18, 30])}", "0 0 0 0 0 0 200"]
    for node in range(2 * count):
        request, is_dropoff = node % count, node >= count
        window = (opens[request], opens[request] + 15) if request % 2 == is_dropoff else (0, 200)
        x, y = rng.uniform(-6, 6, 2).round(2)
        lines.append(f"{node + 1} {x} {y} 2 {load[request] * (-1 if is_dropoff else 1)} {window[0]} {window[1]}")
    return "\n".join(lines)


def best_by_brute_force(checker):
    """The most requests that can be served, and the least cost of that."""
    count = checker.count

    @cache
    def shortest(requests):
        stops = [*requests, *(request + count for request in requests)]
        orders = [
            order for order in permutations(stops) if all(order.index(r) < order.index(r + count) for r in requests)
        ]
        allowed = (order for order in sorted(orders, key=checker.length) if not order or checker.allows(order))
        return next(map(checker.length, allowed), np.inf)

    options = []
    for owners in product(range(-1, int(checker.vehicles)), repeat=count):
        groups = [
            tuple(r + 1 for r in range(count) if owners[r] == vehicle) for vehicle in range(int(checker.vehicles))
        ]
        options.append((owners.count(-1), sum(map(shortest, groups))))
    return min(option for option in options if option[1] < np.inf)


@pytest.mark.parametrize("seed", range(16))
def test_it_finds_what_trying_every_route_finds(seed):
    Path("i.txt").write_text(text := instance_text(seed, 3, 1 + seed % 2))
    checker, solution = Instance(text), solve_booked(read_cordeau(Path("i.txt")), steps=300)
    assert all(map(checker.allows, solution.routes)) and solution.cost == pytest.approx(
        sum(map(checker.length, solution.routes))
    )
    assert (len(solution.left_out), solution.cost) == pytest.approx(best_by_brute_force(checker))


@pytest.mark.parametrize("name", ["a2-24", "b3-30", "R1a"])
def test_solve_reaches_a_published_cost(name, ridelab):
    path = data(f"booked/cordeau/{name}.txt")
    found = json.loads(ridelab("solve", path, "--json", "--set", "steps=1000").out)
    published = pd.read_csv(data("booked/cordeau/values.csv")).set_index("instance").cost[name]
    assert found["feasible"] and found["cost"] == pytest.approx(Instance(path.read_text()).cost(found["routes"]))
    assert found["cost"] == pytest.approx(published, abs=0.006)


@pytest.mark.parametrize(
    ("change", "words", "message"),
    [
        (lambda text: text.rpartition("\n")[0], [], "should have 6 stops"),
        (lambda text: text.replace("\n2 ", "\n2 x ", 1), [], "line 4"),
        (lambda text: text.replace("\n2 ", "\n9 ", 1), [], "number its nodes"),
        (lambda text: text + " " * 2_000_000, [], "over the limit"),
        (str, ["--planner", "exact"], "only dial_a_ride"),
        (str, ["--open"], "closed and unrounded"),
        (str, ["--set", "max_wait=5"], "only option is steps"),
    ],
)
def test_solve_refuses_with_the_cause(change, words, message, ridelab):
    Path("i.txt").write_text(change(instance_text(0, 3, 2)))
    result = ridelab("solve", "i.txt", *words)
    assert result.status == 2 and message in result.err


def test_solve_says_when_a_request_has_no_place(ridelab):
    Path("i.txt").write_text("1 2 100 3 5\r\n0 0 0 0 0 0 200\r\n1 0 0 0 1 0 200\r\n2 6 0 0 -1 0 200\r\n", "utf-8-sig")
    assert "Not feasible: no place was found for the pickups 1." in ridelab("solve", "i.txt").out


def test_a_real_day_is_driven_as_planned_and_shorter_than_by_pyvrp():
    """PyVRP 0.14.1 drives 1,482 km on that day."""
    world = real_day(3)
    run = simulate(world, DialARide(max_detour=86_400, steps=100))
    found = metrics(run)
    assert (
        audit(run, 9) == []
        and (found["share_late"], found["share_late_pickup"]) == (0, 0)
        and found["driven_km"] < 1482
    )
    assert run.requests.groupby("vehicle").size().max() > 20  # more stops than a route of `insertion` holds


def test_it_lowers_the_cost_by_the_rates_and_else_the_distance():
    def vehicles(**costs):
        world = line([(100, 0, 100), (600, 400, 500)], (0, 400), booked=0, fleet=costs)
        return simulate(world, DialARide()).requests.vehicle.tolist()

    assert vehicles() == vehicles(cost_per_hour=[1, 99]) == [0, 1]
    assert vehicles(cost_per_km=[1, 9]) == vehicles(cost_per_km=1, fixed_cost=[0, 0.4]) == [0, 0]
    assert vehicles(cost_per_km=1, fixed_cost=[0, 0.2]) == [0, 1]


def test_a_vehicle_leaves_late_and_waits_so_that_no_ride_is_too_long():
    riders = {"latest_pickup_s": [2900, 3600]}
    run = simulate(
        line([(2000, 100, 600), (3000, 200, 600)], booked=0, riders=riders, fleet={"seats": 2}), DialARide(None, 60)
    )
    assert run.requests.pickup_s.tolist() == pytest.approx([2840, 3000]) and run.legs.start_s[0] >= 2740 - 60


def test_a_caller_never_displaces_a_booking_and_is_served_late_or_turned_away():
    riders = {"latest_pickup_s": [1000, 1010, 1010], "party": [1, 1, 1]}
    trips = [(1000, 0, 300), (990, 0, -5), (990, -900, -5)]
    run = simulate(line(trips, booked=[0, 990, 990], riders=riders), DialARide())
    assert run.requests.pickup_s[:2].tolist() == [1000, 990] and run.requests.status[2] == "rejected"
    trips[1] = 990, 0, -6  # now it would make the booking late
    assert simulate(line(trips, booked=[0, 990, 990], riders=riders), DialARide()).requests.status[1] == "rejected"
    assert simulate(line(trips, booked=[0, 990, 990], riders=riders), DialARide(700)).requests.pickup_s[
        :2
    ].tolist() == [1000, 1600]


def test_after_a_no_show_another_vehicle_keeps_the_next_promise():
    def second(absent):
        riders = {"latest_pickup_s": [100, 260], "no_show": [absent, False]}
        return simulate(
            line([(100, 0, 100), (250, 100, 200)], (0, 240), booked=0, riders=riders), DialARide()
        ).requests.loc[1]

    assert (second(False).vehicle, second(True).vehicle, second(True).pickup_s) == (0, 1, 250)


def test_with_noise_it_keeps_every_booking_and_more_promises_than_without_a_margin():
    rng = np.random.default_rng(0)
    release_s, ends = rng.uniform(1800, 14_000, 60), rng.uniform(-4000, 4000, (2, 60, 2))
    requests = Requests(release_s, *ends, booked_s=0, latest_pickup_s=release_s + 300)
    fleet, late = Fleet(np.zeros((8, 2)), seats=4), {}
    for name, policy in {"margin": DialARide(0, 900, 100), "none": DialARide(0, 900, 100, margin=0)}.items():
        runs = [
            metrics(simulate(World(requests, fleet, Straight(8), noise=0.3, seed=seed), policy)) for seed in range(3)
        ]
        assert all(run["share_served"] == 1 for run in runs)
        late[name] = np.mean([run["share_late_pickup"] for run in runs])
    assert late["margin"] < late["none"] < 0.15


def test_it_plans_by_the_speed_of_the_hour_in_which_a_ride_is():
    speeds = (1, 1, 0.25, *[1] * 21)
    world = line([(7800, 500, 600)], booked=0, riders={"latest_pickup_s": 7800}, hourly_speed=speeds)
    assert simulate(world, DialARide(0, 0)).requests.pickup_s[0] == pytest.approx(7800)


def test_a_wait_for_the_earliest_drop_off_is_no_detour_but_is_kept_short():
    riders = {"latest_pickup_s": 2000, "earliest_dropoff_s": 3500}
    (rider,) = simulate(line([(200, 0, 400)], booked=0, riders=riders), DialARide()).requests.itertuples()
    assert (rider.status, rider.dropoff_s) == ("served", 3500) and 1900 <= rider.pickup_s <= 2000


def test_a_rider_without_a_promise_is_fetched_within_the_wait_target_if_that_can_be_done():
    def wait_s(target_s):  # the first vehicle could fetch the second rider for nothing, on its way
        world = line([(0, 0, 1000), (0, 1000, 1100)], (0, 1200), wait_target_s=target_s)
        return simulate(world, DialARide(max_wait=1800)).requests.pickup_s[1]

    assert (wait_s(None), wait_s(300)) == (1000, 200)
