"""What a policy needs to do its own arithmetic in compiled code, as `insertion` and `local_search` do.

These functions can be called from any function that is compiled with `numba.njit`. Most policies need none of them.
"""

from ridelab.simulator.drives.metric import Metric, drive_metres, drive_seconds
from ridelab.simulator.drives.places import PLACE_WIDTH, Place, place_at, put_place, same_place
from ridelab.simulator.stops import dropoff_of, is_dropoff, is_pickup, pickup_of, request_of, stop_numbered
from ridelab.simulator.timetable import (
    LATE_COST_S,
    after_drive,
    fits,
    gets_home_in_time,
    lateness,
    meets_break,
    pickup_time,
)

__all__ = [
    "LATE_COST_S",
    "PLACE_WIDTH",
    "Metric",
    "Place",
    "after_drive",
    "drive_metres",
    "drive_seconds",
    "dropoff_of",
    "fits",
    "gets_home_in_time",
    "is_dropoff",
    "is_pickup",
    "lateness",
    "meets_break",
    "pickup_of",
    "pickup_time",
    "place_at",
    "put_place",
    "request_of",
    "same_place",
    "stop_numbered",
]
