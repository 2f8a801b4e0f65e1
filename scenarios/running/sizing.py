"""The smallest fleet that meets a service level, for each policy, by bisection."""

from collections.abc import Callable, Generator, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ridelab.analysis.io.safe_writing import write_csv
from ridelab.scenarios.running.execution.progress import Progress
from ridelab.scenarios.running.plan.experiment import Experiment, Task
from ridelab.scenarios.running.plan.manifest import manifest_of
from ridelab.scenarios.running.plan.targets import EITHER_WAY, Target
from ridelab.scenarios.running.runner import Runner, RunOptions, running
from ridelab.scenarios.running.storage.summary import summary_of
from ridelab.scenarios.running.worlds import WorldBuilder
from ridelab.scenarios.running.worlds.inputs import InputReader
from ridelab.scenarios.spec.loading import What, load
from ridelab.scenarios.spec.raw import RawScenario
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import require

DEFAULT_TARGET = "p95_wait_s<=5 min"
DEFAULT_REPLICATIONS = 5
DEFAULT_SHARE_SERVED = 0.99  # wanted besides the other targets: waits are short when the rest give up

# The three sizes that are sought, and by how many half-widths of its 95% interval the mean must meet a target for
# each. With -1 the interval need only touch the target, and with 1 all of it must meet the target.
MARGINS = {"fleet": 0, "fleet_low": -1, "fleet_high": 1}


def size_fleet(
    what: What = None,
    target: str | list[str] = DEFAULT_TARGET,
    *,
    most: int | None = None,
    out: str | Path | None = None,
    set: dict[str, Any] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    **keys: Any,
) -> pd.DataFrame:
    """For each policy, find the smallest fleet whose mean over the replications meets the targets.

    This is `ridelab size` for Python. It searches by bisection, so the fleet that it finds meets the targets while
    one vehicle fewer does not. The scenario's own fleet size is ignored. There are five replications, unless the
    scenario gives their number, a list of windows, or its days.

    ```python
    table = size_fleet("demo", ["mean_wait_s<=3 min", "share_served>=95%"])
    ```

    Args:
        what: A scenario or some trips, as for `run`.
        target: One target or a list, all of which must be met. A wait, `mean_latency_s` or `mean_lateness_s` takes
            `<=` and a time, in seconds or with a unit. `share_served` and `share_on_time` take `>=` and a share, and
            `share_late` takes `<=`. Unless one of the first two is given, `share_served>=99%` is added. A limit on
            `cost`, `cost_per_trip`, `vehicle_hours`, `trips_per_vehicle_hour` or `utilisation` is checked on the
            smallest fleet that meets the others.
        most: The largest fleet to try. By default twice the number of requests.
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
            `fleet_high` are its 95% range. Each target's metric has a column, with its mean at that size, or at the
            largest size tried if none was enough. So do `cost` and `cost_per_trip`, if the fleet has costs.
            Where a size is missing, `remark` says why. The table's `attrs`
            hold the `targets` as text, the `folder`, and the `file` with this answer.

    Raises:
        InputError: A target, the scenario, a file or an argument cannot be used, or `out` holds other results.
        RunsFailed: Some runs crashed, so the search stopped.
    """
    targets = _parse_targets([target] if isinstance(target, str) else target)
    require(most is None or most > 0, f"the largest fleet to try must be at least 1, not {most}")
    experiment = Experiment(_prepare_for_sizing(load(what, keys, set)), InputReader(Progress(quiet).say))
    for variant in experiment.variants:
        _require_measurable(targets, variant.builder)
    manifest = manifest_of(experiment, "size")
    manifest["targets"] = [str(target) for target in targets]
    answers = [_answer_file(targets, most), "size.csv"]
    with running(experiment, manifest, RunOptions(out, jobs, scheduler, overwrite, quiet), answers) as runner:
        searches = [
            _Search(runner, position, policy, targets, most)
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
        "folder": str(runner.store.folder) if out else None,
        "file": str(runner.store.folder / answers[0]) if out else None,
    }
    return table


def _parse_targets(texts: list[str]) -> list[Target]:
    targets = [Target.parse(text) for text in texts]
    if all(target.metric not in ("share_served", "share_on_time") for target in targets):
        targets.append(Target("share_served", DEFAULT_SHARE_SERVED, at_least=True))
    return targets


def _require_measurable(targets: list[Target], builder: WorldBuilder) -> None:
    """Refuse a target on a figure that the scenario would leave empty."""
    worlds = [builder.world(1, replication) for replication in range(builder.window_count)]
    has_appointments = any(np.isfinite(world.requests.arrive_by_s).any() for world in worlds)
    has_pickup_deadlines = any(np.isfinite(world.requests.latest_pickup_s).any() for world in worlds)
    has_costs = np.isfinite([worlds[0].fleet.cost_per_hour, worlds[0].fleet.cost_per_km]).any()
    wants = {
        ("share_on_time",): (builder.scenario.service.wait_target is not None, "set service.wait_target"),
        ("share_late", "mean_lateness_s"): (has_appointments, "name a column as demand.columns.arrive_by"),
        ("share_late_pickup",): (has_pickup_deadlines, "name a column as demand.columns.latest_pickup"),
        ("cost", "cost_per_trip"): (has_costs, "set fleet.cost_per_hour or fleet.cost_per_km"),
    }
    for target in targets:
        for metrics, (is_measured, cure) in wants.items():
            require(is_measured or target.metric not in metrics, f"the scenario has no {target.metric}; {cure}")


