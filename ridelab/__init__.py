"""Ridelab replays ride requests under dispatch policies, and says which policy is better.

This module offers what most people need. The rest is in four packages: `ridelab.simulator` (what happens),
`ridelab.policies` (what to decide), `ridelab.analysis` (what it means) and `ridelab.scenarios` (what was asked for).
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ridelab.old_names import PACKAGES

if TYPE_CHECKING:
    from ridelab.analysis import Results
    from ridelab.scenarios import add_metrics, calibrate, check, find_roster, run, size_fleet, world
    from ridelab.simulator import Policy, Simulation, Stop, simulate

__version__ = "1.1.0"
__all__ = [
    "Policy",
    "Results",
    "Simulation",
    "Stop",
    "__version__",
    "add_metrics",
    "calibrate",
    "check",
    "find_roster",
    "run",
    "simulate",
    "size_fleet",
    "world",
]

# Each name is imported on first use, so that `ridelab --help` does not wait for NumPy and Numba.
_HOMES = {
    "Policy": "simulator",
    "Simulation": "simulator",
    "add_metrics": "scenarios",
    "calibrate": "scenarios",
    "check": "scenarios",
    "find_roster": "scenarios",
    "world": "scenarios",
    "Stop": "simulator",
    "simulate": "simulator",
    "Results": "analysis",
    "run": "scenarios",
    "size_fleet": "scenarios",
}

# A wheel holds the four packages inside this folder. A checkout has them beside it, so there Python must look one up.
_checkout = Path(__file__).parents[1]
if (_checkout / "simulator" / "engine.py").is_file() and (_checkout / "pyproject.toml").is_file():
    __path__.insert(0, str(_checkout))
SOURCE_FOLDER = Path(__path__[0])  # which holds the four packages


def __getattr__(name: str) -> Any:
    if name in PACKAGES:
        return import_module(f"ridelab.{name}")
    if name in _HOMES:
        return getattr(import_module(f"ridelab.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'ridelab' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted([*__all__, *PACKAGES])
