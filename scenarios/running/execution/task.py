"""What a worker does with one task."""

import json
import traceback
from bdb import BdbQuit
from dataclasses import asdict, dataclass, field
from typing import Any

from ridelab.analysis import hindsight_run, lower_bound, metrics
from ridelab.analysis.page import driven_streets
from ridelab.scenarios.running.plan.experiment import Task, Variant
from ridelab.simulator import InputError, Roads, simulate
from ridelab.simulator.record.tables import OPTIONAL_TABLES, TABLES

NO_KEYBOARD = (
    "a policy stopped at a breakpoint in a worker, which has no keyboard. "
    "Use --jobs 1, and have the breakpoint() in the policy's own file"
)


@dataclass
class Outcome:
    """The files of a finished task, or why there are none. Workers never touch the results folder."""

    files: dict[str, bytes] = field(default_factory=dict)
    failure: str = ""
    refused: bool = False  # the failure is the user's input, not a crash


def perform(variants: list[Variant], task: Task) -> Outcome:
    """Do a task. Whatever goes wrong in it is returned and not raised, so that it costs no other task."""
    try:
        return Outcome(_files(variants[task.variant], task))
    except InputError as error:
        return Outcome(failure=str(error), refused=True)
    except BdbQuit:
        return Outcome(failure=NO_KEYBOARD, refused=True)
    except (Exception, SystemExit):
        return Outcome(failure=traceback.format_exc())


def _files(variant: Variant, task: Task) -> dict[str, bytes]:
    """The contents of the task's folder, by file name."""
    world = variant.builder.world(task.fleet, task.replication)
    if task.is_hindsight:
        run = hindsight_run(world)
    elif task.policy is None:
        return {"run.json": _as_json(asdict(lower_bound(world)))}
    else:
        strategy = variant.strategies[task.policy]
        run = simulate(world, strategy.build(), strategy.foresight)
    files = {"run.json": _as_json({"metrics": metrics(run) | {"cpu_s": run.cpu_s}, "facts": run.facts})}
    for name in *TABLES, *OPTIONAL_TABLES:
        if (table := getattr(run, name)) is not None:
            files[f"{name}.parquet"] = table.to_parquet(index=False)
    if isinstance(world.travel, Roads) and task.replication == 0 and not task.is_hindsight:
        files[driven_streets.FILE] = driven_streets.traces_of(run, world.travel).to_parquet(index=False)
    return files


def _as_json(record: dict[str, Any]) -> bytes:
    return json.dumps(record, default=_as_plain_value).encode()


def _as_plain_value(value: Any) -> Any:
    """A NumPy number as Python's, and anything else that JSON lacks as text."""
    return value.item() if hasattr(value, "item") else str(value)
