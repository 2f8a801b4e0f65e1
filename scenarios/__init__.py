"""What the user asked for: scenarios, trips files, the experiment runner and the command.

Each part uses only those before it. `reading` makes clean columns of files, and `spec` defines a scenario. `running`
makes a results folder of one, and `command` is the command line.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ridelab import old_names

if TYPE_CHECKING:
    from ridelab.scenarios.running.calibration import calibrate, check
    from ridelab.scenarios.running.one_world import world
    from ridelab.scenarios.running.rostering import find_roster
    from ridelab.scenarios.running.runner import RunsFailed, run
    from ridelab.scenarios.running.sizing import size_fleet
    from ridelab.scenarios.running.storage.added_metrics import add_metrics

__all__ = ["RunsFailed", "add_metrics", "calibrate", "check", "find_roster", "run", "size_fleet", "world"]

# Imported on first use, so that `ridelab --help` does not wait for NumPy and Numba.
_HOMES = {
    "RunsFailed": "running.runner",
    "run": "running.runner",
    "size_fleet": "running.sizing",
    "add_metrics": "running.storage.added_metrics",
    "calibrate": "running.calibration",
    "check": "running.calibration",
    "find_roster": "running.rostering",
    "world": "running.one_world",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        return old_names.moved_module("scenarios", name)
    return getattr(import_module(f"ridelab.scenarios.{_HOMES[name]}"), name)


old_names.alias(__name__)  # in a checkout, `import scenarios` finds this file
