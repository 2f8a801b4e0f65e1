"""Checking a scenario against the record in its trips file, and fitting it to that.

`measuring` reads settings off the record, and `fitting` finds the others by simulating. `outcome` tells of both.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ridelab.analysis.page import write_check
from ridelab.analysis.text import truth
from ridelab.scenarios.running.calibration.fitting import Calibrator
from ridelab.scenarios.running.calibration.outcome import Calibration
from ridelab.scenarios.running.execution.progress import Progress
from ridelab.scenarios.running.plan.briefing import what_was_read
from ridelab.scenarios.running.plan.default_run import with_all_the_trips
from ridelab.scenarios.running.runner import RunOptions, run_scenario
from ridelab.scenarios.running.storage.scenario_file import require_free, write_with_comments
from ridelab.scenarios.running.worlds import WorldBuilder
from ridelab.scenarios.running.worlds.inputs import InputReader
from ridelab.scenarios.spec.loading import What, load
from ridelab.scenarios.spec.raw import RawScenario
from ridelab.scenarios.spec.sweeps import first_case
from ridelab.simulator import InputError

REPLICATIONS = 3  # of one window, unless the scenario says
FEWEST_RIDES, FEWEST_IN_A_WINDOW = 40, 5  # to fit anything to
_CHANGE_THE_DEMAND = ("scale", "sample", "prebook")


def check(
    what: What,
    *,
    out: str | Path | None = None,
    set: dict[str, Any] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    **keys: Any,
) -> truth.Check:
    """Run a scenario's first policy on the real trips, and set it beside their record.

    This is `ridelab check` for Python, and its arguments are those of `run`. With `out`, it writes `check.html` there.

    Returns:
        What was found. Print it for the words, or call its `as_dict` for what `--json` gives.
    """
    raw, options = load(what, keys, set), RunOptions(out, jobs, scheduler, overwrite, quiet)
    say = Progress(options.quiet).say
    reader = InputReader(say)
    case = _first_case(with_all_the_trips(raw), say)
    builder = _builder(case, reader)
    case.keys["name"] = f"{case.keys.get('name', 'scenario')}-check"
    if builder.window_count == 1 and not builder.scenario.replications:
        case.keys["replications"] = REPLICATIONS
    results = run_scenario(case, options, reader=reader)
    found = truth.check_of(results.fidelity(), results.manifest, results.summary)
    return found if out is None else found._replace(page=write_check(results, found))


def calibrate(
    what: What,
    to: str | Path,
    *,
    set: dict[str, Any] | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    **keys: Any,
) -> Calibration:
    """Fit a scenario to the record in its trips file, and write it with the fitted settings.

    This is `ridelab calibrate` for Python.

    Args:
        what: A scenario or a trips file, as for `run`.
        to: The scenario file to write.
        set: Values for dotted keys. Like the scenario's own, they are left alone.
        overwrite: Whether to replace that file even if it has your edits.
        quiet: Whether to show no progress.
        **keys: Scenario keys, merged over those of `what`.

    Returns:
        What was found. Print it for the words, or call its `as_dict` for what `--json` gives.
    """
    raw, path, say = load(what, keys, set), Path(to), Progress(quiet).say
    require_free(path, overwrite)
    user_s = with_all_the_trips(raw)
    case, reader = _first_case(user_s, say), InputReader(say)
    builder = _builder(case, reader)
    assert builder.trips
    if not all(isinstance(file, Path) for file in builder.scenario.demand.file):
        raise InputError("a scenario file cannot name a DataFrame. Save the trips in a file first")
    if (count := np.isfinite(builder.trips.of_all_windows("recorded_dropoff_s")).sum()) < FEWEST_RIDES:
        raise InputError(
            f"only {count:,} trips have a recorded ride, and a fit needs {FEWEST_RIDES}. Use a longer window"
        )
    if count < FEWEST_IN_A_WINDOW * builder.window_count:
        raise InputError(
            f"{count:,} trips in {builder.window_count:,} days or windows are too thin to fit a fleet to, which takes "
            f"{FEWEST_IN_A_WINDOW} in each. Is the file only a sample?"
        )
    for line in what_was_read(builder, []):
        say(line)
    say("Fitting: measuring the record, and simulating it a few times.")
    found = Calibrator(case, lambda key: _is_set(user_s, key), reader).calibrate()

    fitted = user_s.copy()
    for key, setting in found.settings.items():
        fitted.set(key, setting.value, "the fit", [raw.folder])
    if raw.is_bare_trips:
        fitted.keys.setdefault("policies", ["nearest"])
    fitted.keys.pop("name", None)  # or its results would be called as the old scenario's are
    heading = [
        f"Fitted by 'ridelab calibrate' to {builder.scenario.demand.title}. The keys without a comment are yours.",
        truth.held_out_sentence(found.held_out, found.kept_out),
        *truth.what_the_file_hides(found.held_out),
    ]
    comments = {key: setting.comment for key, setting in found.settings.items()}
    if _is_set(user_s, "demand.daily") and not _is_set(raw, "demand.daily"):
        comments["demand.daily"] = "chosen: each day is a replication, and begins at the quietest hour"
    write_with_comments(fitted, heading, comments, path)
    return found


def _is_set(raw: RawScenario, key: str) -> bool:
    section, _, name = key.partition(".")
    value: Any = raw.keys.get(section)
    is_given = (value or {}).get(name) is not None if name else value is not None
    return is_given or any(swept == key or swept.startswith(f"{key}.") for swept in raw.keys.get("sweep") or {})


def _first_case(raw: RawScenario, say: Callable[[str], None]) -> RawScenario:
    """The scenario's first policy, fleet size and swept values, on the demand as it was."""
    case = first_case(raw)
    for key in _CHANGE_THE_DEMAND:
        if case.keys["demand"].pop(key, None) not in (None, 1):
            say(f"Notice: demand.{key} is left out here, since the record is of the demand as it was.")
    return case


def _builder(case: RawScenario, reader: InputReader) -> WorldBuilder:
    builder = reader.world_builder(case.validate())
    trips = builder.trips
    if (
        not trips
        or trips.drawn
        or not any(window.table.filter(regex="recorded_.*_s").notna().any(axis=None) for window in trips.windows)
    ):
        raise InputError(
            "the scenario's trips have no record of what happened. That takes a file with pickup and drop-off times, "
            "or durations: name them under demand.columns, as pickup, dropoff or duration"
        )
    return builder
