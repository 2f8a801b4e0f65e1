"""How closely some runs reproduce the record: in all, by hour and by area, and beside a constant guess."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ridelab.analysis.measures import record as recorded
from ridelab.analysis.measures.vehicle_work import HOUR_S
from ridelab.analysis.stats.breakdowns import areas_of
from ridelab.analysis.stats.variation import DAY_S
from ridelab.simulator import Run
from ridelab.simulator.record.tables import asked_s, with_all_columns
from ridelab.simulator.support.tolerances import IN_TIME_S

BIN_S = 900.0  # in which busy vehicles are counted
FEWEST_RIDERS = 10  # in an hour or an area, in each replication of the same trips
USUAL_TARGET_S = 600.0  # where the scenario has no wait target
WAITS = ("mean_wait_s", "p50_wait_s", "p90_wait_s")
WAITS_APART = 0.25
LONGEST_GAP_S = HOUR_S  # between two rides. A longer one may be a break


class Kind(NamedTuple):
    """A figure that the record and the model both have."""

    title: str
    unit: str
    column: str
    take: Callable[[Any], Any]  # of a column, or of its groups
    tolerance: float  # as a share of the record, or for a share, as a difference
    chance: float = 1.0  # its standard error, as a multiple of that of a mean
    least: float = 20.0  # a smaller difference does not matter


KINDS = {
    "mean_wait_s": Kind("mean wait", "s", "wait_s", lambda values: values.mean(), WAITS_APART),
    "p50_wait_s": Kind("median wait", "s", "wait_s", lambda values: values.median(), WAITS_APART, 1.3),
    "p90_wait_s": Kind(
        "90th percentile of the wait", "s", "wait_s", lambda values: values.quantile(0.9), WAITS_APART, 2
    ),
    "share_on_time": Kind("share on time", "%", "on_time", lambda values: values.mean(), 0.1, least=0),
    "share_kept": Kind("share of promises kept", "%", "kept", lambda values: values.mean(), 0.1, least=0),
    "share_served": Kind("share served", "%", "served", lambda values: values.mean(), 0.1, least=0),
    "mean_ride_s": Kind("mean ride", "s", "ride_s", lambda values: values.mean(), 0.15, chance=0),
    "mean_empty_s": Kind("mean empty time before a pickup", "s", "empty_s", lambda values: values.mean(), 0.35),
    "busy_vehicles": Kind("busy vehicles", "", "busy", lambda values: values.mean(), 0.2, chance=0, least=0.2),
}


class Figure(NamedTuple):
    """Errors are shares of the record's figure, but for a figure that is itself a share, where they are differences.

    Those by hour and by area are means of the groups' errors, weighted by their riders. The constant guess is the
    record's own figure for every group.
    """

    record: float
    model: float
    error: float
    is_reproduced: bool
    error_by_hour: float
    constant_by_hour: float
    error_by_area: float
    constant_by_area: float


@dataclass
class Fidelity:
    """The riders of some runs, and their busy vehicles, each in the record and in the model.

    Attributes:
        record: A row for each rider with a record: the columns of the `KINDS`, the `hour`, the `area` and the `day`,
            which numbers the different windows.
        model: The same for the runs.
        busy_record: A row for each quarter of an hour of each run: the `busy` vehicles, the `hour` and the `time_s` of
            day.
        busy_model: The same for the runs.
        repeats: How many of the runs have the same trips.
        vehicles: The most vehicles that the record names in a window. 0 if it names none, or only log-ins.
        share_jumping: The share of the recorded rides that their vehicles could not have reached.
        empty_is_a_drive: Whether the empty time counts from setting off. Otherwise it is all that since the last ride.
        target_s: The wait within which a rider is on time. NaN if riders have promised times, and so windows.
    """

    record: pd.DataFrame
    model: pd.DataFrame
    busy_record: pd.DataFrame
    busy_model: pd.DataFrame
    repeats: float
    vehicles: int
    share_jumping: float
    empty_is_a_drive: bool
    target_s: float

    def _tables(self, name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        return (self.busy_record, self.busy_model) if name == "busy_vehicles" else (self.record, self.model)

    def by(self, name: str, group: str) -> pd.DataFrame:
        """A figure's `record` and `model` in each hour, area or day that has enough riders, and their `count`."""
        kind, (record, model) = KINDS[name], self._tables(name)
        if group not in record:
            return pd.DataFrame(columns=["record", "model", "count"], dtype=float)
        sides = {
            side: table[kind.column].groupby(record[group]) for side, table in (("record", record), ("model", model))
        }
        groups = pd.DataFrame({side: kind.take(values) for side, values in sides.items()})
        groups["count"] = sides["record"].count() / self.repeats
        return groups[groups["count"] >= (1 if name == "busy_vehicles" else FEWEST_RIDERS)]

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """Those of the `KINDS` that the record has."""
        return {name: self._figure(name) for name, kind in KINDS.items() if self._tables(name)[0][kind.column].any()}

    @property
    def main_figure(self) -> str:
        return "mean_wait_s" if "mean_wait_s" in self.figures else "mean_ride_s"

    def _figure(self, name: str) -> Figure:
        kind = KINDS[name]
        known, simulated = (table[kind.column] for table in self._tables(name))
        record, model = float(kind.take(known)), float(kind.take(simulated))
        scale = 1.0 if kind.unit == "%" else record or np.nan
        by_chance = 2 * kind.chance * np.nan_to_num(known.std()) * np.sqrt(2 * self.repeats / known.count())
        errors = []
        for groups in self.by(name, "hour"), self.by(name, "area"):
            weights = groups["count"] / (groups["count"] * (1.0 if kind.unit == "%" else groups.record)).sum()
            guesses = groups.model.fillna(0), record
            errors += [
                float((weights * abs(guess - groups.record)).sum()) if len(groups) > 1 else np.nan for guess in guesses
            ]
        is_reproduced = abs(model - record) <= np.nanmax([kind.tolerance * scale, kind.least, by_chance])
        return Figure(record, model, (model - record) / scale, bool(is_reproduced), *errors)


