"""The smallest fleet that meets a service level, for each policy."""

from bisect import bisect_left
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ridelab.analysis.io.safe_writing import write_csv
from ridelab.analysis.results import read_run
from ridelab.analysis.stats.intervals import estimate
from ridelab.scenarios.running.execution.progress import Progress
from ridelab.scenarios.running.plan.experiment import Experiment, Task
from ridelab.scenarios.running.plan.fleet_notices import EVERY_KIND, mix_of, unfit_riders
from ridelab.scenarios.running.plan.manifest import manifest_of
from ridelab.scenarios.running.plan.size_search import any_enough, smallest_enough
from ridelab.scenarios.running.plan.targets import DEFAULT_TARGET, EITHER_WAY, Goal, Standing, Target
from ridelab.scenarios.running.runner import Runner, RunOptions, running
from ridelab.scenarios.running.storage.summary import summary_of
from ridelab.scenarios.running.worlds import WorldBuilder
from ridelab.scenarios.running.worlds.inputs import InputReader
from ridelab.scenarios.spec.loading import What, load
from ridelab.scenarios.spec.raw import RawScenario
from ridelab.scenarios.spec.sweeps import designs_of
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import require

DEFAULT_REPLICATIONS = 5
_SIZES = ("fleet.size", "fleet.trips_per_vehicle")

# The three sizes that are sought, and by how many half-widths of its 95% interval the mean must meet a target for
# each. With -1 the interval need only touch the target, and with 1 all of it must meet the target.
MARGINS = {"fleet": 0, "fleet_low": -1, "fleet_high": 1}


def size_fleet(
    what: What = None,
    target: str | list[str] = DEFAULT_TARGET,
    *,
    most: int | None = None,
    each: str | None = None,
    out: str | Path | None = None,
    set: dict[str, Any] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    **keys: Any,
) -> pd.DataFrame:
    """For each policy, find the smallest fleet that meets the targets, and has a vehicle to fit every request.

    This is `ridelab size` for Python. It searches by bisection, so the fleet that it finds meets the targets while
    one vehicle fewer does not. A figure is that of all the replications' riders. The scenario's own fleet size is
    ignored. There are five replications, unless the scenario gives their number, a list of windows, or its days.

    ```python
    table = size_fleet("demo", ["mean_wait_s<=3 min", "share_served>=95%"])
    ```

    Args:
        what: A scenario or some trips, as for `run`.
        target: One target or a list, all of which must be met. A wait, `mean_latency_s` or `mean_lateness_s` takes
            `<=` and a time, in seconds or with a unit. `share_served` and `share_on_time` take `>=` and a share, and
            `share_late` takes `<=`. Unless one of the first two is given, `share_served>=99%` is added. A limit on
            `cost`, `cost_per_trip`, `vehicle_hours`, `trips_per_vehicle_hour` or `utilisation` is checked on the
            smallest fleet that meets the others, and if that misses it, on larger ones.
        most: The largest fleet to try. By default twice the number of requests.
        each: `hour`, `need` or `area`, for the targets about riders to hold in every such group as well.
        out: The folder for the runs, which later targets share. The returned table goes into a file that is named
            after the targets, and into `size.csv`, which always has the latest answer. Without `out` nothing is kept.
        set: Values for dotted keys, as for `run`.
        jobs: How many runs to do at a time, each in a process of its own.
        scheduler: The address of a Dask scheduler, to run on its cluster and not on this machine.
        overwrite: Whether to delete the results that are in `out` first.
        quiet: Whether to print nothing.
        **keys: Scenario keys, merged over those of `what`.

    Returns:
        A row for each policy and each combination of swept values. `fleet` is the size found, and `fleet_low` and
            `fleet_high` are its 95% range. Each target's metric has a column, with its figure at that size, or at the
            largest size tried if none was enough. So do `cost` and `cost_per_trip`, if the fleet has costs.
            With several types, `mix` counts them. With `each`, `hardest` is the group that does worst, and its figure.
            Where a size is missing, `remark` says why. The table's `attrs` hold the `targets` as text, the
            `folder`, and the `file` with this answer.

    Raises:
        InputError: A target, the scenario, a file or an argument cannot be used, or `out` holds other results.
        RunsFailed: Some runs crashed, so the search stopped.
    """
    goal = Goal.parse(target, each)
    require(most is None or most > 0, f"the largest fleet to try must be at least 1, not {most}")
    experiment = Experiment(prepare_for_sizing(load(what, keys, set)), InputReader(Progress(quiet).say))
    for variant in experiment.variants:
        goal.require_measurable(variant.builder)
    manifest = manifest_of(experiment, "size")
    manifest["targets"] = [str(target) for target in goal.targets]
    if each:
        manifest["each"] = each
    answers = [_answer_file(goal, most), "size.csv"]
    with running(experiment, manifest, RunOptions(out, jobs, scheduler, overwrite, quiet), answers) as runner:
        searches = [
            _Search(runner, position, policy, goal, most)
            for position, variant in enumerate(experiment.variants)
            for policy in range(len(variant.strategies))
        ]
        _search_side_by_side(searches, runner)
        if out is not None:
            runner.say_reused()
        if not runner.failures:  # or else leaving the block raises them
            table = pd.DataFrame([search.row() for search in searches]).astype(dict.fromkeys(MARGINS, "Int64"))
            for name in answers:
                write_csv(table, runner.store.folder / name)
    table.attrs = {
        "targets": manifest["targets"],
        "question": str(goal),
        "folder": str(runner.store.folder) if out else None,
        "file": str(runner.store.folder / answers[0]) if out else None,
    }
    return table


