"""Electric fleets: HIVE's runs repeated, what the rule `ahead` wins back, and what batteries cost in CPU."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import ridelab
from benchmarks.common import Rows, data
from ridelab.analysis import metrics
from ridelab.policies import Insertion, Matching, Nearest
from ridelab.simulator import Battery, Fleet, Run, World, audit, simulate

STEP_S = 10
HIVE_KWH_PER_KM, HIVE_LOW_KWH = 0.13167, 3.0  # it goes with 2.8 kWh beyond the drive, which takes about 0.2


def denver(file: str, vehicles: int, kwh: float | None, plugs: int, **charging: Any) -> World:
    """HIVE's demo city, by the rules of its runs."""
    columns = {"release": "departure_time", "party": None, "origin_lon": "o_lon", "origin_lat": "o_lat"}
    columns |= {"destination_lon": "d_lon", "destination_lat": "d_lat"}
    keys: dict[str, Any] = {
        "demand": {"file": data(f"electric/denver/{file}.csv"), "columns": columns, "patience": 600, "rounding": 0},
        "fleet": {"size": vehicles, "start": {"lon": -104.988116, "lat": 39.754695}},
        "travel": {"speed": "40 km/h"},
    }
    if kwh:
        keys["fleet"]["battery"] = {"capacity": kwh, "use": HIVE_KWH_PER_KM, "start": 0.3, "reserve": 0}
        station = {"stations": {"lon": -104.976061, "lat": 39.752233}, "plugs": plugs, "power": 50, "taper": False}
        keys["charging"] = station | {"below": HIVE_LOW_KWH / kwh} | charging
    return ridelab.world(keys, quiet=True)


def _checked(world: World, policy: Any) -> Run:
    run = simulate(world, policy)
    assert not audit(run)
    return run


def hive() -> Rows:
    for row in pd.read_csv(data("electric/denver/hive_results.csv")).itertuples():
        world = denver("requests", row.vehicles, row.battery_kwh, row.plugs)
        policy = Matching(lookahead=0, ride_weight=0, reassign=False)
        exact = metrics(_checked(world, policy))
        run = _checked(replace(world, travel=world.travel.rounded_up(STEP_S), alighting_s=STEP_S), policy)
        assert run.charges is not None
        ours = metrics(run)
        pairs = {
            "Served (%)": (100 * ours["share_served"], 100 * row.share_served, 1),
            "Mean wait (s)": (ours["mean_wait_s"], row.mean_wait_s, 0),
            "km": (ours["driven_km"], row.km_total, 0),
            "kWh charged": (ours["charged_kwh"], row.kwh_charged, 0),
            "Charges": (len(run.charges), row.charge_sessions, 0),
            "Queuing (h)": (ours["queuing_h"], row.h_queuing, 1),
        }
        cells = {title: f"{own:,.{digits}f} ({theirs:,.{digits}f})" for title, (own, theirs, digits) in pairs.items()}
        yield (
            {"Battery and plugs": f"{row.battery_kwh:g} kWh, {row.plugs}"}
            | cells
            | {"Served without steps (%)": f"{100 * exact['share_served']:.1f}"}
        )


def ahead() -> Rows:
    for file, day in ("requests_peaked", "Peaked"), ("requests", "Flat"):
        for vehicles, kwh, policy in (4, 30, Nearest), (5, 16, Nearest), (4, 30, Matching), (4, 20, Insertion):
            rules = {"none": (None, "threshold"), "threshold": (kwh, "threshold"), "ahead": (kwh, "ahead")}
            served = {
                name: metrics(_checked(denver(file, vehicles, battery, 1, rule=rule), policy()))["share_served"]
                for name, (battery, rule) in rules.items()
            }
            won = (served["ahead"] - served["threshold"]) / (served["none"] - served["threshold"])
            yield {
                "Day": day,
                "Fleet": f"{vehicles} of {kwh} kWh, `{policy.__name__.lower()}`",
                "No battery": f"{served['none']:.1%}",
                "`threshold`": f"{served['threshold']:.1%}",
                "`ahead`": f"{served['ahead']:.1%}",
                "Won back": f"{won:.0%}",
            }


def _manhattan(vehicles: int, seats: int) -> World:
    keys = {
        "demand": {"file": data("nyc/yellow_2015-01-10_0000-0100.csv"), "start": "busiest"},
        "travel": {"model": "roads", "file": data("roads/manhattan_osmnx_2023.json")},
        "fleet": {"size": vehicles, "seats": seats, "battery": {"capacity": 50, "use": 0.18}},
        "charging": {"stations": data("electric/afdc_new_york_state_2022.csv")},
    }
    world = ridelab.world(keys, quiet=True)
    starts = np.random.default_rng(0).uniform(0.2, 0.8, vehicles)
    batteries = [Battery(50, 0.18, start=start) for start in starts]
    return replace(world, fleet=Fleet(world.fleet.start, seats=seats, battery=batteries))


def speed() -> Rows:
    cases = [("Denver", denver("requests", 5, 16, 2), policy) for policy in (Nearest, Matching)]
    cases += [("Manhattan's roads", _manhattan(2000, 1), policy) for policy in (Nearest, Matching)]
    cases += [("Manhattan's roads", _manhattan(2000, 4), Insertion)]
    for place, world, policy in cases:
        assert world.charging
        worlds = {
            "plain": replace(world, fleet=Fleet(world.fleet.start, seats=world.fleet.seats), charging=None),
            "threshold": world,
            "ahead": replace(world, charging=replace(world.charging, rule="ahead")),
        }
        tries = range(9 if policy is Nearest else 1)  # the others take long enough to be timed once
        runs = {name: min((simulate(each, policy()) for _ in tries), key=_cpu_s) for name, each in worlds.items()}
        assert runs["threshold"].charges is not None
        yield {
            "Case": f"{place}, `{policy.__name__.lower()}`",
            "Charges": f"{len(runs['threshold'].charges):,}",
            "Requests per second": f"{len(world.requests) / runs['threshold'].cpu_s:,.0f}",
            "Times the CPU without batteries": f"{runs['threshold'].cpu_s / runs['plain'].cpu_s:.2f}",
            "The same with `ahead`": f"{runs['ahead'].cpu_s / runs['plain'].cpu_s:.2f}",
        }


def _cpu_s(run: Run) -> float:
    return run.cpu_s


TABLES = [hive, ahead, speed]
