"""The live policies on real demand."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from benchmarks.common import Rows, chicago_afternoon, nyc
from benchmarks.page import Row
from ridelab import run, simulate
from ridelab.analysis import metrics
from ridelab.policies import KmlpFast, Matching, Nearest, Periodic, Rebalance
from ridelab.simulator import Policy


def _figures(found: dict[str, Any], cpu_s: float) -> Row:
    return {
        "Served": f"{found['share_served']:.1%}",
        "Mean wait (s)": f"{found['mean_wait_s']:,.0f}",
        "p95 wait (s)": f"{found['p95_wait_s']:,.0f}",
        "Empty (km)": f"{found['empty_km']:,.0f}",
        "CPU (s)": f"{cpu_s:.1f}",
    }


def new_york() -> Rows:
    for vehicles in 4500, 6000, 7500:
        policies = {"`nearest`": Nearest(), "`matching`": Matching(), "`matching`, rebalanced": Rebalance(Matching())}
        for name, policy in policies.items():
            result = simulate(nyc("nyc_hour", vehicles), policy)
            yield {"Vehicles": f"{vehicles:,}", "Policy": name} | _figures(metrics(result), result.cpu_s)


def cost_in_cpu() -> Rows:
    policies: dict[str, Callable[[], Policy]] = {
        "`nearest`": Nearest,
        "`kmlp_fast`": lambda: Periodic(KmlpFast()),
        "`matching`, rebalanced": lambda: Rebalance(Matching()),
    }
    hour, day = nyc("nyc_hour", 6000), nyc("nyc_hour", 12_000, hours=24)
    in_turns = [{name: simulate(hour, make()).cpu_s for name, make in policies.items()} for _ in range(3)]
    cpu_s = pd.DataFrame(in_turns).median()
    for name, make in policies.items():
        one_of_the_day = simulate(nyc("nyc_hour", 12_000), make())
        yield {
            "Policy": name,
            "Mean wait (s)": f"{metrics(simulate(hour, make()))['mean_wait_s']:.0f}",
            "CPU (s)": f"{cpu_s[name]:.2f}",
            "Over `nearest`": f"{cpu_s[name] / cpu_s['`nearest`']:.1f}",
            "A day over an hour": f"{simulate(day, make()).cpu_s / one_of_the_day.cpu_s:.0f}",
        }


def chicago() -> Rows:
    policies = [
        {"use": "nearest", "label": "`nearest`"},
        {"use": "matching", "label": "`matching`"},
        {"use": "matching", "rebalance": True, "label": "`matching`, rebalanced"},
    ]
    summary = run(
        {"demand": chicago_afternoon(), "fleet": {"size": [500, 800]}, "policies": policies}, quiet=True
    ).summary
    for row in summary.to_dict("records"):
        yield {"Vehicles": str(row["fleet"]), "Policy": row["policy"]} | _figures(row, row["cpu_s"])


TABLES = [new_york, cost_in_cpu, chicago]