def _answer_file(goal: Goal, most: int | None) -> str:
    """A file name for each different question, as in size_p95_wait_s-300_share_served-0.99.csv."""
    parts = sorted({f"{target.metric}-{_sign_in_name(target)}{target.limit:.12g}" for target in goal.targets})
    if goal.each:
        parts.append(f"each-{goal.each}")
    if most is not None:
        parts.append(f"most-{most}")
    return f"size_{'_'.join(parts)}.csv"


def _sign_in_name(target: Target) -> str:
    return "least-" if target.metric in EITHER_WAY and target.at_least else ""


def prepare_for_sizing(raw: RawScenario) -> RawScenario:
    demand = raw.keys.get("demand")
    has_windows = isinstance(demand, dict) and (demand.get("windows") or (demand.get("daily") and "file" in demand))
    if not raw.keys.get("replications") and not has_windows:
        raw.keys["replications"] = DEFAULT_REPLICATIONS
    designs = designs_of(raw)
    if designs:
        raw.keys["designs"] = {
            name: {key: keys[key] for key in keys if key not in _SIZES} for name, keys in designs.items()
        }
    raw.set("fleet.size", 1, "ridelab size", [])  # a stand-in: the search chooses the sizes
    raw.set("bound", False, "ridelab size", [])
    raw.set("precision", None, "ridelab size", [])
    return raw


def stored_standings(goal: Goal, runs: pd.DataFrame, runner: Runner, builder: WorldBuilder) -> list[Standing]:
    """How some rows of the summary do. Their tables are read only if the goal has groups."""
    folder, crs = runner.store.folder / "runs", runner.store.manifest["crs"]
    riders = [
        goal.riders_of(read_run(folder / run.run, 0, crs), run.replication, builder)
        for run in runs.itertuples()
        if goal.each
    ]
    return goal.standings(runs, pd.concat(riders) if riders else None)


def _search_side_by_side(searches: list["_Search"], runner: Runner) -> None:
    """Take a step of every search in each round, so that the workers have many runs to share."""
    steps = [search.steps() for search in searches]
    while not runner.failures:
        runs = [run for search_steps in steps for run in next(search_steps, [])]
        if not runs:
            return
        runner.complete(runs)


