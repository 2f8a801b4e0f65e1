"""Ridelab's scenarios as Gymnasium environments. Importing this package registers them.

```python
import gymnasium
import ridelab.gym

env = gymnasium.make("ridelab/Rebalance-v0", scenario="demo")
```

An environment is a policy that asks an agent, run in a `Simulation` that pauses at each question. So an episode is
an ordinary run, and `as_policy` gives the very same policy with the agent built in.
"""

try:
    import gymnasium
except ImportError:
    raise ImportError("ridelab.gym needs the extra ridelab[gym]. To add it: pip install gymnasium") from None

from ridelab.gym.dispatching import DispatchEnv
from ridelab.gym.environment import as_policy
from ridelab.gym.rebalancing import RebalanceEnv

__all__ = ["DispatchEnv", "RebalanceEnv", "as_policy"]

gymnasium.register("ridelab/Rebalance-v0", entry_point="ridelab.gym:RebalanceEnv")
gymnasium.register("ridelab/Dispatch-v0", entry_point="ridelab.gym:DispatchEnv")
