"""What happens: requests, fleets, travel models, the engine and the record of a run."""

from ridelab import old_names
from ridelab.simulator.checks import audit
from ridelab.simulator.engine import Simulation, simulate
from ridelab.simulator.errors import InputError, PolicyError
from ridelab.simulator.policy import Policy, Seconds
from ridelab.simulator.stops import Stop
from ridelab.simulator.tables import Run
from ridelab.simulator.travel import (
    Cells,
    Fitted,
    Manhattan,
    Matrix,
    RequestIndex,
    Roads,
    Straight,
    Terms,
    Travel,
    VehicleIndex,
)
from ridelab.simulator.view import View
from ridelab.simulator.world import Fleet, Requests, World

__all__ = [
    "Cells",
    "Fitted",
    "Fleet",
    "InputError",
    "Manhattan",
    "Matrix",
    "Policy",
    "PolicyError",
    "RequestIndex",
    "Requests",
    "Roads",
    "Run",
    "Seconds",
    "Simulation",
    "Stop",
    "Straight",
    "Terms",
    "Travel",
    "VehicleIndex",
    "View",
    "World",
    "audit",
    "simulate",
]

old_names.alias(__name__)  # in a checkout, `import simulator` finds this file