class _Search:
    """The search for one policy in one variant of the scenario."""

    def __init__(self, runner: Runner, position: int, policy: int, goal: Goal, most: int | None) -> None:
        self.runner = runner
        self.position = position
        self.variant = runner.experiment.variants[position]
        self.policy = policy
        self.goal = goal
        self.tried: dict[int, pd.DataFrame] = {}  # the summary of the runs with each size
        self.standings: dict[int, list[Standing]] = {}
        self.most = min(limits.VEHICLES, most or 2 * len(self.variant.builder.table(0)))
        unfit = unfit_riders(self.variant.builder)
        self.never_fit = unfit(max(self.most, EVERY_KIND))  # requests that no size helps
        sizes = range(1, self.most + 1)
        self.least = 1 + bisect_left(sizes, True, key=lambda size: unfit(size) <= self.never_fit)
        self._budgets_bind = False  # whether the smallest fleet that gives the service misses a budget

    def steps(self) -> Iterator[list[Task]]:
        """Yields the runs of each size to try. They must be in the store before the next step is asked for."""
        for size in self._sizes():
            runs = self.runner.experiment.runs_of(self.position, size)
            own_runs = [run for run in runs if run.policy == self.policy]
            yield own_runs
            self.tried[size] = summary_of(self.runner.experiment, self.runner.store, own_runs)
            self.standings[size] = stored_standings(self.goal, self.tried[size], self.runner, self.variant.builder)

    def _sizes(self) -> Iterator[int]:
        sizes, guess = range(self.least, self.most + 1), self.variant.builder.fitting_size()
        for margin in *MARGINS.values(), 0:  # the last time, since the others may have come on a smaller fleet
            gives_service = partial(self._shortfall, margin=margin, with_budgets=False)
            smallest = yield from smallest_enough(gives_service, self.tried, sizes, guess)
            if smallest and not margin:
                self._budgets_bind |= self._shortfall(smallest, 0, with_budgets=True) > 0
            if smallest and self._budgets_bind:
                meets_all = partial(self._shortfall, margin=margin, with_budgets=True)
                larger = range(smallest, self.most + 1)
                if (yield from any_enough(meets_all, self.tried, larger)):
                    yield from smallest_enough(meets_all, self.tried, larger, guess)

    def _shortfall(self, size: int, margin: int, with_budgets: bool) -> float:
        counted = [each for each in self.standings[size] if with_budgets or each.target.wants_vehicles]
        return max(each.shortfall(margin) for each in counted)

    def _found(self, margin: int, with_budgets: bool) -> int | None:
        return min((size for size in self.tried if self._shortfall(size, margin, with_budgets) <= 0), default=None)

    def row(self) -> dict[str, Any]:
        """The answer, once the search has ended."""
        sizes = {column: self._found(margin, self._budgets_bind) for column, margin in MARGINS.items()}
        shown = sizes["fleet"] or self._found(0, with_budgets=False) or max(self.tried, default=None)
        runs = self.tried[shown] if shown else summary_of(self.runner.experiment, self.runner.store, [])
        runs_differ = runs[["mean_wait_s", "driven_km"]].nunique().max() > 1
        remarks = [self._remark(sizes, len(runs), runs_differ)]
        if self.never_fit:
            remarks.append(f"no type of vehicle fits {self.never_fit:,} of the requests")
        if not (runs_differ and sizes["fleet"]):
            sizes |= {"fleet_low": None, "fleet_high": None}
        metrics = [target.metric for target in self.goal.targets] + ["cost", "cost_per_trip"] * int(
            runs.cost.notna().any()
        )
        mix = mix_of(self.variant.builder, sizes["fleet"] or 1)
        return {
            "policy": self.variant.strategies[self.policy].label,
            **self.variant.swept,
            **sizes,
            **{metric: estimate(runs, metric).value for metric in metrics},
            **({"mix": mix if sizes["fleet"] else None} if mix else {}),
            **({"hardest": self._hardest(shown)} if self.goal.each else {}),
            "remark": "; ".join(filter(None, remarks)),
        }

    def _hardest(self, size: int | None) -> str | None:
        groups = [each for each in self.standings.get(size or 0, []) if each.group is not None]
        worst = max(groups, key=Standing.shortfall, default=None)
        return worst and f"{self.goal.name_of(worst.group)}: {worst}"

    def _remark(self, sizes: dict[str, int | None], replications: int, runs_differ: bool) -> str:
        """Why a size is missing from the row, if one is."""
        if self.least > self.most:
            return f"some requests fit no vehicle of a fleet of up to {self.most:,}"
        if sizes["fleet"] is None and (for_service := self._found(0, with_budgets=False)):
            missed = " and ".join(
                dict.fromkeys(str(each.target) for each in self.standings[for_service] if each.shortfall() > 0)
            )
            return (
                f"the service takes {for_service:,} vehicles, whose figures these are. They miss {missed}, as more do"
            )
        if sizes["fleet"] is None:
            return f"not met with up to {self.most:,} vehicles"
        remarks = ["with fewer, some requests fit no vehicle"] if 1 < self.least == sizes["fleet"] else []
        if not runs_differ:
            remarks.append(f"no interval: {'every replication is alike' if replications > 1 else 'one replication'}")
        elif sizes["fleet_high"] is None:
            remarks.append(f"not surely met with up to {self.most:,} vehicles")
        return "; ".join(remarks)
