"""The cheapest shifts that meet a service level.

`choices` lists the possible shifts, `search` simulates rosters of them, and `forecast` proposes the next. `days` keeps
some back for the confirmation, which is an ordinary experiment with designs, and `outcome` tells of it.
"""

import tempfile
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from ridelab.analysis.manifest import DESIGN, read_manifest
from ridelab.scenarios.reading.fleet.shifts import BREAK_NAMES
from ridelab.scenarios.reading.values.times import DAY, MINUTE
from ridelab.scenarios.running.execution.progress import Progress
from ridelab.scenarios.running.identity.hashes import file_digest
from ridelab.scenarios.running.plan.briefing import briefing
from ridelab.scenarios.running.plan.default_run import with_all_the_trips
from ridelab.scenarios.running.plan.experiment import Experiment, Variant
from ridelab.scenarios.running.plan.fleet_notices import unfit_riders
from ridelab.scenarios.running.plan.manifest import manifest_of
from ridelab.scenarios.running.plan.targets import DEFAULT_TARGET, Goal, Standing
from ridelab.scenarios.running.rostering import outcome
from ridelab.scenarios.running.rostering.choices import Choices
from ridelab.scenarios.running.rostering.days import Days, divide_days
from ridelab.scenarios.running.rostering.outcome import FLAT, ROSTER, TODAY, FoundRoster, NoRoster
from ridelab.scenarios.running.rostering.search import Search
from ridelab.scenarios.running.runner import AUTO, RunOptions, running
from ridelab.scenarios.running.sizing import stored_standings
from ridelab.scenarios.running.storage.folders import earlier_folders, stored_manifest
from ridelab.scenarios.running.storage.summary import summary_of
from ridelab.scenarios.running.worlds import WorldBuilder
from ridelab.scenarios.running.worlds.inputs import InputReader
from ridelab.scenarios.spec import units
from ridelab.scenarios.spec.loading import What, load
from ridelab.scenarios.spec.raw import RawScenario
from ridelab.scenarios.spec.sweeps import first_case
from ridelab.simulator import InputError
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Ints, on_compile

BUDGET, LEAST_BUDGET = 300, 60  # days to simulate
LATE_TRIALS = 5
EARLY_PATIENCE, PATIENCE, ONE_DAY_S_PATIENCE = 2, 20, 40  # rosters in a row that may bring nothing
SHORTEST_S = 5 * MINUTE  # of a shift and of a step
_OF_TODAY_S_FLEET = "size trips_per_vehicle on_duty shift_length columns ignore keep time_unit".split()


