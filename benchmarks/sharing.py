"""Shared rides and deliveries."""

import pandas as pd

import ridelab
from benchmarks.common import Rows, chicago_afternoon, data, nyc
from benchmarks.page import Row
from ridelab.analysis import metrics
from ridelab.policies import Bundling, Insertion, Matching, Pooling, Rebalance
from ridelab.simulator import World

LIMIT_S = 300.0  # on the wait, and on the detour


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
        world = ridelab.world({"demand": chicago_afternoon(), "fleet": {"size": vehicles, "seats": 4}})
        yield from ({"Where": "Chicago"} | row for row in _pooled(world, (True,), 2 * LIMIT_S))
    demand = {"file": data("nyc/yellow_2015-01-10_0000-0100.csv"), "start": "busiest"}
    travel = {"model": "roads", "file": data("roads/new_york")}
    world = ridelab.world({"demand": demand, "travel": travel, "fleet": {"size": 2500, "seats": 4}})
    yield from ({"Where": "New York's roads"} | row for row in _pooled(world, (True,)))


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
            "Published optimum": _minutes(found.optimal_click_to_door_min),
            "Orders per bundle": f"{found.orders_per_bundle:.2f}",
            "CPU (s)": f"{found.cpu_s:.1f}",
        }
        yield {title: text.replace("nan", "") for title, text in row.items()}


TABLES = [new_york, elsewhere, meals]
