"""One run as the three solution files that Grubhub's evaluator reads: see `MDRP_code` in grubhub/mdrplib.

They are separated by spaces, and their times are minutes on the instance's clock.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from ridelab.analysis.manifest import Case
from ridelab.analysis.measures.sharing import rides_by_job
from ridelab.analysis.results import Results
from ridelab.simulator import InputError, Run
from ridelab.simulator.support.errors import require

HEADERS = {
    "solution_info_assignments.txt": "assignment_time pickup_time courier orders",
    "solution_info_orders.txt": "order placement_time ready_time pickup_time dropoff_time courier",
    "solution_info_couriers.txt": "courier departure_time origin destination",
}
START = "0"  # a courier's own start, as an origin
MINUTE_S = 60.0
# The settings without which a solution would break the rules, with the values that they must have.
_RULES = {
    "travel.round_up": MINUTE_S,
    "travel.noise": 0.0,
    "service.shared_pickup": True,
    "service.one_origin": True,
    "service.diversion": False,
}


def is_export(path: Path) -> bool:
    with path.open("rb") as file:
        return file.readline(200).strip() == HEADERS[path.name].encode()


def contents(results: Results, row: dict[str, Any]) -> dict[str, bytes]:
    """The files for a row of the summary, by name."""
    case = Case(results.manifest, row)
    lacking = [f"{key}={str(value).lower()}" for key, value in _RULES.items() if case.value(key) != value]
    require(not lacking, f"these runs do not follow Grubhub's rules. Run them again with --set {' '.join(lacking)}")
    zero, fleet = case.time_zero(row["replication"]), results.manifest["scenario"]["fleet"]
    solution = _Solution(results.run(name=row["run"]), 0.0 if isinstance(zero, str) else zero, fleet)
    tables = solution.assignments(), solution.orders(), solution.moves()
    return {
        name: "".join(f"{line}\n" for line in (header, *map(" ".join, lines))).encode()
        for (name, header), lines in zip(HEADERS.items(), tables, strict=True)
    }


def _names(table: pd.DataFrame, column: str, otherwise: pd.Series) -> pd.Series:
    names = table[column].astype(str) if column in table else otherwise
    is_unfit = names.str.contains(r"\s|^$") | ((names == START) & (column != "courier"))
    require(not is_unfit.any(), f"the {column} '{next(iter(names[is_unfit]), '')}' must be one word here, and not 0")
    return names


class _Solution:
    """A scenario that is not one of Grubhub's gets the names c1, c2 and so on for couriers, and r1 for restaurants."""

    def __init__(self, run: Run, zero_s: float, fleet: dict[str, Any]) -> None:
        assert run.assignments is not None
        requests, vehicles = run.requests, run.vehicles
        self._run, self._zero_s = run, zero_s
        self._before_pickup_s, self._before_dropoff_s = fleet["before_pickup"], fleet["before_dropoff"]
        self._couriers = _names(vehicles, "courier", "c" + (vehicles.vehicle + 1).astype(str))
        require(self._couriers.is_unique, "two couriers have one name, as when a fleet is larger than its file")
        places = requests.groupby(["origin_x", "origin_y"], sort=False).ngroup() + 1
        restaurants = _names(requests, "restaurant", "r" + places.astype(str))
        origins = zip(requests.origin_x, requests.origin_y, strict=True)
        self._restaurant_at = dict(zip(origins, restaurants, strict=True))
        rides = rides_by_job(run)
        self._rides = rides.assign(
            order=_names(rides, "id", rides.id),
            restaurant=restaurants,
            courier=self._couriers.to_numpy()[rides.vehicle.to_numpy(int)],
            assigned_s=rides.id.map(run.assignments.groupby("id").time_s.last()),
        )

    def _minutes(self, time_s: float) -> str:
        return f"{(time_s + self._zero_s) / MINUTE_S:.4f}".rstrip("0").removesuffix(".")

    def assignments(self) -> Iterator[list[str]]:
        for _, bundle in self._rides.sort_values("pickup_s", kind="stable").groupby("job", sort=False):
            first = bundle.iloc[0]
            if (bundle.assigned_s < bundle.booked_s.clip(lower=0)).any():
                raise InputError(f"the order {first.order} was assigned before it was placed; run without foresight")
            times = map(self._minutes, (bundle.assigned_s.max(), first.pickup_s))
            yield [*times, first.courier, *bundle.sort_values("dropoff_s").order]

    def orders(self) -> Iterator[list[str]]:
        for ride in self._rides.sort_index().itertuples():
            times_s = ride.booked_s, ride.release_s, ride.pickup_s, ride.dropoff_s
            yield [ride.order, *map(self._minutes, times_s), ride.courier]

    def moves(self) -> Iterator[list[str]]:
        """Each courier's drives, up to the last drop-off."""
        for vehicle, rides in self._rides.groupby("vehicle"):
            legs = self._run.legs[self._run.legs.vehicle == vehicle]
            here, since_s = START, self._run.vehicles.shift_start_s[vehicle]
            for name, served_s, before_s in self._visits(rides):
                drives = list(self._drives(legs[(legs.start_s >= since_s) & (legs.start_s < served_s)]))
                # The last drive ends at this stop. A courier who is there already makes one of no length.
                if drives or name != here:
                    drives[-1:] = [(drives[-1][0] if drives else served_s - before_s, name)]
                for departure_s, destination in drives:
                    yield [self._couriers[vehicle], self._minutes(departure_s), here, destination]
                    here = destination
                since_s = served_s

    def _drives(self, legs: pd.DataFrame) -> Iterator[tuple[float, str]]:
        """When each drive departs, and the restaurant at its end, if any. A new order may have cut one into legs."""
        departure_s = None
        for number, leg in enumerate(legs.itertuples(), start=1):
            departure_s = leg.start_s if departure_s is None else departure_s
            restaurant = self._restaurant_at.get((leg.to_x, leg.to_y), "")
            if restaurant or number == len(legs):
                yield departure_s, restaurant
                departure_s = None

    def _visits(self, rides: pd.DataFrame) -> Iterator[tuple[str, float, float]]:
        """Where one courier picks up and drops off, when, and after how long a service."""
        for _, bundle in rides.groupby("job"):
            yield bundle.restaurant.iloc[0], bundle.pickup_s.iloc[0], self._before_pickup_s
            for ride in bundle.sort_values("dropoff_s").itertuples():
                yield ride.order, ride.dropoff_s, self._before_dropoff_s