def find_roster(
    what: What,
    target: str | Sequence[str] = DEFAULT_TARGET,
    *,
    shift: str | float | Sequence[str | float] = ("4 h", "8 h"),
    to: str | Path = "roster.csv",
    each: str | None = None,
    step: str | float = "30 min",
    most: int | None = None,
    budget: int = BUDGET,
    out: str | Path | None = None,
    set: dict[str, Any] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    **keys: Any,
) -> FoundRoster:
    """Find the cheapest shifts, and their types of vehicle, that meet the targets. Write them as a vehicles file.

    This is `ridelab roster` for Python. It takes the scenario's first policy, design and swept values. The answer is
    confirmed on replications that the search did not use, beside the scenario's own fleet and the best flat one.

    Args:
        what: A scenario or some trips, as for `run`.
        target: One target or a list, as for `size_fleet`.
        shift: The lengths that a shift may have.
        to: The vehicles file to write, as CSV.
        each: `hour`, `need` or `area`, for the targets to hold in every such group as well.
        step: Shifts start at the multiples of this.
        most: The most vehicles that may be on duty at once.
        budget: The most days to simulate, with those of the confirmation.
        out: The folder for the confirmation's runs and its report.
        set: Values for dotted keys, as for `run`.
        jobs: How many of the confirmation's runs to do at a time. The search runs in this process.
        scheduler: The address of a Dask scheduler, for those runs.
        overwrite: Whether to replace a file at `to` that is yours, and the results that are in `out`.
        quiet: Whether to print nothing.
        **keys: Scenario keys, merged over those of `what`.

    Returns:
        The `vehicles` as a table, the confirmation's `results`, and the number of `days_simulated`.

    Raises:
        InputError: A target, the scenario, a file or an argument cannot be used, or no roster meets the targets.
        RunsFailed: Some runs of the confirmation crashed.
    """
    goal, path, progress = Goal.parse(target, each), Path(to).absolute(), Progress(quiet)
    lengths_s = sorted({_span_s("shift", one) for one in ([shift] if isinstance(shift, str | int | float) else shift)})
    require(lengths_s, "give the length of a shift, such as '8 h'")
    step_s = min(_span_s("step", step), lengths_s[0])
    require(most is None or most > 0, f"the most vehicles on duty must be at least 1, not {most}")
    require(LEAST_BUDGET <= budget <= limits.RUNS, f"the budget must be from {LEAST_BUDGET} to {limits.RUNS:,} days")
    raw, reader = first_case(with_all_the_trips(load(what, keys, set))), InputReader(progress.say)
    raw.keys["name"] = f"{raw.keys.get('name', 'scenario')}-roster"
    today = Experiment(raw, reader)
    builder = today.variants[0].builder
    goal.require_measurable(builder)
    question = outcome.question(goal, lengths_s, most)
    options = RunOptions(out, jobs, scheduler, overwrite, quiet=True)
    _require_free(path, today, question, options)
    for line in briefing(today, manifest_of(today)):
        if not (builder.chooses_size and line.startswith("Fleet:")):
            progress.say(line)

    days = divide_days(builder, budget)
    designs: dict[str, dict[str, Any]] = {} if builder.chooses_size else {TODAY: {}}
    flat_keys = _flat_keys(builder)
    flat = Experiment(_with(raw, flat_keys | {"fleet.size": 1}), reader).variants[0]
    roster_keys = {f"fleet.{key}": None for key in _OF_TODAY_S_FLEET if getattr(builder.scenario.fleet, key)}
    choices = Choices(builder, lengths_s, step_s, days.to_see)
    progress.say(f"Searching: up to {budget:,} days are simulated under {flat.strategies[0].label}.")
    with tempfile.TemporaryDirectory() as folder, on_compile(progress.note_compiling):
        names = (Path(folder, f"{number}.csv") for number in count())

        def builder_of(counts: Ints) -> WorldBuilder:
            """Through a file, so that the search meets just what the user will."""
            choices.write(counts, file := next(names))
            return reader.world_builder(_with(raw, roster_keys | {"fleet.start": str(file)}).validate())

        def tell(simulated: int) -> None:
            progress.say_now_and_then(f"{simulated:,} of up to {budget:,} days simulated")

        search = Search(flat, builder_of, choices, goal, most or limits.VEHICLES, tell)
        size, counts = _search(search, flat, goal, days, most, budget - (len(designs) + 2) * len(days.confirming))

    choices.write(counts, path)
    progress.say(f"Confirming: {path.name} is written, and now runs on {days.in_words}.")
    raw.keys["designs"] = designs | {
        FLAT: flat_keys | {"fleet.size": size},
        ROSTER: {"fleet.start": str(path)} | roster_keys,
    }
    if builder.window_count == 1:
        raw.keys["replications"] = len(days.confirming)
    experiment = Experiment(raw, reader)
    runs = [run for run in experiment.runs() if run.replication in days.confirming]
    manifest = manifest_of(experiment) | {"targets": list(map(str, goal.targets))}
    manifest["seeds"]["replications"] = days.confirming
    with running(experiment, manifest, options) as runner:
        runner.complete(runs)
        runner.store.keep_only(runs)
        if not runner.failures:
            summary = summary_of(experiment, runner.store, runs)
            standings = {name: stored_standings(goal, rows, runner, builder) for name, rows in summary.groupby(DESIGN)}
            total = search.days_simulated + len(runs)
            manifest["roster"] = {
                "question": question,
                "design": ROSTER,
                "answer": outcome.answer(goal, choices, counts, summary, standings, days.in_words),
                "notes": outcome.notes(choices, counts, days.caveat, total),
                "sha256": file_digest(path),
                "days_simulated": total,
            }
    return FoundRoster(choices.table(counts), runner.results, total)


def _span_s(name: str, value: str | float) -> float:
    try:
        seconds = round(units.seconds(value))
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    cure = "it must be from 5 min to 24 h, and is written with its unit, as in '8 h'"
    require(SHORTEST_S <= seconds <= DAY, f"a {name} of {seconds:,} s is out of range; {cure}")
    return float(seconds)


