"""The operator's figures by area, hour, need and vehicle type."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ridelab.analysis.io.polygons import in_plane_of
from ridelab.analysis.measures import AREA_M, METRICS, measured, origin_zones, rider_outcomes
from ridelab.analysis.measures.vehicle_work import HOUR_S, Work
from ridelab.analysis.stats.intervals import Estimate, Parts
from ridelab.simulator import Run
from ridelab.simulator.record.tables import asked_s, with_all_columns
from ridelab.simulator.support.errors import require, suggest

GROUPINGS = ("area", "hour", "need", "type")
NO_NEED, NO_TYPE, NO_AREA = "(none)", "(no type)", "(outside)"
_WORK = ["vehicle_hours", "load_s", "cost"]
# The metrics that a group of riders has: each is the mean of a column of `rider_outcomes`, or a percentile of it.
OF_RIDERS: dict[str, tuple[str, float | None]] = {
    "share_served": ("served", None),
    "share_on_time": ("on_time", None),
    "share_late": ("late", None),
    "share_late_pickup": ("late_pickup", None),
    "share_over_target": ("over_target", None),
    "mean_wait_s": ("wait_s", None),
    "mean_ready_to_pickup_s": ("wait_s", None),
    "mean_latency_s": ("latency_s", None),
    "mean_lateness_s": ("lateness_s", None),
    "mean_click_to_door_s": ("click_to_door_s", None),
    "p90_click_to_door_s": ("click_to_door_s", 0.9),
    **{f"p{rank}_wait_s": ("wait_s", rank / 100) for rank in (50, 90, 95)},
    "max_wait_s": ("wait_s", 1.0),
}

Clock = Callable[[pd.Series], pd.Series]  # from a run's times to seconds after a midnight


def breakdown(runs: Run | Iterable[Run], by: str, zones: Any = None) -> pd.DataFrame:
    """The figures of a run, or of its replications together, for each group of riders. It leaves out the warm-up.

    Counts, hours and costs are means for one replication. Shares and waits are over all the replications' riders.

    | `by` | A rider's group | The hours and the cost of a group |
    |---|---|---|
    | `area` | The zone or the 1 km square of the origin | Each vehicle's are shared out by its riders' time on board |
    | `need` | What the rider needs | The same |
    | `hour` | The hour of the day at the release or the promise | Those of the fleet in that hour |
    | `type` | The type of the vehicle that came, so only the served count | Those of the type's vehicles |

    Args:
        runs: What `simulate` or `Results.run` returned, or several replications of that.
        by: One of the four names above.
        zones: For `area`: polygons, as for `waits_by_area`.

    Returns:
        A row for each group, whose name is in the column `by`. The others are `requests`, `served`, `share_served`,
            `share_on_time`, `mean_wait_s`, `p50_wait_s`, `p90_wait_s`, `share_late`, `vehicle_hours`,
            `trips_per_vehicle_hour`, `utilisation`, `cost` and `cost_per_trip`, as in `metrics`. `share_on_time` and
            `mean_wait_s` have their 95% intervals over the replications, in columns that end in `_low` and `_high`.

    Raises:
        InputError: `by` is none of the four.
    """
    given = map(with_all_columns, [runs] if isinstance(runs, Run) else runs)
    return breakdown_on_clocks(((run, _plain_clock(run)) for run in given), by, zones)


def _plain_clock(run: Run) -> Clock:
    return partial(np.add, run.vehicles.clock_s.iloc[0])


def breakdown_on_clocks(runs: Iterable[tuple[Run, Clock]], by: str, zones: Any) -> pd.DataFrame:
    """The same, for runs that each come with their clock."""
    require(by in GROUPINGS, f"figures cannot be broken down by '{by}'. {suggest(by, GROUPINGS)}")
    rider_tables, work_tables = [], []
    for number, (run, clock) in enumerate(runs):
        riders, work = _grouped(with_all_columns(run), clock, by, zones)
        rider_tables.append(riders.assign(replication=number))
        work_tables.append(work)
    count = len(rider_tables)
    riders = pd.concat(rider_tables, ignore_index=True)
    work = pd.concat(work_tables).groupby(level=0).sum(min_count=1) / count

    groups = riders.groupby("group")
    table = pd.DataFrame({"requests": groups.size() / count, "served": groups.wait_s.count() / count})
    table = table.reindex(table.index.union(work.index), fill_value=0.0)
    table["share_served"] = np.nan if by == "type" else groups.served.mean()
    for name in "share_on_time", "mean_wait_s":
        figures = estimates_by_group(riders, name, range(count)).drop(columns="margin")
        table = table.join(figures.set_axis([name, f"{name}_low", f"{name}_high"], axis=1))
    served = table.served.where(table.served > 0)
    hours = work.vehicle_hours.where(work.vehicle_hours > 0)
    table = table.assign(
        p50_wait_s=groups.wait_s.median(),
        p90_wait_s=groups.wait_s.quantile(0.9),
        share_late=groups.late.mean(),
        vehicle_hours=work.vehicle_hours,
        trips_per_vehicle_hour=table.served / hours,
        utilisation=work.load_s / HOUR_S / hours,
        cost=work.cost,
        cost_per_trip=work.cost / served,
    )
    return table.rename_axis(by).reset_index()


def estimates_by_group(riders: pd.DataFrame, name: str, replications: Sequence[int]) -> pd.DataFrame:
    """The fields of an `Estimate` for each `group`, over all its riders. They have their `replication` too."""
    (column, rank), metric = OF_RIDERS[name], METRICS[name]
    by_replication = riders.groupby(["group", "replication"])[column]
    sums, counts = (
        part.unstack(fill_value=0).reindex(columns=replications, fill_value=0)
        for part in (by_replication.sum(), by_replication.count())
    )
    if rank is not None:  # its margin comes from the replications' own percentiles
        sums = counts * by_replication.quantile(rank).unstack().reindex(columns=replications).fillna(0)
    samples = [Parts(*parts).sample() for parts in zip(sums.to_numpy(float), counts.to_numpy(float), strict=True)]
    if rank is not None:
        pooled = riders.groupby("group")[column].quantile(rank)
        samples = [sample._replace(value=value) for sample, value in zip(samples, pooled, strict=True)]
    estimates = [sample.estimate(metric.least, metric.most) for sample in samples]
    return pd.DataFrame(estimates, sums.index, Estimate._fields, dtype=float)


def groups_of_riders(run: Run, by: str, zones: Any, clock: Clock | None = None) -> pd.Series:
    """The hour, the need or the area of each measured request."""
    requests = run.requests[~run.requests.warmup]
    if by == "hour":
        return _hour_of((clock or _plain_clock(run))(asked_s(requests)))
    if by == "need":
        return requests.needs.replace("", NO_NEED)
    return areas_of(requests, zones if zones is None else in_plane_of(run, zones))


def _grouped(run: Run, clock: Clock, by: str, zones: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each rider's `group` and `rider_outcomes`; and each group's `_WORK`."""
    requests = measured(run)
    riders = rider_outcomes(requests)
    work = Work(run)
    by_vehicle = pd.DataFrame(dict(zip(_WORK, (work.hours(), work.load_s(), work.cost()), strict=True)))
    if by == "type":
        types = run.vehicles["type"].replace("", NO_TYPE)
        served = requests.wait_s.notna()
        group = types.to_numpy()[requests.vehicle[served].to_numpy(int)]
        return riders[served].assign(group=group), by_vehicle.groupby(types.to_numpy()).sum(min_count=1)
    group = groups_of_riders(run, by, zones, clock)
    if by == "hour":
        return riders.assign(group=group), _work_by_hour(work, clock)
    return riders.assign(group=group), _shared_out(by_vehicle, requests).groupby(group).sum(min_count=1)


