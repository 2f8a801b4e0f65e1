"""What happens: requests, fleets, travel models, the engine and the record of a run."""

from simulator.checks import audit
from simulator.engine import simulate
from simulator.errors import InputError, PolicyError
from simulator.fitted import Fitted
from simulator.network import Matrix, Roads
from simulator.policy import Policy, Seconds, Stop
from simulator.tables import Run
from simulator.travel import Cells, Manhattan, Straight, Travel
from simulator.view import View
from simulator.world import Fleet, Requests, World

__all__ = [
    "Cells",
    "Fitted",
    "Fleet",
    "InputError",
    "Manhattan",
    "Matrix",
    "Policy",
    "PolicyError",
    "Requests",
    "Roads",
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
