"""Dial-a-ride: Cordeau's instances against their published costs, and three real days beside PyVRP.

PyVRP is no dependency: install pyvrp to get its columns.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import Rows, data, with_cpu_seconds
from ridelab.analysis import metrics
from ridelab.policies import DialARide, Insertion
from ridelab.scenarios.reading.instances.cordeau import read_cordeau
from ridelab.scenarios.running.solving.booked import solve_booked
from ridelab.simulator import Fleet, Requests, Straight, World, audit, simulate
from tests.booked_checker import Instance

PEER_S, PEER_S_ON_AN_INSTANCE = 40, 2
NO_LIMIT_S = 86_400
SCALE = 1000  # PyVRP counts in whole numbers


def _pyvrp(world: World, seconds: float, scale: float, longest_route_s: float) -> tuple[float, list[list[int]]] | None:
    """Its distance, and its routes as Cordeau numbers the nodes. It has no limit on a ride's time."""
    try:
        import pyvrp
        from pyvrp.stop import MaxRuntime
    except ImportError:
        return None

    def whole(time_s: float) -> int:
        return int(min(np.nan_to_num(time_s), 2 * NO_LIMIT_S) * scale)

    requests, fleet, model = world.requests, world.fleet, pyvrp.Model()
    points = np.vstack([fleet.start[:1], requests.origin, requests.destination])
    places = [model.add_location(*point) for point in points.tolist()]
    depot = model.add_depot(places[0])
    hours = {"tw_late": whole(fleet.shift_end_s[0]), "shift_duration": whole(longest_route_s)}
    model.add_vehicle_type(len(fleet), int(fleet.seats[0]), depot, depot, **hours)
    drive_s, metres = world.travel.matrix(points, points), np.linalg.norm(points[:, None] - points, axis=2)
    for (start, end), time_s in np.ndenumerate(drive_s):
        model.add_edge(places[start], places[end], round(metres[start, end] * scale), math.ceil(time_s * scale))
    for row in range(len(requests)):
        ends = places[1 + row], places[1 + row + len(requests)]
        times_s = requests.release_s, requests.latest_pickup_s, requests.boarding_s
        times_s += requests.earliest_dropoff_s, requests.arrive_by_s, requests.alighting_s
        prize = int(20 * metres.max() * scale)
        model.add_shipment(*ends, *(whole(each[row]) for each in times_s), int(requests.party[row]), prize, False)
    best = model.solve(MaxRuntime(seconds), collect_stats=False, display=False).best
    routes = [
        [1 + stop.idx + len(requests) * stop.is_delivery() for stop in route.schedule() if stop.is_shipment()]
        for route in best.routes()
    ]
    return best.distance() / scale, routes


def instances() -> Rows:
    values = pd.read_csv(data("booked/cordeau/values.csv"))
    solve_booked(read_cordeau(data("booked/cordeau/a2-16.txt")), steps=1)  # compiles
    for family, rows in values.groupby(values.instance.str[0].replace({"a": "a and b", "b": "a and b"}), sort=False):
        gaps, cpu_s, allowed = [], [], []
        for name, known in zip(rows.instance, rows.cost, strict=True):
            path = data(f"booked/cordeau/{name}.txt")
            instance, checker = read_cordeau(path), Instance(path.read_text())
            solution, seconds = with_cpu_seconds(solve_booked, instance)
            gaps.append(checker.cost(solution.routes) / known - 1)  # it raises unless they are feasible
            cpu_s.append(seconds)
            if peer := _pyvrp(instance.world, PEER_S_ON_AN_INSTANCE, SCALE, instance.longest_route_s):
                allowed.append(all(map(checker.allows, peer[1])))
        yield {
            "Instances": f"{len(rows)} of {family}",
            "Feasible": str(len(gaps)),
            "Mean gap": f"{np.mean(gaps):.2%}",
            "Largest gap": f"{max(gaps):.2%}",
            "At the published cost": str(sum(gap < 1e-4 for gap in gaps)),
            "Most CPU (s)": f"{max(cpu_s):.0f}",
            "PyVRP's routes are feasible": str(sum(allowed)) if allowed else "",
        }


def real_day(number: int) -> World:
    trips = pd.read_csv(data(f"booked/paratransit_day_{number}.csv"))
    requests = Requests(
        trips.release,
        trips[["origin_x", "origin_y"]],
        trips[["destination_x", "destination_y"]],
        booked_s=trips.booked,
        latest_pickup_s=trips.latest_pickup,
        arrive_by_s=trips.arrive_by,
        boarding_s=120,
        alighting_s=120,
    )
    return World(requests, Fleet(np.zeros((12, 2)), seats=8, return_to_start=True), Straight(9))


def real_days() -> Rows:
    policies: dict[str, Any] = {
        "`dial_a_ride`": lambda: DialARide(max_detour=NO_LIMIT_S),
        "`dial_a_ride`, detours up to 5 min": DialARide,
        "`insertion`": lambda: Insertion(max_detour=math.inf, rider_weight=0),
    }
    for number in 1, 2, 3:
        world = real_day(number)
        day = f"{number}, with {len(world.requests)} trips"
        if peer := _pyvrp(world, PEER_S, 1, NO_LIMIT_S):
            in_time, km = sum(map(len, peer[1])) // 2, peer[0] / 1000
            yield {
                "Day": day,
                "Planner": "PyVRP",
                "In time": str(in_time),
                "Late": "0",
                "km": f"{km:,.0f}",
                "CPU (s)": str(PEER_S),
            }
        for name, policy in policies.items():
            run = simulate(world, policy())
            assert not audit(run, 9)
            riders = run.requests.dropna(subset="dropoff_s")
            is_late = (riders.pickup_s > riders.latest_pickup_s + 1e-5) | (riders.dropoff_s > riders.arrive_by_s + 1e-5)
            yield {
                "Day": day,
                "Planner": name,
                "In time": str((~is_late).sum()),
                "Late": str(is_late.sum()),
                "km": f"{metrics(run)['driven_km']:,.0f}",
                "CPU (s)": f"{run.cpu_s:.0f}",
            }


TABLES = [instances, real_days]