def _hour_of(clock_s: Any) -> Any:
    return (clock_s // HOUR_S % 24).astype(int)


def _work_by_hour(work: Work, clock: Clock) -> pd.DataFrame:
    [clock_s] = clock(pd.Series([0.0]))
    starts_s = np.arange(-(clock_s % HOUR_S), work.duty_end_s.max(), HOUR_S)
    spans = list(zip(starts_s, [*starts_s[1:], math.inf], strict=False))
    rows = [[figure(*span).sum() for figure in (work.hours, work.load_s, work.cost)] for span in spans]
    table = pd.DataFrame(rows, _hour_of(clock(pd.Series(starts_s + 1))).to_numpy(), _WORK, dtype=float)
    return table[(table.vehicle_hours > 0) | (table.cost > 0)]


def _shared_out(by_vehicle: pd.DataFrame, requests: pd.DataFrame) -> pd.DataFrame:
    """Each rider's part of the work. That of the vehicles that carried nobody is shared among all who were served."""
    served = requests[requests.wait_s.notna()]
    vehicle = served.vehicle.to_numpy(int)
    on_board_s = (served.dropoff_s - served.pickup_s).clip(lower=1e-6)
    of_own_vehicle = on_board_s / on_board_s.groupby(vehicle).transform("sum")
    unused = by_vehicle.drop(index=np.unique(vehicle)).sum()
    parts = by_vehicle.iloc[vehicle].set_axis(served.index).mul(of_own_vehicle, axis=0)
    return (parts + np.outer(on_board_s / on_board_s.sum(), unused)).reindex(requests.index)


def areas_of(requests: pd.DataFrame, zones: Any) -> pd.Series:
    """The name of each origin's zone, or of its square. The zones must be in the run's plane."""
    if zones is not None:
        return origin_zones(requests, zones.assign(zone=area_names(zones))).fillna(NO_AREA)
    numbers, squares = pd.factorize(requests.origin_x // AREA_M + 1j * (requests.origin_y // AREA_M))
    return pd.Series(np.array([square_name(each.real, each.imag) for each in squares])[numbers], requests.index)


def square_name(east_km: float, north_km: float) -> str:
    """By its lower left corner."""
    return f"{east_km + 0:.0f} E, {north_km + 0:.0f} N"


def square_corner(name: str) -> tuple[float, float]:
    """The inverse of `square_name`, in metres."""
    east, north = (float(part.split()[0]) * AREA_M for part in name.split(","))
    return east, north


def area_names(zones: Any) -> pd.Series:
    """Each polygon's name, with its id if several zones have that name."""
    ids = zones["zone"].astype(str)
    if "name" not in zones:
        return ids
    names = zones["name"].astype(str)
    is_shared = ids.groupby(names.to_numpy()).transform("nunique") > 1
    return names.where(~is_shared & (names != ""), (names + " (" + ids + ")").str.strip())
