"""What the user asked for: scenarios, trips files, the experiment runner and the command."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ridelab import old_names

if TYPE_CHECKING:
    from ridelab.scenarios.running.one_world import world
    from ridelab.scenarios.running.plan.own_metrics import add_metrics
    from ridelab.scenarios.running.runner import RunsFailed, run
    from ridelab.scenarios.running.sizing import size_fleet

__all__ = ["RunsFailed", "add_metrics", "run", "size_fleet", "world"]

# Imported on first use, so that `ridelab --help` does not wait for NumPy and Numba.
_HOMES = {
    "RunsFailed": "running.runner",
    "run": "running.runner",
    "size_fleet": "running.sizing",
    "add_metrics": "running.plan.own_metrics",
    "world": "running.one_world",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        return old_names.moved_module("scenarios", name)
    return getattr(import_module(f"ridelab.scenarios.{_HOMES[name]}"), name)


old_names.alias(__name__)  # in a checkout, `import scenarios` finds this file
