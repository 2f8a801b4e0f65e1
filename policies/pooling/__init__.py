"""Shared rides and bundled deliveries. The three policies share all that decides whether a route is allowed.

| Module | Its job |
|---|---|
| `routes` | Timing one route, and noting its riders' limits |
| `positions` | The cheapest positions for one more request in a route |
| `search` | Improving many routes together, by taking a few requests out and putting them back |
| `limits`, `route_book` | What the policies have in common in Python |
| `insertion`, `replanning`, `bundling` | The policies |
"""

from ridelab.policies.pooling.bundling import Bundling
from ridelab.policies.pooling.insertion import Insertion
from ridelab.policies.pooling.replanning import Pooling

__all__ = ["Bundling", "Insertion", "Pooling"]
