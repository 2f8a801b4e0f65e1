"""`ridelab/Dispatch-v0`: the agent gives each request one of the nearest idle vehicles, or defers it."""

import operator
from collections import Counter, deque
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium import spaces

from ridelab.gym.environment import LARGE, Asking, Environment, seconds_of
from ridelab.policies.rules import postpone_if_early
from ridelab.scenarios.spec.loading import What
from ridelab.simulator import PolicyError, View
from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Floats, Shortcut, kernel

Observation = dict[str, np.ndarray]

REQUEST_COLUMNS = (
    "hours",
    "waited_min",
    "ride_min",
    "origin_x_km",
    "origin_y_km",
    "destination_x_km",
    "destination_y_km",
)
CANDIDATE_COLUMNS = ("drive_min", "x_km", "y_km")
MOST_CANDIDATES = 1000
MOST_DEFERRALS = 20  # of one request, so that every episode ends


class DispatchEnv(Environment):
    """For each request, the agent picks one of the nearest idle vehicles, or defers the request for a while.

    It is asked when a request is new or comes back, and when a vehicle becomes free and that is its nearest request.
    If no idle vehicle may serve the request, it is not asked. An observation is a dictionary:

    | Key | Contents |
    |---|---|
    | `request` | The hours since the start, the minutes waited, the minutes of the ride, and its two ends |
    | `candidates` | A row for each vehicle, nearest first: the minutes until it would arrive, and where it is |
    | `action_mask` | 1 for each action that is allowed. `info` and `action_masks()` have it too |

    Places are an x and a y in kilometres from the middle of the fleet's starts. Action `i` sends the vehicle of row
    `i`, and the last action defers. A request can be deferred 20 times. An action that is masked sends the nearest.

    An episode is one run, and its rewards sum to minus the run's `total_wait_s`.

    Args:
        scenario: A scenario or bare trips, as for `ridelab.run`. Its policies are not used.
        candidates: How many vehicles the agent can choose from.
        defer: The seconds for which a request is put aside.
        size: As for `RebalanceEnv`.
        replications: As for `RebalanceEnv`.
        set: As for `RebalanceEnv`.
        render_mode: As for `RebalanceEnv`.
    """

    def __init__(
        self,
        scenario: What = None,
        *,
        candidates: int = 8,
        defer: float | str = 30.0,
        size: int | None = None,
        replications: Sequence[int] | None = None,
        set: dict[str, Any] | None = None,
        render_mode: None = None,
    ) -> None:
        is_count = isinstance(candidates, Integral) and 1 <= candidates <= MOST_CANDIDATES
        require(is_count, f"candidates must be from 1 to {MOST_CANDIDATES:,}, not {candidates!r}")
        super().__init__(scenario, size, replications, set, render_mode)
        candidates = int(candidates)
        self._candidates, self._defer = candidates, seconds_of("defer", defer)
        self._middle = self._first_world.fleet.start[:, :2].mean(axis=0)
        self._mask = self._last_observation()["action_mask"]
        self.action_space = spaces.Discrete(candidates + 1)
        self.observation_space = spaces.Dict(
            request=spaces.Box(-LARGE, LARGE, (len(REQUEST_COLUMNS),), np.float32),
            candidates=spaces.Box(-LARGE, LARGE, (candidates, len(CANDIDATE_COLUMNS)), np.float32),
            action_mask=spaces.MultiBinary(candidates + 1),
        )

    def action_masks(self) -> np.ndarray:
        """Whether each action is allowed now."""
        return self._mask.astype(bool)

    def _new_policy(self) -> Asking:
        return DispatchingAgent(self._candidates, self._defer, self._middle)

    def _last_observation(self) -> Observation:
        observation = _blank(self._candidates)
        observation["action_mask"][0] = 1
        return observation

    def _info(self, observation: Observation) -> dict[str, Any]:
        self._mask = observation["action_mask"].copy()
        return {"time_s": self._view.now, "action_mask": self._mask}


