"""Shared rides and deliveries."""

import numpy as np
import pandas as pd

import ridelab
from benchmarks.common import SPEED, Rows, chicago_afternoon, data, nyc
from benchmarks.page import Row
from ridelab.analysis import metrics
from ridelab.analysis.stats.intervals import estimate
from ridelab.policies import Bundling, Insertion, Matching, Pooling, Rebalance
from ridelab.scenarios.running.worlds.requests import DESTINATION, ORIGIN
from ridelab.simulator import World

LIMIT_S = 300.0  # on the wait, and on the detour
SPEEDS = {"New York": SPEED, "Chicago": 8.0, "Austin": 8.0}
GROWTH = [
    ("New York", 200, 45, 40),
    ("New York", 2000, 300, 6),
    ("Chicago", 400, 70, 20),
    ("Chicago", 2000, 300, 6),
    ("Austin", 2000, 70, 6),
]
GROWTH_FIGURES = {"saved_km": "Saved km", "driven_km": "Driven km", "mean_wait_s": "Mean wait"}
LOADS = [
    ("New York", 200, (30, 50, 90)),
    ("New York", 2000, (150, 220, 300, 400, 600)),
    ("Chicago", 2000, (100, 160, 220, 300, 500)),
]


def _pooled(world: World, rebalanced: tuple[bool, ...], limit_s: float = LIMIT_S) -> Rows:
    for is_rebalanced in rebalanced:
        for name, kind in ("`insertion`", Insertion), ("`pooling`", Pooling):
            policy = kind(limit_s, limit_s)
            run = ridelab.simulate(world, Rebalance(policy) if is_rebalanced else policy)
            found = metrics(run)
            yield {
                "Vehicles": f"{len(world.fleet):,}",
                "Policy": f"{name}, rebalanced" if is_rebalanced else name,
                "Served": f"{found['share_served']:.1%}",
                "Mean wait (s)": f"{found['mean_wait_s']:.0f}",
                "Rides shared": f"{found['share_shared']:.0%}",
                "Saved (km)": f"{found['saved_km']:,.0f}",
                "Empty (km)": f"{found['empty_km']:,.0f}",
                "CPU (s)": f"{run.cpu_s:.0f}",
            }


def new_york() -> Rows:
    for vehicles in 2000, 2500:
        yield from _pooled(nyc("nyc_hour", vehicles, seats=4), rebalanced=(False, True))


def elsewhere() -> Rows:
    for vehicles in 200, 300, 500:
        world = ridelab.world({"demand": chicago_afternoon(), "fleet": {"size": vehicles, "seats": 4}}, quiet=True)
        yield from ({"Where": "Chicago"} | row for row in _pooled(world, (True,), 2 * LIMIT_S))
    demand = {"file": data("nyc/yellow_2015-01-10_0000-0100.csv"), "start": "busiest"}
    travel = {"model": "roads", "file": data("roads/new_york")}
    world = ridelab.world({"demand": demand, "travel": travel, "fleet": {"size": 2500, "seats": 4}})
    yield from ({"Where": "New York's roads"} | row for row in _pooled(world, (True,)))


def _trips_of(place: str) -> pd.DataFrame:
    if place == "New York":
        return pd.read_csv(data("workloads/nyc_hour.csv")).drop(columns="id")
    demand = chicago_afternoon() if place == "Chicago" else {"file": data("recorded/rideaustin_2017-03-15.csv")}
    requests = ridelab.world({"demand": demand, "travel": {"speed": 5}}, size=1, quiet=True).requests
    ends = np.hstack([requests.origin, requests.destination])
    return pd.DataFrame(ends, columns=ORIGIN + DESTINATION).assign(release=requests.release_s)


def _shared(trips: pd.DataFrame, place: str, vehicles: int, seed: int, scale: int = 1) -> World:
    keys = {"demand": {"file": trips, "scale": scale}, "travel": {"speed": SPEEDS[place]}, "fleet": {"seats": 4}}
    return ridelab.world(keys, seed, size=vehicles, quiet=True)


def growth_errors(place: str, count: int, vehicles: int, draws: int) -> pd.Series:
    everything, figures = _trips_of(place), []
    for seed in range(draws):
        trips = everything.sample(count, random_state=seed)
        worlds = _shared(trips, place, vehicles, seed), _shared(trips[::2], place, vehicles, seed, scale=2)
        figures.append([metrics(ridelab.simulate(world, Insertion())) for world in worlds])
    real, grown = (pd.DataFrame(side).mean() for side in zip(*figures, strict=True))
    return grown / real - 1


def growth() -> Rows:
    for place, count, vehicles, draws in GROWTH:
        errors = growth_errors(place, count, vehicles, draws)
        row = {"Where": place, "Trips": f"{count:,}", "Vehicles": str(vehicles), "Draws": str(draws)}
        yield row | {title: f"{errors[name]:+.1%}" for name, title in GROWTH_FIGURES.items()}


def by_load() -> Rows:
    for place, count, sizes in LOADS:
        everything = _trips_of(place)
        for vehicles in sizes:
            worlds = [_shared(everything.sample(count, random_state=seed), place, vehicles, seed) for seed in range(3)]
            row = {"Where": place, "Trips": f"{count:,}", "Vehicles": str(vehicles)}
            for name, policy in ("`insertion`", Insertion), ("`pooling`", Pooling):
                runs = pd.DataFrame(metrics(ridelab.simulate(world, policy())) for world in worlds)
                row[f"{name} serves"] = f"{estimate(runs, 'share_served').value:.1%}"
                row[f"{name} wait (s)"] = f"{estimate(runs, 'mean_wait_s').value:.0f}"
            yield row


def _minutes(seconds: float) -> str:
    return f"{seconds / 60:.2f}"


def meals() -> Rows:
    published = pd.read_csv(data("grubhub/published.csv"), index_col="instance").sort_index()
    figures = {}
    for name in [*published.index, "7o100t100s1p100"]:
        world = ridelab.world({"demand": {"file": data(f"grubhub/{name}")}})
        run = ridelab.simulate(world, Bundling())
        alone_s = metrics(ridelab.simulate(world, Matching(period=60)))["mean_click_to_door_s"]
        figures[name] = metrics(run) | {"cpu_s": run.cpu_s, "alone_s": alone_s}
    table = pd.DataFrame(figures).T.join(60 * published)
    table.loc["Mean of the eight"] = table.loc[published.index].mean()
    for name in [*published.index, "Mean of the eight", "7o100t100s1p100"]:
        found = table.loc[name]
        row: Row = {
            "Instance": name,
            "Delivered": f"{found.share_served:.1%}",
            "`bundling`": _minutes(found.mean_click_to_door_s),
            "`matching`": _minutes(found.alone_s),
            "Published, online": _minutes(found.online_click_to_door_min),
            "Published, offline": _minutes(found.optimal_click_to_door_min),
            "Orders per bundle": f"{found.orders_per_bundle:.2f}",
            "CPU (s)": f"{found.cpu_s:.1f}",
        }
        yield {title: text.replace("nan", "") for title, text in row.items()}


TABLES = [new_york, elsewhere, by_load, growth, meals]
