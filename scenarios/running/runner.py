"""Running an experiment into a results folder."""

import math
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ridelab.analysis import Results, compare, write_report
from ridelab.analysis.io.safe_writing import replace_file
from ridelab.analysis.manifest import Manifest, write_manifest
from ridelab.analysis.stats.differences import as_stored, differences
from ridelab.analysis.stats.stopping import replicate_until, widest_interval
from ridelab.analysis.stats.wording import listed
from ridelab.scenarios.running.execution.cluster import Cluster
from ridelab.scenarios.running.execution.progress import Progress
from ridelab.scenarios.running.execution.task import Outcome
from ridelab.scenarios.running.execution.workers import InProcess, Processes, Workers
from ridelab.scenarios.running.plan.briefing import briefing
from ridelab.scenarios.running.plan.default_run import DEFAULT_POLICIES, complete_for_trips
from ridelab.scenarios.running.plan.experiment import Experiment, Task
from ridelab.scenarios.running.plan.manifest import manifest_of
from ridelab.scenarios.running.storage.added_metrics import with_own_metrics
from ridelab.scenarios.running.storage.folders import TABLES, default_folder, earlier_folders, locked
from ridelab.scenarios.running.storage.reuse import Keys
from ridelab.scenarios.running.storage.scenario_file import write_scenario
from ridelab.scenarios.running.storage.store import Store, map_layers
from ridelab.scenarios.running.storage.summary import summary_of, write_tables
from ridelab.scenarios.running.worlds.inputs import InputReader
from ridelab.scenarios.spec.loading import What, load
from ridelab.scenarios.spec.raw import RawScenario
from ridelab.simulator import InputError
from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import on_compile

AUTO = Path("<auto>")  # as `out`: choose a folder under results/
MOST_JOBS = 1024
_MOST_CAUSES_SHOWN = 5


class RunOptions(NamedTuple):
    """Where and how an experiment is run. `run` explains each."""

    out: str | Path | None
    jobs: int
    scheduler: str | None
    overwrite: bool
    quiet: bool


def run(
    what: What = None,
    *,
    out: str | Path | None = None,
    set: dict[str, Any] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    **keys: Any,
) -> Results:
    """Simulate every policy of a scenario, for each fleet size and replication, and compare them.

    This is `ridelab run` for Python.

    ```python
    results = run("demo", fleet={"size": 300}, policies=["nearest", "matching"])
    print(results.summary)
    ```

    Args:
        what: A scenario: the path of a YAML file, the name of a bundled example, or a dictionary of keys. Or bare
            trips, for which Ridelab chooses four policies, the replications and a bound: the path of a file, whose
            busiest hour is taken, or a DataFrame. By default the example `demo`.
        out: The folder for the tables and the report. If it holds runs of the same scenario, input and code, only
            the missing ones are done, also after adding replications, policies, designs, sizes or swept values.
            The runs of a policy whose code may have changed are replaced. Without `out` there is no report, and the
            tables are kept in a temporary folder for as long as the returned object lives.
        set: Values for dotted keys, as in `{"policies.matching.period": 20}`. They are set after `keys` are merged.
        jobs: How many runs to do at a time, each in a process of its own. The results do not depend on it.
        scheduler: The address of a Dask scheduler, to run on its cluster and not on this machine.
        overwrite: Whether to delete the results that are in `out` first. Other files there are kept.
        quiet: Whether to print nothing. Otherwise what was read, and the progress, go to standard error.
        **keys: Scenario keys, merged over those of `what`. Under `policies`, a policy may also be a class or an object.

    Returns:
        The results: a summary of each run, the comparison of the policies, and each run's tables.

    Raises:
        InputError: The scenario, a file or an argument cannot be used, or `out` holds other results or is in use.
        RunsFailed: Some runs crashed. The others were finished, and are in its `results`.
    """
    raw = load(what, keys, set, trips_policies=DEFAULT_POLICIES)
    return run_scenario(raw, RunOptions(out, jobs, scheduler, overwrite, quiet))


def run_scenario(
    raw: RawScenario,
    options: RunOptions,
    on_verdict: Callable[[Results], None] | None = None,
    reader: InputReader | None = None,
) -> Results:
    """`run`, for keys that are loaded. With `bound: first`, `on_verdict` gets the results before the bracket."""
    reader = reader or InputReader(Progress(options.quiet).say)
    choices = complete_for_trips(raw, reader) if raw.is_bare_trips else []
    experiment = Experiment(raw, reader)
    runs = experiment.runs()
    if _is_job_count(options.jobs):  # `running` refuses any other
        options = options._replace(jobs=min(options.jobs, len(runs) + len(experiment.bracket_of(runs[0]))))
    is_kept = options.out is not None
    manifest = manifest_of(experiment) | {"chosen": choices}
    with running(experiment, manifest, options) as runner:
        if raw.is_bare_trips and is_kept and (remark := write_scenario(raw, choices, runner.store.folder)):
            runner.progress.say(remark)
        if precision := experiment.scenario.precision:
            runs = _replicate_until(precision, runs, runner)
        tasks = experiment.with_brackets(runs)
        runner.ask_for(tasks)
        if is_kept:
            runner.say_reused()
        if experiment.scenario.bound == "first" and on_verdict:
            runner.complete(runs)
            if not runner.failures:
                runner.write_tables()
                on_verdict(Results(runner.store.folder))
        runner.complete(tasks)
        runner.store.keep_only(tasks)
    return runner.results