def _answer_file(targets: list[Target], most: int | None) -> str:
    """A file name for each different question, as in size_p95_wait_s-300_share_served-0.99.csv."""
    parts = sorted({f"{target.metric}-{_sign_in_name(target)}{target.limit:.12g}" for target in targets})
    if most is not None:
        parts.append(f"most-{most}")
    return f"size_{'_'.join(parts)}.csv"


def _sign_in_name(target: Target) -> str:
    return "least-" if target.metric in EITHER_WAY and target.at_least else ""


def _prepare_for_sizing(raw: RawScenario) -> RawScenario:
    demand = raw.keys.get("demand")
    has_windows = isinstance(demand, dict) and (demand.get("windows") or (demand.get("daily") and demand.get("file")))
    if not raw.keys.get("replications") and not has_windows:
        raw.keys["replications"] = DEFAULT_REPLICATIONS
    raw.set("fleet.size", 1, "ridelab size", [])  # a stand-in: the search chooses the sizes
    raw.set("bound", False, "ridelab size", [])
    raw.set("precision", None, "ridelab size", [])
    return raw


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

    def __init__(self, runner: Runner, position: int, policy: int, targets: list[Target], most: int | None) -> None:
        self.runner = runner
        self.position = position
        self.variant = runner.experiment.variants[position]
        self.policy = policy
        self.targets = targets
        self.tried: dict[int, pd.DataFrame] = {}  # the summary of the runs with each size
        self.found: dict[str, int | None] = {}  # the size for each of MARGINS; None if none is enough
        self.most = min(limits.VEHICLES, most or 2 * len(self.variant.builder.table(0)))

    def steps(self) -> Iterator[list[Task]]:
        """Yields the runs of each size to try. They must be in the store before the next step is asked for."""
        for size in self._sizes():
            runs = self.runner.experiment.runs_of(self.position, size)
            own_runs = [run for run in runs if run.policy == self.policy]
            yield own_runs
            self.tried[size] = summary_of(self.runner.experiment, self.runner.store, own_runs)

    def _sizes(self) -> Iterator[int]:
        guess = self.variant.builder.fitting_size()
        for column, margin in MARGINS.items():
            is_enough = partial(self._is_enough, margin=margin)
            self.found[column] = yield from _bisect(is_enough, list(self.tried), guess, self.most)

    def _is_enough(self, size: int, margin: int) -> bool:
        return all(target.met(self.tried[size], margin) for target in self.targets if target.wants_vehicles)

    def row(self) -> dict[str, Any]:
        """The answer, once the search has ended."""
        fleet = self.found["fleet"]
        runs = self.tried[fleet or max(self.tried)]
        runs_differ = runs[["mean_wait_s", "driven_km"]].nunique().max() > 1
        sizes = self.found if runs_differ else {"fleet": fleet, "fleet_low": None, "fleet_high": None}
        remark = self._remark(len(runs), runs_differ)
        if fleet and (missed := [target for target in self.targets if not target.met(runs, 0)]):
            sizes = dict.fromkeys(MARGINS)
            remark = f"the other targets take {fleet:,} vehicles, which miss {' and '.join(map(str, missed))}"
        costs = ["cost", "cost_per_trip"] if runs.cost.notna().any() else []
        return {
            "policy": self.variant.strategies[self.policy].label,
            **self.variant.swept,
            **sizes,
            **{metric: runs[metric].mean() for metric in [*(target.metric for target in self.targets), *costs]},
            "remark": remark,
        }

    def _remark(self, replications: int, runs_differ: bool) -> str:
        """Why a size is missing from the row, if one is."""
        if self.found["fleet"] is None:
            return f"not met with up to {self.most:,} vehicles"
        if not runs_differ:
            return "no interval: nothing is random" if replications > 1 else "no interval: one replication"
        if self.found["fleet_high"] is None:
            return f"not surely met with up to {self.most:,} vehicles"
        return ""


def _bisect(
    is_enough: Callable[[int], bool], tried: list[int], guess: int, most: int
) -> Generator[int, None, int | None]:
    """Find a size that is enough while one fewer is not, or None if `most` is too few.

    It starts from the sizes already `tried`, and yields each new size so that it can be run before it is judged.
    Until some size is enough, it tries `guess` and then doubles. After that it halves the gap.
    """
    enough = min((size for size in tried if is_enough(size)), default=None)
    too_few = max((size for size in tried if enough is None or size < enough), default=0)
    while enough is None or enough - too_few > 1:
        if enough is not None:
            size = (too_few + enough) // 2
        elif too_few >= most:
            return None
        else:
            size = min(2 * too_few if too_few else guess, most)
        yield size
        if is_enough(size):
            enough = size
        else:
            too_few = size
    return enough
