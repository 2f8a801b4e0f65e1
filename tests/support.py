"""Small worlds and independent reference computations that many tests share."""

import functools
import itertools
import math
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ridelab.simulator import Cells, Fitted, Fleet, Manhattan, Matrix, Policy, Requests, Roads, Straight, World

ROOT = Path(__file__).parents[1]
HEADER = "id,release,origin_x,origin_y,destination_x,destination_y"


def data(name):
    folder = os.environ.get("RIDELAB_DATA")
    if not folder:
        pytest.skip("needs the public data: set RIDELAB_DATA to its folder")
    return Path(folder) / name


def nyc(workload, vehicles, depot=False, seats=1, patience=np.inf):
    trips = pd.read_csv(data(f"workloads/{workload}.csv"))
    starts = np.zeros((vehicles, 2)) if depot else pd.read_csv(data("workloads/nyc_vehicles.csv"))[:vehicles]
    requests = Requests(trips.release, trips.iloc[:, 2:4], trips.iloc[:, 4:6], ids=trips.id, patience_s=patience)
    return World(requests, Fleet(starts, seats=seats), Straight(4.84))


def line(trips, starts=(0,), patience=np.inf, booked=None, fleet=None, riders=None, **conditions):
    """A world on the x axis at 1 m/s. A trip is (release, from, to)."""
    release, origin, destination = np.array(trips, float).T

    def on_axis(xs):
        return np.column_stack([xs, np.zeros(len(xs))])

    requests = Requests(
        release, on_axis(origin), on_axis(destination), patience_s=patience, booked_s=booked, **(riders or {})
    )
    return World(requests, Fleet(on_axis(starts), **(fleet or {})), Straight(1), **conditions)


def random_world(seed, requests=60, vehicles=5, travel=None, span=2000):
    rng = np.random.default_rng(seed)
    release = rng.integers(0, span, requests)
    origin, destination = rng.uniform(0, 3000, (2, requests, 2))
    return World(
        Requests(release, origin, destination),
        Fleet(rng.uniform(0, 3000, (vehicles, 2))),
        travel or Straight(10),
        seed=seed,
    )


def trips_csv(count=40, seed=0):
    rng = np.random.default_rng(seed)
    rows = zip(np.sort(rng.integers(0, 1800, count)), rng.uniform(-2000, 2000, (count, 4)), strict=True)
    return (
        "\n".join([HEADER, *(f"{i},{t},{','.join(f'{x:.1f}' for x in xs)}" for i, (t, xs) in enumerate(rows))]) + "\n"
    )


class Script(Policy):
    """Gives orders at set whole seconds: {time: function of the view}."""

    period = 1

    def __init__(self, orders):
        self.orders = orders

    def on_period(self, view):
        if view.now in self.orders:
            self.orders[view.now](view)


def brute_force(problem):
    """The least total completion time, by trying every order on every split among the vehicles."""
    first = problem.travel.matrix(problem.start, problem.origin).tolist()
    between = problem.travel.matrix(problem.destination, problem.origin).tolist()
    release, ride, everyone = problem.release_s.tolist(), problem.ride_s.tolist(), range(problem.requests)

    def cost(v, order):
        time, total, drives = problem.ready_s[v], 0.0, first[v]
        for r in order:
            time = max(time + drives[r], release[r]) + ride[r]
            total, drives = total + time, between[r]
        return total

    subsets = [s for size in range(problem.requests + 1) for s in itertools.combinations(everyone, size)]
    best = [
        {s: min(cost(v, order) for order in itertools.permutations(s)) for s in subsets}
        for v in range(problem.vehicles)
    ]
    least = math.inf
    for owner in itertools.product(range(problem.vehicles), repeat=problem.requests):
        least = min(least, sum(best[v][tuple(r for r in everyone if owner[r] == v)] for v in range(problem.vehicles)))
    return least


CELLS = list(itertools.product(["one vehicle", "one depot", "several depots"], [False, True], [False, True]))


def cell_world(cell, seed, requests=None):
    """A small instance of a cell of the paper's Table 1: (fleet, rides, releases).

    Odd seeds use a lattice, so points coincide and rides have no length. Every fourth has more vehicles than requests.
    """
    (fleet, rides, releases), rng = cell, np.random.default_rng(seed)
    n = requests or (3 if seed % 4 == 3 else 6)
    k = 1 if fleet == "one vehicle" else 5 if seed % 4 == 3 else 2 + seed % 3 % 2
    points = rng.integers(0, 3, (2 * n + k, 2)) * 40.0 if seed % 2 else rng.uniform(0, 100, (2 * n + k, 2))
    starts = points[2 * n :] if fleet == "several depots" else points[[-1] * k]
    release = rng.integers(0, 300, n) * releases * (rng.random(n) < 0.8)
    return World(
        Requests(release, points[:n], points[n : 2 * n] if rides else None), Fleet(starts), Straight(1), seed=seed
    )


def city_trips(count=30):
    """Made-up trips in New York on the morning of 15 March 2024."""
    rng = np.random.default_rng(0)
    pickup = pd.Timestamp("2024-03-15 08:00") + pd.to_timedelta(np.sort(rng.integers(0, 3600, count)), "s")
    ends = {
        f"{end}_{axis}": rng.uniform(low, low + 0.04, count).round(6)
        for end in ("pickup", "dropoff")
        for axis, low in (("lon", -74), ("lat", 40.72))
    }
    dropoff = pickup + pd.to_timedelta(rng.integers(300, 900, count), "s")
    return pd.DataFrame({"pickup_time": pickup, "dropoff_time": dropoff, **ends, "note": "Café"})


def street_grid(side=8, block=430.0, seed=0):
    """Nodes, edges and seconds of a grid with random speeds, on which every other street is one-way."""
    nodes = np.array(list(itertools.product(range(side), repeat=2))) * block
    edges = [(i, i + side) for i in range(side * (side - 1))] + [
        (i, i + 1) for i in range(side * side) if (i + 1) % side
    ]
    edges += [(b, a) for a, b in edges if b - a == 1 or a % 2 == 0 or a % side == side - 1]
    return nodes, np.array(edges), np.random.default_rng(seed).integers(45, 120, len(edges))


@functools.cache
def travel_models():
    """One of each, over the square of `random_world`."""
    rng, grid = np.random.default_rng(0), street_grid()
    a, b = rng.uniform(0, 3000, (2, 600, 2))
    fitted = Fitted(a, b, 30 + np.hypot(*(a - b).T) ** 0.9 * (0.2 + (a + b)[:, 0] / 20_000))
    roads = Roads(*grid)
    return {
        "straight": Straight(10),
        "manhattan": Manhattan(10, 29),
        "fitted": fitted,
        "cells": Cells(fitted, 500),
        "matrix": Matrix(grid[0], roads.matrix(grid[0], grid[0])),
        "roads": roads,
    }


def copy_of_source(*packages):
    """A checkout with only these packages, in the folder `copy`. Put that on `PYTHONPATH` to use it."""
    copy = Path("copy").absolute()
    (copy / "ridelab").mkdir(parents=True)
    for file in ROOT / "pyproject.toml", *(ROOT / "ridelab").glob("*.py"):
        shutil.copy(file, copy / file.relative_to(ROOT))
    for package in packages:
        shutil.copytree(ROOT / package, copy / package)
    return copy
