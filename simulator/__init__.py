"""What happens: requests, fleets, travel models, the engine and the record of a run."""

from simulator.checks import audit
from simulator.engine import simulate
from simulator.errors import InputError, PolicyError
from simulator.network import Matrix
from simulator.policy import Policy, Seconds, Stop
from simulator.tables import Run
from simulator.travel import Manhattan, Straight, Travel
from simulator.view import View
from simulator.world import Fleet, Requests, World

__all__ = [
    "Fleet",
    "InputError",
    "Manhattan",
    "Matrix",
    "Policy",
    "PolicyError",
    "Requests",
    "Run",
    "Seconds",
    "Stop",
    "Straight",
    "Travel",
    "View",
    "World",
    "audit",
    "simulate",
]