def _blank(candidates: int) -> Observation:
    return {
        "request": np.zeros(len(REQUEST_COLUMNS), np.float32),
        "candidates": np.zeros((candidates, len(CANDIDATE_COLUMNS)), np.float32),
        "action_mask": np.zeros(candidates + 1, np.int8),
    }


class DispatchingAgent(Asking):
    """`Nearest`, but an agent chooses among the nearest few."""

    def __init__(self, candidates: int, defer_s: float, middle: Floats) -> None:
        self._candidates, self._defer_s, self._middle = candidates, defer_s, middle
        self._events: deque[tuple[bool, int]] = deque()  # whether each is a free vehicle or a request, and its number

    def on_start(self, view: View) -> None:
        self._deferrals: Counter[int] = Counter()

    def on_request(self, view: View, request: int) -> None:
        self._events.append((False, request))
        self._ask(view)

    def on_free(self, view: View, vehicle: int) -> None:
        if self._events or view.nearest_waiting(vehicle) is not None:
            self._events.append((True, vehicle))
            self._ask(view)

    def observation(self, view: View) -> Observation | None:
        while self._events:
            request = self._request_of(view, *self._events[0])
            if request is not None:
                vehicles, arrival_s = view.idle_near(request, self._candidates)
                if len(vehicles):
                    self._request, self._vehicles = request, vehicles
                    return self._describe(view, request, view.position(vehicles)[0], arrival_s)
            self._events.popleft()
        return None

    def _request_of(self, view: View, is_vehicle: bool, number: int) -> int | None:
        """The request that an event asks about, if there still is one."""
        if is_vehicle:
            return view.nearest_waiting(number)
        is_dealt_with = view.requests.vehicle.item(number) >= 0 or (
            view.has_bookings and postpone_if_early(view, number)
        )
        return None if is_dealt_with else number

    def _describe(self, view: View, request: int, places: Floats, arrival_s: Floats) -> Observation:
        observation, known = _blank(self._candidates), view.requests
        times = view.now, known.release_s.item(request), known.ride_s.item(request) * view.slowness
        ends = known.origin[request], known.destination[request]
        _fill(*observation.values(), *times, *ends, places, arrival_s, self._middle)
        observation["action_mask"][-1] = self._may_defer(request)
        return observation

    def _may_defer(self, request: int) -> bool:
        return self._deferrals.get(request, 0) < MOST_DEFERRALS

    def act(self, view: View, action: Any) -> None:
        try:
            choice = operator.index(action)
        except TypeError:
            choice = -1
        if not 0 <= choice <= self._candidates:
            raise PolicyError(f"an action must be a whole number from 0 to {self._candidates}, not {action!r:.80}")
        answered = [(False, self._request)]  # a free vehicle stays in line until it has a rider, or none is left for it
        if choice == self._candidates and self._may_defer(self._request):
            self._deferrals[self._request] += 1
            view.postpone(self._request, view.now + self._defer_s)
        else:
            vehicle = self._vehicles.item(choice if choice < len(self._vehicles) else 0)
            view.assign(vehicle, self._request)
            answered.append((True, vehicle))
        for event in answered:
            if event in self._events:
                self._events.remove(event)


@kernel
def _fill_observation(
    request: Any,
    candidates: Any,
    mask: Any,
    now: float,
    release_s: float,
    ride_s: float,
    origin: Floats,
    destination: Floats,
    places: Floats,
    arrival_s: Floats,
    middle: Floats,
) -> None:
    request[0], request[1], request[2] = now / 3600, (now - release_s) / 60, ride_s / 60
    for axis in range(2):
        request[3 + axis] = (origin[axis] - middle[axis]) / 1000
        request[5 + axis] = (destination[axis] - middle[axis]) / 1000
    for row in range(len(places)):
        mask[row] = 1
        candidates[row, 0] = (arrival_s[row] - now) / 60
        for axis in range(2):
            candidates[row, 1 + axis] = (places[row, axis] - middle[axis]) / 1000


_fill = Shortcut(_fill_observation)
