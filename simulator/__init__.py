"""What happens: requests, fleets, travel models, the engine and the record of a run."""

from functools import partial

from ridelab import old_names
from ridelab.simulator.engine import Simulation, simulate
from ridelab.simulator.interface.electric import Stations
from ridelab.simulator.interface.policy import Policy, Seconds
from ridelab.simulator.interface.view import View
from ridelab.simulator.model.electric import Battery, Charging
from ridelab.simulator.model.walking import walk_to_stops
from ridelab.simulator.model.world import Fleet, Requests, World
from ridelab.simulator.record.audit import audit
from ridelab.simulator.record.tables import Run
from ridelab.simulator.stops import Stop
from ridelab.simulator.support.errors import InputError, PolicyError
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

__all__ = [
    "Battery",
    "Cells",
    "Charging",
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
    "Stations",
    "Stop",
    "Straight",
    "Terms",
    "Travel",
    "VehicleIndex",
    "View",
    "World",
    "audit",
    "simulate",
    "walk_to_stops",
]

__getattr__ = partial(old_names.moved_module, "simulator")
old_names.alias(__name__)  # in a checkout, `import simulator` finds this file
