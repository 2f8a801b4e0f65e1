"""Random mixes of every feature of the world, under every policy and travel model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ridelab.analysis import lower_bound, metrics
from ridelab.analysis.measures.sharing import rides_by_job
from ridelab.policies import LocalSearch, Periodic, Rebalance
from ridelab.scenarios.spec.strategies import BUILT_IN
from ridelab.simulator import Battery, Charging, Fleet, Requests, World, audit, simulate, walk_to_stops
from ridelab.simulator.model.world import trips_of
from tests.support import travel_models

MODELS = travel_models()
COUNT, SPAN = 45, 2400
WITH_LIMITS, MAX_WAIT = ("insertion", "pooling", "dial_a_ride"), 600
TAKES = {"chair": {"wheelchairs": 1}, "cart": {"wheelchairs": 2, "seats": 1}}


class Mix:
    def __init__(self, name, seed, terms=False, rules=False, booked=False, electric=False, stops=False):
        rng = np.random.default_rng([seed, len(name), ord(name[0])])

        def sometimes(value, otherwise, chance=0.4):
            return value if rng.random() < chance else otherwise

        self.name, self.rebalanced, self.foresight = name, rng.random() < 0.4, sometimes(200, 0)
        release = np.sort(rng.integers(0, SPAN // 20, COUNT) * 20.0)  # coarse, so that events coincide
        origin, destination = sometimes(rng.integers(0, 4, (2, COUNT, 2)) * 860.0, rng.uniform(0, 3000, (2, COUNT, 2)))
        self.columns = {
            "release_s": release,
            "origin": origin,
            "destination": destination,
            "booked_s": release - sometimes(rng.choice([0, 0, 600], COUNT), 0),
            "patience_s": sometimes(rng.choice([0, 200, 300, 600], COUNT), np.full(COUNT, np.inf)),
            "ride_s": sometimes(rng.uniform(0, 400, COUNT), np.full(COUNT, np.nan), 0.15),
        }
        k = sometimes(60, int(rng.integers(1, 9)), 0.15)
        start = sometimes(rng.integers(0, 40, k) * 20.0, np.zeros(k))
        shifts = {"shift_start_s": start, "shift_end_s": start + sometimes(rng.integers(5, 150, k) * 20.0, np.inf)}
        starts = rng.uniform(0, 3000, (k, 2))
        seats = sometimes(rng.integers(1, 4, k), 1, 0.9 if name in (*WITH_LIMITS, "bundling") else 0.2)
        self.detour = (300, 0)
        if terms:
            never = np.full(COUNT, np.inf)
            self.columns |= {
                "party": sometimes(rng.choice([1, 1, 1, 2, 3], COUNT), np.ones(COUNT), 0.5),
                "needs": sometimes(rng.choice(["", "", "", "ramp", "ramp, oxygen"], COUNT), np.full(COUNT, ""), 0.5),
                "latest_pickup_s": sometimes(release + rng.choice([100, 400, 800, np.inf], COUNT), never),
                "arrive_by_s": sometimes(release + rng.choice([400, 900, np.inf], COUNT), never),
                "boarding_s": sometimes(rng.choice([np.nan, 120], COUNT), never * np.nan),
                "alighting_s": sometimes(rng.choice([np.nan, 60], COUNT), never * np.nan),
            }
            seats = sometimes(rng.integers(1, 5, k), seats, 0.6)
            break_start = sometimes(rng.choice([np.nan, 0, 400, 800, 800, 1500], k), np.nan, 0.7)
            shifts |= {
                "shift_end_s": shifts["shift_end_s"] + sometimes(1500, 0, 0.6),
                "offers": rng.choice(["", "ramp", "ramp, oxygen"], k),
                "break_start_s": break_start,
                "break_end_s": break_start + rng.choice([200, 600], k),
                "return_to_start": sometimes(rng.random(k) < 0.8, False, 0.6),
            }
            self.detour = sometimes((100, 0.5), (300, 0))
        if booked:
            self.columns |= {
                "booked_s": np.where(rng.random(COUNT) < 0.7, 0, release),
                "promised_s": sometimes(release + rng.choice([0, 100, np.nan], COUNT), never * np.nan, 0.7),
                "earliest_dropoff_s": sometimes(release + rng.choice([300, 600, np.nan], COUNT), never * np.nan, 0.5),
                "no_show": sometimes(rng.random(COUNT) < 0.2, np.zeros(COUNT), 0.6),
                "needs": rng.choice(["", "", "chair", "chair, ramp", "cart"], COUNT),
            }
            gaps = [[(2200, 2800)], [(300, 380), (2300, 2400)], []]
            shifts |= {
                "places": {"wheelchairs": rng.integers(0, 3, k)},
                "break_start_s": (break_start := sometimes(rng.choice([np.nan, 400, 800], k), np.nan, 0.7)),
                "break_end_s": break_start + rng.choice([200, 400], k),
                "more_breaks_s": sometimes(
                    [[(1200, 1300), (1700, 1800)][: rng.integers(3)] for _ in range(k)], None, 0.6
                ),
                "between_shifts_s": sometimes([gaps[rng.integers(3)] for _ in range(k)], None, 0.7),
                "shift_start_s": 0,
                "shift_end_s": sometimes(rng.integers(150, 250, k) * 20.0, np.inf, 0.6),
                "end": sometimes(np.where(rng.random((k, 1)) < 0.5, starts + 200, np.nan), np.nan),
                "fixed_cost": sometimes(rng.integers(0, 9, k), np.nan),
            }
        self.takes = TAKES if booked else None
        fleet = Fleet(starts, seats=seats, **shifts)
        self.world = World(
            Requests(**self.columns, takes=self.takes),
            fleet,
            list(MODELS.values())[seed % len(MODELS)],
            boarding_s=sometimes(20, 0),
            alighting_s=sometimes(20, 0),
            hourly_speed=sometimes(tuple(rng.uniform(0.5, 1.5, 24)), (), 0.25),
            clock_s=3000,
            noise=sometimes(0.3, 0, 0.25),
            seed=seed,
            no_show_wait_s=120 * (seed % 4 > 0),
        )
        if rules:
            self.columns["origin"] = origin[rng.integers(0, 5, COUNT)]
            self.world = replace(
                self.world,
                requests=Requests(**self.columns, takes=self.takes),
                travel=self.world.travel.rounded_up(sometimes(60, 0, 0.5)),
                before_pickup_s=sometimes(40, 0, 0.6),
                before_dropoff_s=sometimes(20, 0, 0.6),
                shared_pickup=sometimes(True, False, 0.6),
                one_origin=sometimes(True, False, 0.5),
                diversion=sometimes(False, True, 0.5),
            )
        self.in_turn = False
        if seed % 3 == 2:
            slowness, self.in_turn = rng.choice([0.8, 1.4, 1.4]), True
            self.world = replace(self.world, loaded_slowness=slowness, answer_s=sometimes(40, 0, 0.6))
        self.stops = None
        if stops:
            self.stops = rng.uniform(0, 3000, (sometimes(8, 30), 2))
            self.world = replace(self.world, stop_time_s=sometimes(30, 0, 0.7))
        if electric:  # with a range of 15 km, and a plug that fills it in a quarter of an hour
            own = Battery(3, 0.2, start=rng.uniform(0.6, 1), reserve=0.1, standing_kw=sometimes(0.5, 0))
            batteries = sometimes([own if vehicle % 3 < 2 else None for vehicle in range(k)], own)
            stations = {"plugs": rng.integers(1, 3), "power_kw": 12, "taper": sometimes(False, True), "price": 0.3}
            rule = {"rule": sometimes("ahead", "threshold", 0.5), "below": sometimes(0, 0.3), "until": 0.9}
            charging = Charging(rng.uniform(0, 3000, (rng.integers(1, 4), 2)), **stations, **rule)
            fleet = Fleet(starts, seats=seats, battery=batteries, **shifts)
            self.world = replace(self.world, fleet=fleet, charging=charging)

    def with_stops(self, world):
        return world if self.stops is None else walk_to_stops(world, self.stops, 2.5, 700, door_to_door=["ramp"])

    def run(self, known_by=np.inf, foresight=None):
        policy = LocalSearch(2000) if self.name == "local_search" else BUILT_IN[self.name]()
        if self.name == "nearest":
            policy = BUILT_IN[self.name](self.in_turn)
        if self.name in WITH_LIMITS:
            effort = {"steps": 30} if self.name == "dial_a_ride" else {}
            policy = BUILT_IN[self.name](MAX_WAIT, max_detour=f"{self.detour[0]} + {self.detour[1]:%}", **effort)
        policy = Periodic(policy, 60) if hasattr(policy, "plan") else policy
        rows = np.minimum(self.columns["booked_s"], self.columns["release_s"] - self.foresight) <= known_by
        # Noise is drawn by row, so the unknown requests are changed rather than removed where there is noise.
        columns = {name: column[rows] for name, column in self.columns.items()} | {"ids": np.flatnonzero(rows)}
        if self.world.noise:
            columns = self.columns | {"origin": np.where(rows[:, None], self.columns["origin"], 1500.0)}
        world = self.with_stops(replace(self.world, requests=Requests(**columns, takes=self.takes)))
        return simulate(world, Rebalance(policy) if self.rebalanced else policy, foresight or self.foresight)


def check_energy(run):
    """But for standing, a charge follows from the legs. No vehicle reaches a station with less than its reserve."""
    for car in run.vehicles.dropna(subset="battery_kwh").itertuples():
        legs, visits = (table[table.vehicle == car.vehicle] for table in (run.legs, run.charges))
        for visit in visits.itertuples():
            leaves = (legs.start_s == visit.arrive_s) & (legs.from_x == run.stations.x[visit.station])  # in no time
            used = legs.distance_m[(legs.end_s <= visit.arrive_s) & ~leaves].sum() / 1000 * car.kwh_per_km
            left = car.start_kwh + visits.kwh[visits.set_off_s < visit.set_off_s].sum() - used
            assert left - car.standing_kwh - 1e-6 <= visit.arrive_kwh <= left + 1e-6
            assert visit.arrive_kwh >= car.reserve_kwh - (0.2 if car.standing_kwh else 1e-6)


def check(mix, run):
    world, requests = mix.with_stops(mix.world), run.requests
    plain = not (world.noise or world.hourly_speed or world.travel not in (MODELS["straight"], MODELS["manhattan"]))
    assert (
        audit(run, 10 / min(world.loaded_slowness, 1) if plain and np.isnan(world.requests.ride_s).all() else np.inf)
        == []
    )
    assert not (requests.pickup_s > world.requests.release_s + world.requests.patience_s).any()
    endings = {"served", "cancelled", "unservable", "no_show", "walked"} | (
        {"rejected"} if mix.name in WITH_LIMITS else set()
    )
    if world.charging:
        check_energy(run)
        endings.add("never_assigned")  # beyond the range from every station
    assert set(requests.status) <= endings | ({"shifts_ended"} if np.isfinite(world.fleet.shift_end_s).all() else set())
    assert ((requests.reason != "") == requests.status.isin(["rejected", "unservable"])).all()
    assert not (requests.pickup_s.notna() & world.requests.no_show).any()
    assert not ((requests.status == "no_show") & ~world.requests.no_show).any()
    is_foreseen = not (world.noise or world.requests.no_show.any() or world.charging)  # a queue can grow
    is_exact = is_foreseen and not world.hourly_speed and np.isnan(world.requests.ride_s).all()
    if mix.name in WITH_LIMITS and is_exact:
        last_chance_s = np.fmax(world.requests.release_s + MAX_WAIT, requests.latest_pickup_s)
        assert not (requests.pickup_s > last_chance_s + 1e-6).any()
        longest_s = requests.direct_s + mix.detour[0] + mix.detour[1] * trips_of(world)[2]
        if mix.name == "dial_a_ride":  # which fetches a rider who may not arrive early within the window's last minute
            due_s = requests.latest_pickup_s.fillna(pd.Series(world.requests.release_s + MAX_WAIT))
            longest_s = np.fmax(longest_s, requests.earliest_dropoff_s - np.minimum(due_s - 60, requests.pickup_s))
        if mix.name == "dial_a_ride" or requests.earliest_dropoff_s.isna().all():
            assert not (requests.dropoff_s - requests.pickup_s > longest_s + 1e-6).any()
    if mix.name in ("pooling", "dial_a_ride") and is_exact and not world.fleet.between_shifts_s.size:
        assert not requests.id[requests.status == "rejected"].isin(run.assignments.id).any()
    if world.one_origin or mix.name == "bundling":
        assert (rides_by_job(run).groupby("job")[["origin_x", "origin_y"]].nunique() == 1).all(axis=None)
    if is_foreseen:
        rides = requests.dropna(subset="vehicle").merge(run.vehicles, on="vehicle")
        for start in rides.filter(regex=r"^(break|gap)\d*_start_s"):
            end = start.replace("start", "end")
            assert not ((rides.dropoff_s > rides[start] + 1e-3) & (rides.pickup_s < rides[end])).any()
        legs = run.legs.merge(run.vehicles, on="vehicle")
        assert not (legs.return_to_start & (legs.end_s > legs.shift_end_s + 1e-3)).any()
        for start in legs.filter(regex=r"^gap\d*_start_s"):  # it is at home between its shifts
            last = legs[legs.return_to_start & (legs.start_s < legs[start])].groupby("vehicle").tail(1)
            assert (last.end_s <= last[start] + 1e-3).all() and (last.to_x == last.end_x.fillna(last.start_x)).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(38))
@pytest.mark.parametrize("name", BUILT_IN)
def test_every_request_ends_once_nothing_is_exceeded_and_nobody_peeks(name, seed):
    features = {"terms": 12 <= seed < 19 or seed >= 22, "rules": 16 <= seed < 25, "booked": seed >= 22}
    if seed >= 30:
        features = {"terms": seed % 8 > 0, "booked": seed % 8 in (3, 5, 6), "rules": seed % 8 in (4, 5)}
        features |= {"electric": seed % 8 < 7, "stops": seed % 8 in (2, 6, 7)}
    mix, cut = Mix(name, seed, **features), 1000
    whole, partial = mix.run(), mix.run(known_by=cut)
    check(mix, whole)
    # The shorter run may end before the cut, and then stops its drifting vehicles.
    until = min(cut, partial.requests[["dropoff_s", "left_s"]].max(axis=None))
    if mix.world.fleet.return_to_start.any():  # which go home once there is nobody left to fetch
        until = min(until, partial.requests[["pickup_s", "left_s"]].max(axis=None))
    for table, time in ("legs", "end_s"), ("requests", "pickup_s"), ("requests", "left_s"):
        one, other = (getattr(run, table).query(f"{time} < {until}").reset_index(drop=True) for run in (whole, partial))
        kept = [column for column in one if table == "legs" or column in ("id", time)]
        pd.testing.assert_frame_equal(one[kept], other[kept])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 122))
@pytest.mark.parametrize(
    "name",
    ["greedy", "earliest", "matching", "insertion", "pooling", "bundling", "kmlp_fast", "local_search", "arborescence"],
)
def test_the_same_with_everything_known_and_no_run_beats_the_bound(name, seed):
    mix = Mix(name, seed, terms=106 <= seed < 120, rules=seed >= 116)
    run = mix.run(foresight="all")
    check(mix, run)
    if (run.requests.status == "served").all() and (bound := lower_bound(mix.world).latency_s):
        assert bound <= metrics(run)["mean_latency_s"]