def fidelity(runs: Iterable[Run], zones: Any = None, only: Sequence[pd.Series] = ()) -> Fidelity:
    """Set some runs beside their record. `only` says which of each run's requests count, if not all but the warm-up."""
    parts: list[tuple[pd.DataFrame, ...]] = []
    ids, jumps, days = [], [], dict[int, int]()
    target_s = USUAL_TARGET_S
    for run in map(with_all_columns, runs):
        requests = run.requests
        record, model = recorded.recorded_rides(requests), recorded.simulated_rides(run)
        ids.append(requests.recorded_vehicle)
        jumps.append(recorded.jumps(requests, record))
        asked, targets_s = asked_s(requests), requests.wait_target_s
        targets_s = targets_s if targets_s.notna().any() else targets_s.fillna(USUAL_TARGET_S)
        target_s = np.nan if requests.promised_s.notna().any() else float(targets_s.iloc[0])
        clock_s = float(run.vehicles.clock_s.iloc[0])
        day = days.setdefault(hash(asked.to_numpy().tobytes()), len(days) + 1)
        groups = {"hour": ((clock_s + asked) // HOUR_S % 24).astype(int), "day": day, "target_s": targets_s}
        groups["is_promised"] = requests.promised_s.notna()
        groups["area"] = areas_of(requests, zones)
        counts = (
            ~requests.warmup & (record.wait_s.notna() | record.ride_s.notna()) & (only[len(parts)] if only else True)
        )
        since = "set_off_s" if record.accepted_s.notna().any() else "pickup_s"
        busy = _busy(record, model[record.ride_s.notna()], since, asked[counts], clock_s)
        busy = [table[table.has_riders] if only else table for table in busy]
        parts.append((record.assign(**groups)[counts], model[counts], *busy))

    record, model, busy_record, busy_model = (
        pd.concat(tables, ignore_index=True) for tables in zip(*parts, strict=True)
    )
    has_vehicles = not recorded.are_log_ins(ids) and bool((record.vehicle != "").any())
    empty_is_a_drive = bool(record.accepted_s.notna().any())
    for table in record, model:
        table["served"] = table.pickup_s.notna().astype(float)
        table["on_time"] = (table.wait_s <= record.target_s + IN_TIME_S).astype(float).where(record.target_s.notna())
        table["kept"] = table.on_time.where(record.is_promised)
        table["empty_s"] = (table.pickup_s - (table.set_off_s if empty_is_a_drive else table.free_s)).clip(lower=0)
        if not empty_is_a_drive:
            table["empty_s"] = table.empty_s.where((table.empty_s < LONGEST_GAP_S) & has_vehicles)
    # Both sides are taken over the riders of whom the record knows the figure.
    for column, needs in ("wait_s", "wait_s"), ("on_time", "wait_s"), ("kept", "wait_s"), ("ride_s", "ride_s"):
        for table in record, model:
            table[column] = table[column].where(record[needs].notna())
    record["served"] = 1.0
    vehicles = max(each[each != ""].nunique() for each in ids) if has_vehicles else 0
    share_jumping = float(np.nan_to_num(pd.concat(jumps).mean()))
    repeats = len(parts) / len(days)
    return Fidelity(
        record, model, busy_record, busy_model, repeats, vehicles, share_jumping, empty_is_a_drive, target_s
    )


def _busy(
    record: pd.DataFrame, model: pd.DataFrame, since: str, release_s: pd.Series, clock_s: float
) -> list[pd.DataFrame]:
    """For each side, the busy vehicles in each quarter of an hour from the first of some releases to the last."""
    edges_s = recorded.slot_edges_s(clock_s, release_s, BIN_S)
    bins = pd.DataFrame({"time_s": edges_s[:-1] % DAY_S, "hour": (edges_s[:-1] // HOUR_S % 24).astype(int)})
    bins["has_riders"] = np.histogram(clock_s + release_s, edges_s)[0] > 0
    return [
        bins.assign(busy=recorded.busy_seconds(rides, since, edges_s - clock_s) / BIN_S) for rides in (record, model)
    ]
