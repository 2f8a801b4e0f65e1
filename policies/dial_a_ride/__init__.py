"""A booked service's day, planned ahead into shared routes, and then run.

| Module | Its job |
|---|---|
| `day` | The stops and the routes, for compiled code |
| `schedule` | Timing one route, with the waits that keep rides short |
| `positions` | Putting one request where it costs least |
| `search` | Improving all the routes together |
| `planning` | Calling that from Python |
| `shifts` | The routes that the vehicles have left |
| `policy` | Keeping the plan up to date, and giving its orders |
"""

from ridelab.policies.dial_a_ride.policy import DialARide

__all__ = ["DialARide"]
