"""What parties, needs, deadlines, breaks and returns cost in CPU, and what planning for deadlines gains."""

from dataclasses import replace

import numpy as np

from benchmarks.common import Rows, nyc
from ridelab.policies import Earliest, Greedy, Insertion, KmlpFast, LocalSearch, Matching, Nearest, Periodic
from ridelab.simulator import Fleet, Requests, World, simulate

VEHICLES = 420
POLICIES = {
    "`nearest`": Nearest,
    "`earliest`": Earliest,
    "`greedy`": Greedy,
    "`matching`": Matching,
    "`insertion`": Insertion,
    "`kmlp_fast`": lambda: Periodic(KmlpFast()),
    "`local_search`": lambda: Periodic(LocalSearch()),
}


def _with_terms(plain: World, latest_pickup_s: np.ndarray | float) -> World:
    rng = np.random.default_rng(0)
    given, count = plain.requests, len(plain.requests)
    party = rng.choice([1, 2, 5], count, p=[0.8, 0.17, 0.03])
    needs = rng.choice(["", "wheelchair"], count, p=[0.95, 0.05])
    requests = Requests(
        given.release_s, given.origin, given.destination, party=party, needs=needs, latest_pickup_s=latest_pickup_s
    )
    is_van = np.arange(VEHICLES) % 4 == 0
    break_s = rng.uniform(0, 3600, VEHICLES)
    fleet = Fleet(
        plain.fleet.start,
        seats=np.where(is_van, 8, 4),
        offers=np.where(is_van, "wheelchair", ""),
        shift_end_s=4 * 3600,
        break_start_s=break_s,
        break_end_s=break_s + 300,
        return_to_start=True,
    )
    return replace(plain, requests=requests, fleet=fleet)


def terms() -> Rows:
    plain = nyc("nyc_2000", VEHICLES, seats=4)
    has_deadline = np.arange(len(plain.requests)) % 5 == 0
    due_s = np.where(has_deadline, plain.requests.release_s + 480, np.inf)
    worlds = plain, _with_terms(plain, np.inf), _with_terms(plain, due_s)
    for name, policy in POLICIES.items():
        simulate(worlds[-1], policy())  # so that no kernel is still to be loaded
        without, blind, aware = (simulate(world, policy()) for world in worlds)
        row = {"Policy": name}
        for title, run in ("not told", blind), ("told", aware):
            requests = run.requests
            row[f"Late, {title}"] = f"{1 - (requests.pickup_s <= due_s + 1e-6)[has_deadline].mean():.1%}"
            row[f"Mean wait, {title} (s)"] = f"{(requests.pickup_s - requests.release_s).mean():,.0f}"
        yield row | {"CPU over that without terms": f"{aware.cpu_s / without.cpu_s:.1f}"}


TABLES = [terms]
