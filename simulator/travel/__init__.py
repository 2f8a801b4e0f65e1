"""Travel models: how long it takes to get from one place to another.

`base.py` has what all models offer. Each model turns a point into a place, and describes itself to compiled code as a
`Metric`. Both are in `drives/`. So every policy and the one spatial index work with every model.
"""

from ridelab.simulator.spatial.lookup import RequestIndex, VehicleIndex
from ridelab.simulator.timetable import Terms
from ridelab.simulator.travel.base import Travel
from ridelab.simulator.travel.fitted import Fitted
from ridelab.simulator.travel.matrix import Matrix
from ridelab.simulator.travel.planar import Cells, Manhattan, Straight
from ridelab.simulator.travel.roads import Roads

__all__ = [
    "Cells",
    "Fitted",
    "Manhattan",
    "Matrix",
    "RequestIndex",
    "Roads",
    "Straight",
    "Terms",
    "Travel",
    "VehicleIndex",
]
