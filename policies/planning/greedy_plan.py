"""The paper's greedy rule on a static problem, for planners that build on it."""

import heapq

from ridelab.policies.planning.problem import Problem, Routes
from ridelab.simulator import RequestIndex


def greedy_routes(problem: Problem) -> Routes:
    """The vehicle that is free first takes the request that it would finish first, until none is left.

    It takes no notice of the problem's terms.
    """
    routes: Routes = [[] for _ in range(problem.vehicles)]
    unserved = RequestIndex(problem.travel, problem.origin, problem.release_s, penalty_s=problem.ride_s)
    by_free_time = [(float(ready_s), vehicle) for vehicle, ready_s in enumerate(problem.ready_s)]
    heapq.heapify(by_free_time)
    for _ in range(problem.requests):
        free_s, vehicle = heapq.heappop(by_free_time)
        route = routes[vehicle]
        place = problem.destination[route[-1]] if route else problem.start[vehicle]
        (request,), (finish_s,) = unserved.best(place, leave_s=free_s)
        unserved.remove(request)
        route.append(int(request))
        heapq.heappush(by_free_time, (float(finish_s), vehicle))
    return routes
