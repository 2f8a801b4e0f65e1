"""A dial-a-ride instance: the shortest routes that keep every window, ride time and route duration."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ridelab.policies.dial_a_ride.day import Rider, Route
from ridelab.policies.dial_a_ride.planning import NO_STOPS, Task, plan
from ridelab.scenarios.reading.instances.cordeau import BookedInstance
from ridelab.simulator.model.world import terms_of, trips_of
from ridelab.simulator.stops import is_dropoff, request_of
from ridelab.simulator.support.streams import stream

STEPS = 4000  # for each request, unless the user says


@dataclass(frozen=True)
class BookedSolution:
    """The routes found for an instance, in its own node numbers and units.

    Attributes:
        name: The instance's.
        vehicles: How many there are.
        cost: The routes' length.
        routes: The nodes of each vehicle that is used, without the depot.
        times: When the service starts at each of those.
        left_out: The pickups of the requests for which no place was found.
    """

    name: str
    vehicles: int
    cost: float
    routes: list[list[int]]
    times: list[list[float]]
    left_out: list[int]

    def as_dict(self) -> dict[str, Any]:
        found = {name: value for name, value in vars(self).items() if name != "name"}
        return {"instance": self.name, "feasible": not self.left_out, **found}

    def __str__(self) -> str:
        count = sum(map(len, self.routes)) // 2 + len(self.left_out)
        lines = [f"{self.name}: {count} requests, {self.vehicles} vehicle(s), dial-a-ride"]
        lines += [f"Route {number}: {' '.join(map(str, route))}" for number, route in enumerate(self.routes, start=1)]
        lines.append(f"Cost: {self.cost:.2f}")
        if self.left_out:
            lines.append(
                f"Not feasible: no place was found for the pickups {' '.join(map(str, self.left_out))}. "
                "Try more --vehicles, or a larger --set steps=N"
            )
        return "\n".join(lines)


def solve_booked(instance: BookedInstance, steps: int = STEPS, seed: int = 0) -> BookedSolution:
    world, terms = instance.world, terms_of(instance.world)
    origin, _, direct_s = trips_of(world)
    count = len(world.requests)
    riders = Rider.array(count)
    riders["latest_pickup_s"], riders["arrive_by_s"] = world.requests.latest_pickup_s, world.requests.arrive_by_s
    riders["detour_s"] = instance.longest_ride_s - direct_s
    routes = Route.array(len(world.fleet))
    routes["vehicle"], routes["returns"], routes["longest_s"] = np.arange(len(routes)), True, instance.longest_route_s
    routes["ready_s"], routes["until_s"] = world.fleet.shift_start_s, world.fleet.shift_end_s

    task = Task(terms, origin, riders, routes, world.travel.place(world.fleet.start))
    schedule = plan(task, NO_STOPS, steps * count, 1.0, stream(seed, 0, "policy"))
    route, stop = schedule.stops
    node, used = 1 + request_of(stop) + count * is_dropoff(stop), np.unique(route)
    return BookedSolution(
        instance.name,
        len(routes),
        cost=float(schedule.routes["cost"][used].sum()),
        routes=[node[route == number].tolist() for number in used],
        times=[schedule.visits["served_s"][route == number].tolist() for number in used],
        left_out=np.setdiff1d(np.arange(1, count + 1), node).tolist(),
    )
