"""Matching, rebalancing and pooled insertion."""

import gc
import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from ridelab import run
from ridelab.analysis import metrics
from ridelab.policies import Insertion, KmlpFast, Matching, Nearest, Periodic, Rebalance
from ridelab.simulator import Fleet, Policy, Stop, audit, simulate
from tests.support import data, line, nyc, random_world


@pytest.mark.parametrize(("requests", "vehicles"), [(8, 8), (6, 10), (10, 6)])
def test_a_batch_is_a_min_cost_assignment(requests, vehicles):
    world = random_world(requests, requests, vehicles, span=1)
    pickups = simulate(world, Matching(period=5000, lookahead=0, ride_weight=0), 0).requests.pickup_s
    drives = world.travel.matrix(world.fleet.start, world.requests.origin)
    assert pickups[pickups < 5000].sum() == pytest.approx(drives[linear_sum_assignment(drives)].sum())


def test_a_vehicle_about_to_be_free_beats_a_far_idle_one():
    world = line([(0, 0, 100), (80, 100, 90)], starts=[0, 400])
    assert simulate(world, Matching(lookahead=30, reassign=False)).requests.pickup_s[1] == 100
    assert simulate(world, Matching(lookahead=0, reassign=False)).requests.pickup_s[1] == 380
    assert simulate(world, Matching(lookahead=0)).requests.pickup_s[1] == 100


def test_a_crowd_does_not_wait_for_the_same_few_vehicles():
    world = line([(0, 5000, 0)] * 25, starts=range(30))
    assert simulate(world, Matching()).requests.pickup_s.max() < 5000


@pytest.mark.slow
def test_matching_beats_nearest_in_chicago():
    demand = {
        "file": data("chicago/taxi_2022-05_two_days.csv"),
        "zones": sorted(data("zones").glob("chicago_*")),
        "start": "2022-05-17 15:00",
        "end": "2022-05-17 19:00",
    }
    results = run({"demand": demand, "fleet": {"size": 800}, "policies": ["nearest", "matching"]}, quiet=True)
    nearest, matching = results.summary.mean_wait_s
    assert matching < 0.98 * nearest


def test_the_weights_trade_the_mean_wait_against_the_longest():
    world = random_world(0, requests=500, vehicles=25, span=3000)
    quick, fair = (
        metrics(simulate(world, Matching(**weights)))
        for weights in ({"ride_weight": 0.5}, {"ride_weight": 0, "wait_weight": 1})
    )
    assert quick["mean_wait_s"] < 0.9 * fair["mean_wait_s"] and fair["max_wait_s"] < 0.8 * quick["max_wait_s"]


def test_rebalancing_brings_vehicles_back_against_a_one_way_flow():
    world = line([(30 * i, 0, 300) for i in range(200)], starts=[0] * 40)
    still, drifting = (simulate(world, policy) for policy in (Nearest(), Rebalance(Nearest())))
    assert metrics(drifting)["mean_wait_s"] < 0.4 * metrics(still)["mean_wait_s"] and audit(drifting, 1) == []


class PlainInsertion(Policy):
    """Tries every place on every route, timing each from scratch through the view."""

    def on_request(self, view, r):
        known, options = view.requests, []

        def timed(v, route):
            place, time = view.position(v)
            boarded, riders, ends = {}, view.vehicles.onboard[v], 0.0
            for kind, q, _ in route:
                target = (known.origin if kind == "pickup" else known.destination)[q]
                place, time = target, time + view.travel.time(place, target)
                if kind == "pickup":
                    boarded[q], riders = time, riders + 1
                    broken = time > known.release_s[q] + 400 + 1e-6 or riders > 3
                else:
                    riders, ends = riders - 1, ends + time
                    broken = time - boarded.get(q, known.pickup_s[q]) > known.ride_s[q] + 5 + 120 + 1e-6
                time += 5 if kind == "pickup" else 7
                if broken:
                    return math.inf
            return time + 0.5 * ends

        for v in range(len(view.vehicles)):
            route = view.route(v)
            for i, j in itertools.combinations_with_replacement(range(len(route) + 1), 2):
                longer = [*route[:i], Stop.pickup(r), *route[i:j], Stop.dropoff(r), *route[j:]]
                options.append((timed(v, longer) - timed(v, route), v, longer))
        cost, v, route = min(options, key=lambda option: option[0])
        view.set_route(v, route) if cost < math.inf else view.reject(r)


class OneTry(Insertion):
    def on_request(self, view, request):
        super().on_request(view, request)
        if view.requests.vehicle[request] < 0:
            view.reject(request)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_insertion_agrees_with_a_plain_search(seed):
    world = random_world(seed, requests=70, vehicles=4)
    world = replace(world, fleet=Fleet(world.fleet.start, seats=3), boarding_s=5, alighting_s=7)
    ours, plain = simulate(world, OneTry(max_wait=400, max_detour=120)), simulate(world, PlainInsertion())
    assert ours.requests.dropoff_s.to_numpy() == pytest.approx(plain.requests.dropoff_s.to_numpy(), nan_ok=True)
    assert ours.legs.onboard.max() > 1 and 0 < metrics(ours)["rejected"] < 40


def test_the_spatial_filter_loses_little():
    world = random_world(0, requests=2000, vehicles=150, span=1500)
    world = replace(world, fleet=Fleet(world.fleet.start, seats=3))
    filtered, scanned = (metrics(simulate(world, Insertion(candidates=count))) for count in (40, 150))
    assert (
        filtered["served"] >= 0.98 * scanned["served"] and filtered["mean_latency_s"] < 1.1 * scanned["mean_latency_s"]
    )


@pytest.mark.slow
@pytest.mark.parametrize(("vehicles", "wait"), [(6000, 115), (7500, 41)])
def test_rebalanced_matching_on_the_real_hour(vehicles, wait):
    found = metrics(simulate(nyc("nyc_hour", vehicles), Rebalance(Matching())))
    assert found["share_served"] == 1 and found["mean_wait_s"] < wait


@pytest.mark.slow
def test_live_kmlp_fast_on_the_real_hour():
    found = metrics(simulate(nyc("nyc_hour", 6000), Periodic(KmlpFast())))
    assert found["share_served"] == 1 and found["mean_wait_s"] < 224 and gc.isenabled()


@pytest.mark.slow
def test_pooling_serves_more_real_trips_within_its_limits():
    single, pooled = (simulate(nyc("nyc_2000", 250, seats=seats, patience=600), Insertion()) for seats in (1, 3))
    requests = pooled.requests
    assert metrics(pooled)["served"] > 1.1 * metrics(single)["served"] and audit(pooled, 4.8401) == []
    assert np.nanmax(requests.pickup_s - requests.release_s) <= 600
    assert np.nanmax(requests.dropoff_s - requests.pickup_s - requests.direct_s) <= 300 + 1e-6