def _replicate_until(precision: float, runs: list[Task], runner: "Runner") -> list[Task]:
    """Do more replications until the intervals are narrow enough. Returns the runs that were needed."""
    experiment, manifest = runner.experiment, runner.store.manifest
    done: set[int] = set()
    rows = []

    def width_with(replications: list[int]) -> float:
        if runner.failures:
            return 0.0
        new = set(replications) - done
        done.update(new)
        runner.complete(new_runs := [run for run in runs if run.replication in new])
        rows.append(summary_of(experiment, runner.store, new_runs))
        width = math.inf if runner.failures else widest_interval(pd.concat(rows), experiment.swept, manifest)
        manifest["scenario"]["replications"], manifest["seeds"]["replications"] = len(done), sorted(done)
        manifest["precision"] = {"wanted": precision, "reached": width if width < math.inf else None}
        return width

    longest = max(experiment.variants, key=lambda variant: variant.scenario.repeats)
    replicate_until(precision, longest.builder.rounds(), width_with)
    return [run for run in runs if run.replication in done]


class RunsFailed(RuntimeError):
    """Some runs failed, because a policy raised an exception or a worker died.

    `run` raises it once the other runs are finished and stored, so the same call with the same `out` tries only the
    failed ones again. The message has the tracebacks of up to five different causes.

    Attributes:
        failures: The traceback or other cause of each failed run, by the run's name.
        results: The results of the runs that did finish.
    """

    def __init__(self, failures: dict[str, str], results: Results) -> None:
        paragraphs = _describe_causes(failures)[:_MOST_CAUSES_SHOWN]
        paragraphs.append(f"{len(failures)} failed. The finished runs are kept in {results.folder}.")
        super().__init__("\n\n".join(paragraphs))
        self.failures: dict[str, str] = failures
        self.results: Results = results


def _describe_causes(failures: dict[str, str]) -> list[str]:
    """A paragraph for each different cause, with the runs that failed of it."""
    runs_by_cause: dict[str, list[str]] = {}
    for name, cause in failures.items():
        runs_by_cause.setdefault(cause.strip(), []).append(name)
    paragraphs = []
    for cause, (first, *others) in runs_by_cause.items():
        names = f"{first} and {len(others)} more" if others else first
        paragraphs.append(f"{names}:\n{cause}")
    return paragraphs


def cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Runner:
    """Has the workers do the tasks that the store lacks, and stores what they send back."""

    results: Results  # set at the end of `running`

    def __init__(self, experiment: Experiment, store: Store, workers: Workers, quiet: bool) -> None:
        self.experiment = experiment
        self.store = store
        self.workers = workers
        self.progress = Progress(quiet)
        self.failures: dict[str, str] = {}  # the cause, by the task's name
        self._metric_fault = ""  # why the user's own metrics are missing from the tables
        self._refusals = 0  # how many of the failures were the input's fault
        self._asked: dict[Task, bool] = {}  # every task so far, and whether an earlier command had done it
        self._missing: dict[str, list[Task]] = {}  # by key: those that are still to be done
        self._done_now: set[str] = set()  # the keys of the tasks that this command has done

    def ask_for(self, tasks: list[Task]) -> None:
        """Note that these tasks are wanted, and find out which of them the store has."""
        for task in tasks:
            if task not in self._asked:
                key, is_stored = self.store.keys.of(task), self.store.fill(task)
                self._asked[task] = is_stored and key not in self._done_now
                if not is_stored:
                    self._missing.setdefault(key, []).append(task)

    def complete(self, tasks: list[Task]) -> None:
        """Get these tasks into the store. It may be called again and again. Tasks with one key are done once."""
        self.ask_for(tasks)
        keys = [key for key in dict.fromkeys(map(self.store.keys.of, tasks)) if key in self._missing]
        self._done_now.update(keys)
        alike = {first: others for first, *others in map(self._missing.pop, keys)}
        bounds = sum(task.policy is None for task in alike)
        self.progress.expect(len(alike) - bounds, bounds)
        with on_compile(self.progress.note_compiling, once=False), self.progress.ticking():
            for finished in self.workers.outcomes(map(self._start, alike)):
                if finished is None:
                    self._keep_waiting()
                else:
                    task, outcome = finished
                    self.progress.advance(task.name)
                    for each in task, *alike[task]:
                        self._receive(each, outcome)

    def say_reused(self) -> None:
        """Say how many of the runs and bounds that were asked for so far came from an earlier command."""
        counts = f"{self._reused_runs():,} of {len(self._runs()):,} runs"
        bounds = [task for task in self._asked if task.policy is None and not task.is_hindsight]
        if bounds:
            counts += f" and {sum(self._asked[task] for task in bounds):,} of {len(bounds):,} bounds"
        folder, sources = self.store.folder, self.store.sources or [self.store.folder]
        why = "" if folder in sources else f" This is another experiment, so it goes to {folder}."
        self.progress.say(f"Reused {counts} from {listed(list(map(str, sources)))}.{why}")

    def _runs(self) -> list[Task]:
        """Those that were asked for, case after case."""
        runs = [task for task in self._asked if task.policy is not None]
        position = {case: i for i, case in enumerate(dict.fromkeys((run.variant, run.fleet) for run in runs))}
        return sorted(runs, key=lambda run: (position[run.variant, run.fleet], run.replication))

    def _reused_runs(self) -> int:
        return sum(self._asked[run] for run in self._runs())

    def _start(self, task: Task) -> Task:
        """Workers take a task only when they can start it."""
        self.progress.start(task.name)
        return task

    def _keep_waiting(self) -> None:
        if isinstance(self.workers, Processes) and self.workers.have_compiled():
            self.progress.note_compiling()

    def _receive(self, task: Task, outcome: Outcome) -> None:
        if not outcome.failure:
            self.store.save(task, outcome.files)
            return
        self.failures[task.name] = outcome.failure
        if outcome.refused:
            self._refusals += 1

    def write_tables(self) -> None:
        """Write the tables that cover all finished runs."""
        self.progress.close()
        summary = summary_of(self.experiment, self.store, self._runs())
        try:
            summary = with_own_metrics(summary, self.experiment.own_metrics, self.store.folder, self.store.manifest)
        except InputError as error:
            self._metric_fault = f"{error}. The runs are kept: mend it, and run again with the same results folder"
        comparison = compare(summary, swept=self.experiment.swept, manifest=self.store.manifest)
        write_tables(self.store.folder, [summary, comparison, as_stored(differences(summary, self.store.manifest))])
        write_manifest(self.store.folder, self.store.manifest | {"complete": False})

    def finish(self, interrupted: bool) -> None:
        self.write_tables()
        complete = not interrupted and not self.failures
        ended = self.store.manifest | {"complete": complete, "failures": self.failures}
        write_manifest(self.store.folder, ended | {"reused_runs": self._reused_runs()})

    def raise_failures(self) -> None:
        """Raise `RunsFailed` if any run failed, or just an `InputError` if the input was at fault in them all."""
        if not self.failures:
            require(not self._metric_fault, self._metric_fault)
            return
        if self._refusals == len(self.failures):
            first_cause = next(iter(self.failures.values()))
            raise InputError(first_cause)
        raise RunsFailed(self.failures, self.results)


@contextmanager
def running(
    experiment: Experiment, manifest: Manifest, options: RunOptions, outputs: Sequence[str] = ("report.html",)
) -> Iterator[Runner]:
    """A runner with its workers started and its folder locked. The tables are written afterwards, or on Ctrl-C.

    `outputs` names the files that the command writes besides those tables. The report is written here, if it is one.
    """
    out, jobs, scheduler, overwrite, quiet = options
    require(_is_job_count(jobs), f"jobs must be a whole number from 1 to {MOST_JOBS:,}, not {jobs}")
    scratch = None
    if out is None:
        scratch = tempfile.TemporaryDirectory(prefix="ridelab-results-")
        folder = Path(scratch.name)
    elif out is AUTO:
        folder = default_folder(experiment.scenario.name, manifest["contents"], overwrite)
    else:
        folder = Path(out)

    with closing(_start_workers(experiment, jobs, scheduler)) as workers, locked(folder):
        keys = Keys(experiment, in_process=isinstance(workers, InProcess))
        layers = map_layers(experiment.variants[0].builder)
        store = Store(folder, manifest, keys, overwrite, [*TABLES, *layers, *outputs])
        if out is AUTO and not overwrite:
            store.borrow_from(earlier_folders(experiment.scenario.name))
        for name, data in layers.items():
            replace_file(folder / name, data)
        runner = Runner(experiment, store, workers, quiet)
        for line in briefing(experiment, manifest):
            runner.progress.say(line)
        for label in store.outdated:
            runner.progress.say(keys.why_run_again(label))
        try:
            yield runner
        except KeyboardInterrupt:
            runner.finish(interrupted=True)
            raise
        runner.finish(interrupted=False)
        runner.results = Results(folder)
        runner.results.keep_alive = scratch  # a temporary folder is deleted with the last reference to it
        if "report.html" in outputs and not scratch:
            write_report(runner.results)
    runner.raise_failures()


def _is_job_count(jobs: object) -> bool:
    return isinstance(jobs, int) and 1 <= jobs <= MOST_JOBS


def _start_workers(experiment: Experiment, jobs: int, scheduler: str | None) -> Workers:
    if scheduler:
        return Cluster(experiment.variants, scheduler)
    # A user's file gets a process that it can crash, unless it is being debugged: only this one has the keyboard.
    code = experiment.user_code
    if jobs == 1 and (not code or any(source.has_breakpoint for source in code) or sys.gettrace()):
        return InProcess(experiment.variants)
    return Processes(experiment.variants, jobs)
