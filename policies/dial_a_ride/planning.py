"""Planning a day from Python: some riders with limits, and some routes that may have stops already."""

from typing import NamedTuple

import numpy as np

from ridelab.policies.dial_a_ride.day import NONE, Day, Drive, Node, Rider, Route, Visit
from ridelab.policies.dial_a_ride.search import MOST_TRIED_AGAIN, search
from ridelab.policies.solvers.splitmix import seeded_state
from ridelab.simulator import Terms
from ridelab.simulator.compiled import PLACE_WIDTH
from ridelab.simulator.support import limits
from ridelab.simulator.support.jit import Floats, Ints, Shortcut
from ridelab.simulator.support.jit.records import Records

MOST_RIDERS = 20_000  # that are planned together
MOST_VISITS = 400_000  # for which there is room on all routes together, unless one route already has more than its part
LEAST_ROOM = 40  # for further stops on a route
MOST_DRIVES = 1 << 21  # that are remembered

_search = Shortcut(search)


class Task(NamedTuple):
    """What is to be planned. Requests and vehicles go by their rows in the terms."""

    terms: Terms
    origin: Floats
    riders: Records[Rider]
    routes: Records[Route]
    start: Floats  # of each route. It ends at its vehicle's home, if it returns


class Stops(NamedTuple):
    """The stops of all routes, one route after the other."""

    route: Ints
    stop: Ints


class Schedule(NamedTuple):
    route: Ints
    visits: Records[Visit]  # of the stops, without the routes' starts and ends
    routes: Records[Route]

    @property
    def stops(self) -> Stops:
        return Stops(self.route, self.visits["node"])


NO_STOPS = Stops(np.zeros(0, np.int64), np.zeros(0, np.int64))


def plan(task: Task, so_far: Stops, steps: int, heat: float, rng: np.random.Generator) -> Schedule:
    """Mend some routes, put on all riders that fit, and take some steps of the search. `heat` is 1 for a new plan."""
    limits.check(len(task.riders), MOST_RIDERS, "requests to plan together", "Use pooling, or fewer (demand.sample).")
    terms, routes, count = task.terms, task.routes.copy(), len(task.routes)
    position = np.arange(len(so_far.route)) - np.searchsorted(so_far.route, so_far.route)
    room = 2 + min(2 * len(task.riders), max(MOST_VISITS // count, position.max(initial=0) + LEAST_ROOM))
    kept = np.empty((count, room), np.int64)
    kept[so_far.route, position] = so_far.stop
    kept[np.arange(count), np.bincount(so_far.route, minlength=count)] = NONE

    ends = np.vstack([task.origin, task.start]), np.vstack([terms.destination, terms.home[routes["vehicle"]]])
    places = np.stack(ends, axis=1).reshape(-1, PLACE_WIDTH)
    drives = min(len(places) ** 2, len(places) * (4 + steps), MOST_DRIVES)
    all_visits: Records[Records[Visit]] = np.zeros((count + 1, room), Visit.dtype)  # type: ignore[assignment]
    day = Day(
        terms=terms,
        riders=task.riders.copy(),  # type: ignore[arg-type]
        routes=routes,  # type: ignore[arg-type]
        all_visits=all_visits,
        nodes=Node.array(len(places)),
        places=places,
        drives=Drive.array(1 << (drives - 1).bit_length()),
        kept=kept,
        best=np.empty_like(kept),
        spare=np.empty(MOST_TRIED_AGAIN + len(task.riders) + 2 * room, np.int64),
    )
    _search(day, int(steps), float(heat), seeded_state(rng))
    route, position = np.nonzero(np.arange(1, routes["length"].max()) < routes["length"][:, None] - 1)
    return Schedule(route, all_visits[route, position + 1], routes)  # type: ignore[call-overload]
