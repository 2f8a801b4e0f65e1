"""A results folder, opened for reading."""

import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from ridelab.analysis.io.safe_writing import read_csv
from ridelab.analysis.manifest import DESIGN, Case, Manifest, read_manifest
from ridelab.analysis.measures import measured
from ridelab.analysis.measures.own_metrics import all_metrics, has_values
from ridelab.analysis.stats.breakdowns import Clock, breakdown_on_clocks
from ridelab.analysis.stats.comparison import PRECISION, compare, compare_for_display
from ridelab.analysis.stats.differences import as_stored, differences, of_all_riders
from ridelab.analysis.stats.fidelity import Fidelity, fidelity
from ridelab.analysis.stats.intervals import estimate
from ridelab.analysis.text import overview, truth
from ridelab.analysis.text.cases import comparable
from ridelab.analysis.text.cautions import RIDER_COLUMNS, cautions_of
from ridelab.analysis.text.findings import Findings, without_trials
from ridelab.simulator import InputError, Run
from ridelab.simulator.record.tables import LATER_REQUEST_COLUMNS, OPTIONAL_TABLES, TABLES
from ridelab.simulator.support.jit import Floats

KEYS = ["run", "policy", "fleet", "replication"]  # the summary's columns that say which run a row is
MOST_CHOICES = 20  # that an error lists


def read_run(folder: Path, cpu_s: float, crs: str | None) -> Run:
    """The tables in one run's folder."""
    optional = [folder / f"{table}.parquet" for table in OPTIONAL_TABLES]
    try:
        requests, legs, vehicles = (pd.read_parquet(folder / f"{table}.parquet") for table in TABLES)
        facts = json.loads((folder / "run.json").read_text("utf-8"))["facts"]
        others = [pd.read_parquet(path) if path.exists() else None for path in optional]
    except (OSError, ValueError, KeyError):
        raise InputError(f"{folder} is missing or damaged. Remove it, and run the same 'ridelab run' again") from None
    return Run(requests, legs, vehicles, float(cpu_s), facts, crs, *others)