def _with(raw: RawScenario, keys: dict[str, Any]) -> RawScenario:
    changed = raw.copy()
    for key, value in keys.items():
        changed.set(key, value, "the roster", [raw.folder])
    return changed


def _flat_keys(builder: WorldBuilder) -> dict[str, Any]:
    """What puts the scenario's vehicles on duty all day."""
    fleet = builder.scenario.fleet
    keys: dict[str, Any] = {f"fleet.{key}": None for key in ("on_duty", "shift_length") if getattr(fleet, key)}
    if fleet.start == "recorded":
        keys["fleet.start"] = "demand"
    if builder.vehicles:
        roles = ["shift_start", "shift_end", *BREAK_NAMES, "date"]
        unused = [name for role, name in builder.vehicles.facts["columns"].items() if role in roles]
        keys |= {"fleet.columns": fleet.columns | dict.fromkeys(roles), "fleet.ignore": [*fleet.ignore, *unused]}
    return keys


def _require_free(path: Path, today: Experiment, question: str, options: RunOptions) -> None:
    """Refuse now, and not after the search, what would lose the user's work."""
    require(path.suffix.lower() == ".csv", f"--to {path.name}: a roster's name ends in .csv")
    require(path.parent.is_dir() and not path.is_dir(), f"--to {path}: that is no file in a folder that exists")
    scenario, travel = today.scenario, today.scenario.travel
    inputs = *scenario.demand.file, scenario.demand.stops, scenario.fleet.start, travel.file, travel.locations
    is_input = any(
        isinstance(file, Path) and file.exists() and path.exists() and path.samefile(file) for file in inputs
    )
    require(not is_input, f"--to {path.name}: the scenario reads this file. Choose another name")
    if options.overwrite:
        return
    out = None if options.out in (None, AUTO) else Path(options.out or "")
    stored = out and stored_manifest(out)
    if stored and ("roster" not in stored or stored["roster"]["question"] != question) and stored.get("complete"):
        raise InputError(f"{out} holds other results. Choose another --out, or add --overwrite")
    if path.exists() and path.stat().st_size:
        written = []
        for folder in [out] if out else earlier_folders(scenario.name):
            with suppress(InputError):
                written.append(read_manifest(folder).get("roster", {"sha256": ""})["sha256"])
        cure = "Choose another name, or add --overwrite"
        require(file_digest(path) in written, f"{path} is not the roster that Ridelab wrote for this scenario. {cure}")


def _search(search: Search, flat: Variant, goal: Goal, days: Days, most: int | None, budget: int) -> tuple[int, Ints]:
    """The size of the best flat fleet, and the roster."""
    sizes = range(1, min(limits.VEHICLES, 2 * len(flat.builder.table(0))) + 1)
    unfit = unfit_riders(flat.builder)
    never_fit = unfit(sizes[-1])
    sizes = sizes[bisect_left(sizes, True, key=lambda size: unfit(size) <= never_fit) :]
    size, trial = search.flat_fleet(sizes, flat.builder.fitting_size(), days.early)
    if days.late:  # the first few days may have been kind, or hard
        size, trial = search.flat_fleet(range(max(size - 1, sizes[0]), min(size + 1, sizes[-1]) + 1), size, days.late)
    if (worst := max(trial.standings, key=Standing.shortfall)).shortfall() > 0 and size == sizes[-1]:
        raise NoRoster(goal, worst, f"even {size:,} vehicles on duty all day")
    found = search.start(size, trial, days.early)
    if found is None:
        raise InputError(f"with at most {most:,} on duty, some requests have no fitting vehicle. Raise --most")
    if days.late:
        found = search.descend(found, days.early, budget - LATE_TRIALS * len(days.late), EARLY_PATIENCE)
    if search.days_simulated + len(days.late) <= budget:
        patience = PATIENCE if len(days.early) > 1 else ONE_DAY_S_PATIENCE
        found = search.descend(found, days.late or days.early, budget, patience)
    if (worst := max(found.trial.standings, key=Standing.shortfall)).shortfall(margin=-1) > 0:
        raise NoRoster(goal, worst, "the best shifts that were found")
    return size, found.counts
