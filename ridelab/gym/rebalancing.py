"""`ridelab/Rebalance-v0`: the agent says where the idle vehicles should be, and another policy dispatches."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium import spaces

from ridelab.gym.environment import LARGE, Asking, Environment, seconds_of
from ridelab.policies import Rebalance
from ridelab.policies.rebalancing.forecast import Areas, riders_waiting, vehicles_arriving, whole_numbers
from ridelab.scenarios.spec.loading import What
from ridelab.scenarios.spec.strategies import Strategy
from ridelab.simulator import Policy, PolicyError, View, World
from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Floats, Ints

COLUMNS = ("idle", "arriving", "waiting", "recent", "hours")
MOST_AREAS = 1024
FEWEST_STARTS_PER_AREA = 4


class RebalanceEnv(Environment):
    """Every so often the agent sees supply and demand by area, and gives each area its share of the idle vehicles.

    An observation has a row for each area, and five columns: the idle vehicles there, the busy ones that will be free
    there within ten minutes, the riders who wait there without a vehicle, the requests released there within `window`,
    and the hours since the start. An action has a number from 0 to 1 for each area. These are scaled to sum to 1, and
    a min-cost flow moves the vehicles. A negative number counts as 0. With all zeros, no new order is given.

    An episode is one run, and its rewards sum to minus the run's `total_wait_s`.

    Args:
        scenario: A scenario or bare trips, as for `ridelab.run`. Its policies are not used.
        dispatcher: The policy that makes the assignments, written as under a scenario's `policies`.
        areas: How many areas there are: a power of two. There are fewer if the scenario has too few places.
        every: Seconds between the agent's decisions.
        window: How many seconds back the requests are counted.
        size: The number of vehicles. By default the scenario's first.
        replications: Those from which `reset` draws. By default the scenario's days or windows. If it has only one,
            replications that no experiment uses, so that `ridelab.run` tests on others.
        set: Values for the scenario's dotted keys.
        render_mode: Only None, which libraries pass.

    Attributes:
        centres: The middle of each area, as a row of x, y in metres. A point belongs to the nearest.
    """

    def __init__(
        self,
        scenario: What = None,
        *,
        dispatcher: Any = "nearest",
        areas: int = 16,
        every: float | str = 120.0,
        window: float | str = 600.0,
        size: int | None = None,
        replications: Sequence[int] | None = None,
        set: dict[str, Any] | None = None,
        render_mode: None = None,
    ) -> None:
        is_power_of_two = isinstance(areas, Integral) and 1 <= areas <= MOST_AREAS and int(areas).bit_count() == 1
        require(is_power_of_two, f"areas must be 1, 2, 4, 8 and so on up to {MOST_AREAS:,}, not {areas!r}")
        super().__init__(scenario, size, replications, set, render_mode)
        self._dispatcher = Strategy.named(dispatcher, foresight=0.0)
        require(self._dispatcher.rebalance is None, "the dispatcher cannot rebalance, since the agent does")
        self._every, self._window = seconds_of("every", every), seconds_of("window", window)
        self._map = _map_of(self._first_world, int(areas))
        self._new_policy()  # to refuse wrong options now
        self.centres: Floats = Areas(*self._map).centres[:, :2]
        self.observation_space = spaces.Box(0, LARGE, (len(self.centres), len(COLUMNS)), np.float32)
        self.action_space = spaces.Box(0, 1, (len(self.centres),), np.float32)

    def _new_policy(self) -> Asking:
        return RebalancingAgent(self._dispatcher.build(), self._every, self._window, *self._map)

    def _last_observation(self) -> np.ndarray:
        return np.zeros((len(self.centres), len(COLUMNS)), np.float32)


def _map_of(world: World, areas: int) -> tuple[Floats, list[Ints]]:
    """Some points, and each area's rows in them.

    They are the vehicles' starts. If those are a few depots, the pickups of one replication stand for the city.
    """
    places = np.unique(world.travel.place(world.fleet.start), axis=0)
    if len(places) < FEWEST_STARTS_PER_AREA * areas:
        places = np.unique(world.travel.place(world.requests.origin), axis=0)
    return places[:, :2], world.travel.clusters(places, largest=np.ceil(len(places) / areas))


class RebalancingAgent(Rebalance, Asking):
    """`Rebalance` with fixed areas, whose wanted numbers of vehicles an agent chooses."""

    def __init__(self, policy: Policy, every: float, window: float, points: Floats, members: list[Ints]) -> None:
        super().__init__(policy, every, window)
        self._points, self._members = points, members
        self._is_asking = False

    def on_start(self, view: View) -> None:
        super().on_start(view)
        self._areas = Areas(view.travel.place(self._points), self._members)

    def _rebalance(self, view: View) -> None:
        self._is_asking = True
        self._ask(view)

    def observation(self, view: View) -> np.ndarray | None:
        if not self._is_asking:
            return None
        areas, age_s = self._areas, view.now - view.requests.release_s
        columns = (
            areas.count(view.position(self._movable(view))[0]),
            vehicles_arriving(view, areas),
            riders_waiting(view, areas),
            areas.count(view.requests.origin[(age_s >= 0) & (age_s < self.window)]),
            np.full(len(self._members), view.now / 3600),
        )
        return np.column_stack(columns).astype(np.float32)

    def act(self, view: View, action: Any) -> None:
        try:
            shares = np.asarray(action, float)
        except (TypeError, ValueError):
            shares = np.zeros(0)
        if shares.shape != (len(self._members),) or not np.isfinite(shares).all():
            raise PolicyError(f"an action must be {len(self._members)} finite numbers, not {action!r:.80}")
        self._is_asking = False
        shares = shares.clip(min=0)
        vehicles = self._movable(view)
        if shares.any() and len(vehicles):
            wanted = whole_numbers(len(vehicles) * shares / shares.sum())
            self._send(view, vehicles, self._areas, lambda _: wanted)
