"""What the user asked for: scenarios, trips files, the experiment runner and the command."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scenarios.running.runner import RunsFailed, run
    from scenarios.sizing import size_fleet

__all__ = ["RunsFailed", "run", "size_fleet"]

# Imported on first use, so that `ridelab --help` does not wait for NumPy and Numba.
_HOMES = {"RunsFailed": "running.runner", "run": "running.runner", "size_fleet": "sizing"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'scenarios' has no attribute '{name}'")
    return getattr(import_module(f"scenarios.{_HOMES[name]}"), name)