class Results:
    """The stored outcome of a scenario. `ridelab.run` returns one, and `Results(folder)` opens an earlier one.

    Printed, or shown in a notebook, it gives the table of means and the verdicts. Each table is read when it is first
    asked for, and raises `InputError` then if its file is missing or damaged.

    Args:
        folder: A folder that `ridelab run` wrote.

    Attributes:
        folder: That folder, as a `Path`.
        manifest: What the results were made from: the scenario, its inputs, what was dropped or assumed in reading
            them, the seeds and the versions.
        swept: The scenario keys that a sweep varied, such as `travel.noise`, after `design` if there are designs. Each
            is a column of the summary and of the comparison.

    Raises:
        InputError: The folder is not a results folder, or a later release wrote it in a newer format.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.manifest: Manifest = read_manifest(self.folder)
        self.swept: list[str] = self.manifest.get("swept", [])
        self.keep_alive: object = None  # the owner of a temporary folder, which lasts as long as these results

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each run.

        It has the run's name in `run`, its `policy`, `fleet`, `replication` and swept values, the figures that
        `metrics` explains, its `cpu_s`, its policy's facts and the scenario's own `metrics`. Where a lower bound was
        asked for and applies, `latency_bound_s` is that bound, and `gap` is the share by which `mean_latency_s` exceeds
        it. `wait_bound_s` is the same bound on `mean_wait_s`, and `hindsight_wait_s` is the mean wait of the best plan
        that was found with every request known from the start. If some design or swept value leaves riders out,
        `left_out` counts them, and they are not among its `requests`.
        """
        return self._read_table("summary.csv", required=[*KEYS, "share_served", *self.swept])

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """Each policy against the baseline, with the columns that `ridelab.analysis.compare` explains."""
        if (self.folder / "comparison.csv").exists():
            return self._read_table("comparison.csv", required=["policy", "fleet", "metric", "baseline", "sentence"])
        return self.compare()

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Each design, swept value and fleet size against the first, while all else stays the same.

        `varied` is `design`, `fleet` or a swept key, and `value` and `baseline_value` are the two that are compared.
        The other columns are those of `comparison`, with `baseline` for the policy on the baseline's side.
        Riders whom a design leaves out count as not served and not on time; `share_left_out` says how many they are.
        """
        if (self.folder / "differences.csv").exists():
            return self._read_table("differences.csv", required=["varied", "value", "baseline_value", "metric"])
        return as_stored(differences(self.summary, self.manifest))

    def _read_table(self, name: str, required: list[str]) -> pd.DataFrame:
        path = self.folder / name
        damaged = f"{path} is damaged. Remove it, and run the same 'ridelab run' again to write it anew"
        is_design = DESIGN in self.swept  # or else a column of that name is a policy's fact
        try:
            table = read_csv(
                path, text=("run", "policy", "baseline", "value", "baseline_value", *self.swept[:is_design])
            )
        except FileNotFoundError:
            raise InputError(
                f"{self.folder} has no {name} yet. Run the same 'ridelab run' again to finish it"
            ) from None
        except (OSError, ValueError, KeyError):
            raise InputError(damaged) from None
        if any(column not in table for column in required):
            raise InputError(damaged)
        return table

    @property
    def policies(self) -> list[str]:
        """The policies' labels, in the scenario's order."""
        return list(dict.fromkeys(self.summary.policy))

    def compare(self, baseline: str | None = None, precision: float = PRECISION) -> pd.DataFrame:
        """The comparison again, with another baseline or wanted precision. Nothing is simulated or written.

        Args:
            baseline: The label of the policy to compare with. By default, the first.
            precision: The half-width that `replications_needed` aims at, as a share of the baseline's mean.

        Returns:
            A table like `comparison`.

        Raises:
            InputError: No policy has the label `baseline`, or `precision` is not between 0 and 1.
        """
        return compare(self.summary, baseline, swept=self.swept, precision=precision, manifest=self.manifest)

    @cached_property
    def figures(self) -> pd.DataFrame:
        """Each metric over all the replications, as the printed tables have it. A plain mean of `summary` may differ.

        There is a row for each case, `policy` and `metric`, with its `mean`, and `ci_low` and `ci_high` for its 95%
        interval.
        """
        keys = [*self.swept, "fleet", "policy"]
        names = [name for name in all_metrics(self.summary, self.manifest) if has_values(self.summary, name)]
        rows = [
            (*case, name, *estimate(runs, name, self.manifest))
            for case, runs in of_all_riders(self.summary).groupby(keys, sort=False, dropna=False)
            for name in names
        ]
        return pd.DataFrame(rows, columns=[*keys, "metric", "mean", "±", "ci_low", "ci_high"]).drop(columns="±")

    @cached_property
    def cautions(self) -> list[str]:
        """Waits far from the record, a queue that grows for hours, and riders who fare far worse than the rest."""
        runs = without_trials(self.summary, self.sizes, self.swept)
        hidden = cautions_of(runs, self.swept, self._riders, self._zones_if_readable())
        return truth.cautions(self.summary, self.manifest) + hidden

    def _zones_if_readable(self) -> Any:
        try:
            return self.zones
        except (OSError, ValueError):  # such as a user's own file of that name
            return None

    def fidelity(self) -> Fidelity:
        """The first policy's runs in the first case, beside what their trips file recorded."""
        runs = comparable(self.summary, self.swept)
        return fidelity(
            (self.run(name=name) for name in runs.run[runs.policy == self.policies[0]]), self._zones_if_readable()
        )

    def _riders(self, run: str) -> pd.DataFrame:
        with pq.ParquetFile(self.folder / "runs" / run / "requests.parquet") as file:
            requests = file.read(RIDER_COLUMNS, use_threads=False).to_pandas(use_threads=False, ignore_metadata=True)
        missing = [name for name in RIDER_COLUMNS if name not in requests]
        return requests.assign(**{name: LATER_REQUEST_COLUMNS[name] for name in missing}) if missing else requests

    @cached_property
    def shown_comparison(self) -> pd.DataFrame:
        """The comparison with the stored baseline, judged anew, since an earlier release may have written the file."""
        baseline = next(iter(self.comparison.baseline), None)
        if baseline not in self.policies:
            baseline = None
        return compare_for_display(self.summary, baseline, self.swept, PRECISION, self.manifest)

    @cached_property
    def shown_differences(self) -> pd.DataFrame:
        """The same for `differences`."""
        stored = self.differences if (self.folder / "differences.csv").exists() else None
        baselines = [] if stored is None else stored.baseline_value[stored.varied == DESIGN]
        return differences(self.summary, self.manifest, next(iter(baselines), None))

    def findings(self) -> Findings:
        """All that the terminal, the report and the exports tell of."""
        return Findings(
            self.summary, self.manifest, self.shown_comparison, self.shown_differences, self.cautions, self.sizes
        )

    @cached_property
    def sizes(self) -> pd.DataFrame | None:
        """The latest table of `size_fleet`, if that made these results."""
        if not (self.folder / "size.csv").exists() or "targets" not in self.manifest:
            return None
        table = self._read_table("size.csv", required=["policy", "fleet"])
        return table[table.policy.isin(self.policies)]

    def only(self, runs: pd.DataFrame) -> "Results":
        """These results with just some rows of their summary."""
        if len(runs) == len(self.summary):
            return self
        part = Results(self.folder)
        part.summary, part.keep_alive = runs, self
        return part

    def run(
        self, policy: str | None = None, fleet: int | None = None, replication: int = 0, *, name: str | None = None
    ) -> Run:
        """Read the tables of one run: the first in the summary that matches.

        Args:
            policy: The policy's label. By default, any.
            fleet: The number of vehicles. By default, any.
            replication: The replication, counted from 0.
            name: A name from the summary's `run` column, in place of the other three. It can pick a run of a sweep.

        Returns:
            The run's requests, legs and vehicles, as `simulate` returned them.

        Raises:
            InputError: No run matches, or its files are missing or damaged.
        """
        if name:
            row = self.rows_where(run=name).iloc[0]
        else:
            row = self.rows_where(policy=policy, fleet=fleet, replication=replication).iloc[0]
        return read_run(self.folder / "runs" / row.run, row.cpu_s, self.manifest.get("crs"))

    def rows_where(self, **wanted: object) -> pd.DataFrame:
        """The summary's rows with these values. None matches anything."""
        rows = self.summary
        for column, value in wanted.items():
            if value is None:
                continue
            matches = rows[column] == value
            if not matches.any():
                choices = ", ".join(map(str, rows[column].unique()[:MOST_CHOICES]))
                raise InputError(f"no run has {column} {value!r}. There are: {choices}")
            rows = rows[matches]
        return rows

    def start_time(self, row: Mapping[str, Any]) -> pd.Timestamp | None:
        """When the run in a row of the summary starts, by the clock. None if the trips have no dates."""
        zero = Case(self.manifest, row).time_zero(row["replication"])
        return pd.Timestamp(zero) if isinstance(zero, str) else None

    def local_start(self, row: Mapping[str, Any]) -> pd.Timestamp | None:
        """`start_time` in the trips' time zone, so that sums with it follow the clocks when they change."""
        zero = self.start_time(row)
        if zero is None:
            return None
        return zero.tz_localize(self.manifest.get("timezone"), ambiguous=True, nonexistent="shift_forward")

    def clock_times(self, row: Mapping[str, Any], times_s: pd.Series) -> pd.Series | None:
        """What the clocks showed at some times of a run."""
        zero = self.local_start(row)
        return None if zero is None else (zero + pd.to_timedelta(times_s.round(), "s")).dt.tz_localize(None)

    def breakdown(self, by: str, policy: str | None = None, fleet: int | None = None) -> pd.DataFrame:
        """The operator's figures for each group of riders, over all the replications.

        Args:
            by: `area`, `hour`, `need` or `type`. The areas are the scenario's zones, or else 1 km squares.
            policy: Only the policy with this label. By default, all.
            fleet: Only this number of vehicles. By default, all.

        Returns:
            The table of `ridelab.analysis.breakdown` for each case and policy, whose keys come first.

        Raises:
            InputError: `by` is not known, no run matches, or a run's files are missing or damaged.
        """
        return self.breakdown_of(self.rows_where(policy=policy, fleet=fleet), by)

    def breakdown_of(self, rows: pd.DataFrame, by: str) -> pd.DataFrame:
        """The same for some rows of the summary."""
        keys = [*self.swept, "fleet", "policy"]
        tables = []
        for values, runs in rows.groupby(keys, sort=False, dropna=False):
            table = breakdown_on_clocks(map(self._run_with_clock, runs.to_dict("records")), by, self.zones)
            for position, (key, value) in enumerate(zip(keys, values, strict=True)):
                table.insert(position, key, value)
            tables.append(table)
        return pd.concat(tables, ignore_index=True)

    def _run_with_clock(self, row: dict[str, Any]) -> tuple[Run, Clock]:
        run = self.run(name=row["run"])

        def clock_s(times_s: pd.Series) -> pd.Series:
            shown = self.clock_times(row, np.floor(times_s))
            if shown is None:
                return times_s + Case(self.manifest, row).time_zero(row["replication"])
            return (shown - shown.dt.normalize()).dt.total_seconds()

        return run, clock_s

    @cached_property
    def zones(self) -> Any:
        """The scenario's zones, as a GeoDataFrame in the simulation's plane. None if it has none.

        Its column `zone` has the trips' own zone ids, or for trips with coordinates, the areas' names. Where the zone
        file has names beside the ids, they are in `name`.
        """
        path = self.folder / "zones.parquet"
        if not path.exists():
            return None
        import geopandas

        return geopandas.read_parquet(path)

    @cached_property
    def streets(self) -> Floats:
        """The scenario's roads in the simulation's plane, if any: a row of x, y, x, y for each straight line."""
        path = self.folder / "roads.parquet"
        return pd.read_parquet(path).to_numpy() if path.exists() else np.zeros((0, 4))

    def trips(self, policy: str | None = None, fleet: int | None = None, replication: int = 0) -> Any:
        """One run's requests after the warm-up, for mapping. It is the first run in the summary that matches.

        Args:
            policy: The policy's label. By default, any.
            fleet: The number of vehicles. By default, any.
            replication: The replication, counted from 0.

        Returns:
            A GeoDataFrame with a straight line from each origin to its destination. It has the columns of
                `Run.requests`, and `wait_s` and `latency_s`, which are NaN for a request that was not served.

        Raises:
            InputError: No run matches, or its files are missing or damaged.
        """
        requests = measured(self.run(policy, fleet, replication))
        return trip_lines(requests, requests, self.manifest["crs"])

    def __repr__(self) -> str:
        return overview.as_text(self.findings())

    def _repr_html_(self) -> str:
        return overview.as_html(self.findings())


def trip_lines(table: pd.DataFrame, requests: pd.DataFrame, crs: str | None) -> Any:
    """A table with a row for each of some requests, as a GeoDataFrame of lines from their origins to destinations."""
    import geopandas
    import shapely

    origins = requests[["origin_x", "origin_y"]].to_numpy()
    destinations = requests[["destination_x", "destination_y"]].to_numpy()
    lines = shapely.linestrings(np.stack([origins, destinations], axis=1))
    return geopandas.GeoDataFrame(table, geometry=lines, crs=crs)
