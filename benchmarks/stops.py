"""What stops gain and cost a pooled fleet on Manhattan's roads."""

from typing import Any

import ridelab
from benchmarks.common import Rows, data
from ridelab.analysis import metrics
from ridelab.policies import Insertion, Rebalance
from ridelab.simulator import audit, simulate


def manhattan() -> Rows:
    stops = {
        "Door to door": None,
        "The bus stops": {"file": data("stops/mta_manhattan_bus_stops.txt")},
        "Virtual, every 250 m": {"spacing": 250},
    }
    for vehicles in 1500, 2000:
        for name, own in stops.items():
            keys: dict[str, Any] = {
                "demand": {"file": data("nyc/yellow_2015-01-10_0000-0100.csv"), "start": "busiest"},
                "travel": {"model": "roads", "file": data("roads/manhattan_osmnx_2023.json")},
                "fleet": {"size": vehicles, "seats": 4},
                "service": {"stop_time": 30, "stops": own},
            }
            run = simulate(ridelab.world(keys, quiet=True), Rebalance(Insertion()))
            assert not audit(run)
            found = metrics(run)
            yield {
                "Vehicles": f"{vehicles:,}",
                "Service": name,
                "Served": f"{found['share_served']:.1%}",
                "Walked": f"{found['walked'] / found['requests']:.1%}",
                "No stop": f"{found['unservable'] / found['requests']:.1%}",
                "Wait (s)": f"{found['mean_wait_s']:.0f}",
                "Walk (s)": f"{found['mean_walk_s']:.0f}",
                "Door to door (s)": f"{found['mean_door_to_door_s']:.0f}",
                "km a ride": f"{found['driven_km'] / found['served']:.2f}",
            }


TABLES = [manhattan]
