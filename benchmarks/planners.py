"""The planners and the bound on real trips, and local search on the published instances."""

import numpy as np
import pandas as pd

from benchmarks.common import Rows, data, nyc, with_cpu_seconds
from benchmarks.page import Row
from ridelab import simulate
from ridelab.analysis import hindsight_run, lower_bound, metrics
from ridelab.policies import Arborescence, Exact, Greedy, KmlpFast, LocalSearch, LpRounding, Periodic, Problem
from ridelab.scenarios.reading.instances import read_instance
from ridelab.scenarios.running.solving import solve
from ridelab.scenarios.running.worlds.inputs import InputReader
from ridelab.scenarios.spec.schema import Scenario
from ridelab.simulator import World
from ridelab.simulator.support.jit import Stopwatch

REQUESTS = 2000
FLEETS = (80, 200, 400)
COMPARED = {"total_completion_s": "Completion", "tour_length_s": "Tour length", "idle_s": "Idle", "tour_cv": "Tour cv"}


def kmlp_fast() -> Rows:
    for vehicles in FLEETS:
        world = nyc("nyc_2000", vehicles, depot=True)
        greedy = metrics(simulate(world, Greedy(), "all"))
        for layers in "doubling", "frontier":
            found = metrics(simulate(world, Periodic(KmlpFast(layers)), "all"))
            changes = {title: f"{found[name] / greedy[name] - 1:+.1%}" for name, title in COMPARED.items()}
            yield {"Vehicles": str(vehicles), "Layers": layers} | changes


def gaps() -> Rows:
    for vehicles in FLEETS:
        world = nyc("nyc_2000", vehicles, depot=True)
        searched = simulate(world, Periodic(LocalSearch()), "all")
        latency_s = metrics(searched)["mean_latency_s"]
        bound, bound_cpu_s = with_cpu_seconds(lower_bound, world)
        yield {
            "Vehicles": str(vehicles),
            "`local_search` (h)": f"{latency_s * REQUESTS / 3600:,.1f}",
            "Its CPU (s)": f"{searched.cpu_s:.0f}",
            "Lower bound (h)": f"{bound.latency_s * REQUESTS / 3600:,.1f}",
            "The bound's CPU (s)": f"{bound_cpu_s:.0f}",
            "Gap": f"{latency_s / bound.latency_s - 1:.1%}",
        }


def live() -> Rows:
    policies = {
        "greedy": Greedy(),
        "kmlp_fast": Periodic(KmlpFast()),
        "local_search": Periodic(LocalSearch()),
        "arborescence": Periodic(Arborescence()),
        "lp_rounding": Periodic(LpRounding()),
        "exact": Periodic(Exact()),
    }
    for name, policy in policies.items():
        result = simulate(nyc("nyc_2000", 400), policy)
        latency_s = metrics(result)["mean_latency_s"]
        yield {"Policy": f"`{name}`", "Mean latency (s)": f"{latency_s:,.0f}", "CPU (s)": f"{result.cpu_s:.1f}"}


def _bracket(world: World) -> Row:
    stopwatch = Stopwatch()
    with stopwatch.running():
        bound_s = lower_bound(world).wait_s
    hindsight = hindsight_run(world)
    return {
        "`wait_bound_s`": f"{bound_s:.1f}",
        "Its CPU (s)": f"{stopwatch.seconds:.0f}",
        "`hindsight_wait_s`": f"{metrics(hindsight)['mean_wait_s']:.1f}",
        "The plan's CPU (s)": f"{hindsight.cpu_s:.0f}",
    }


def bracket_of_the_hour() -> Rows:
    for vehicles in 4500, 6000, 7500:
        yield {"Travel": "straight", "Vehicles": f"{vehicles:,}"} | _bracket(nyc("nyc_hour", vehicles))
    demand = {"file": data("nyc/yellow_2015-01-10_0000-0100.csv"), "start": "busiest"}
    fitted = InputReader().world_builder(Scenario.model_validate({"demand": demand})).world(4500, 0)
    yield {"Travel": "fitted", "Vehicles": "4,500"} | _bracket(fitted)


def provable() -> Rows:
    whole = Problem.of(nyc("nyc_2000", 10, depot=True))
    cases = ("exact", Exact(), 13, 3), ("lp_rounding", LpRounding(), 30, 3), ("arborescence", Arborescence(), 200, 10)
    for name, planner, requests, vehicles in cases:
        planner.plan(whole.part(np.arange(2), np.arange(4)))  # so that compiling is not timed
        spread_over_the_hour = np.arange(requests) * (REQUESTS // requests)
        _, cpu_s = with_cpu_seconds(planner.plan, whole.part(np.arange(vehicles), spread_over_the_hour))
        yield {"Planner": f"`{name}`", "Requests": str(requests), "Vehicles": str(vehicles), "CPU (s)": f"{cpu_s:.1f}"}


def instances() -> Rows:
    solved = []
    for listed in pd.read_csv(data("benchmarks/values.csv")).itertuples():
        instance = read_instance(data(f"benchmarks/{listed.file}"), listed.vehicles, listed.distances == "tsplib", 0)
        solution, cpu_s = with_cpu_seconds(solve, instance, LocalSearch(), listed.route == "closed")
        solved.append(
            {
                "fleet": "One vehicle" if listed.vehicles == 1 else "Several vehicles",
                "gap": solution.value / listed.total_latency - 1,
                "bound": solution.bound / listed.total_latency,
                "cpu_s": cpu_s,
            }
        )
    table = pd.DataFrame(solved)
    for fleet, rows in [*table.groupby("fleet"), ("All", table)]:
        yield {
            "Kind": fleet,
            "Instances": str(len(rows)),
            "Mean gap": f"{rows.gap.mean():.3%}",
            "Worst gap": f"{rows.gap.max():.2%}",
            "Bound over the listed value": f"{rows.bound.mean():.0%}",
            "Longest CPU (s)": f"{rows.cpu_s.max():.1f}",
        }


TABLES = [kmlp_fast, gaps, live, bracket_of_the_hour, provable, instances]
