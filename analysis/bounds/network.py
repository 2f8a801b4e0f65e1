"""A Lagrangian bound on the time-space network.

Offer a price for serving each request, and let every vehicle choose its own best route, whatever the others do. A
route costs its requests' completion times less their prices, so prices are in seconds. For any prices, their sum plus
the vehicles' least costs is at most the optimum. A best route is a shortest path through (time step, request) states,
with every time rounded down.

Subgradients find good prices badly, because like vehicles all choose the same route. So the search maximises a
smoothed version, in which vehicles spread over all good routes, by L-BFGS on a short list of arcs. Each stage has less
smoothing and finer steps. That search may be as rough as it likes: the bound is one exact pass, over all arcs, at the
prices it found. So the numbers that tune the search change how tight and how quick the bound is, never its truth.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ridelab.analysis.bounds.time_space import Network
from ridelab.policies import LocalSearch, Problem
from ridelab.simulator.support.jit import Floats

MOST_REQUESTS = 5000  # beyond this the prices do not settle within a minute
PLAN_STEPS_PER_REQUEST = 1500  # of the local search whose plan gives the first prices
CLOSE_ENOUGH = 2e-3  # there is no search if the known bound is within this share of that plan's latency

# The stages. A job is the time for which a request keeps a vehicle busy, on average.
STAGES = 18
FIRST_SMOOTHING = 0.12  # times the geometric mean of a job and the latency
LAST_SMOOTHING = 0.0045  # times the latency
FIRST_STEP_JOBS = 0.15
LAST_STEP_JOBS = 0.012
PASSES = 22  # in the last stage; coarser ones get up to twice as many, since theirs are cheaper
FIRST_STAGE_EFFORT = 4  # times the passes, since it starts from rough prices

# Limits on the last stage's grid, for time and for memory. A large problem gets longer steps.
MOST_USED_STATES = 420_000
MOST_USED_STATES_PER_REQUEST = 500
MOST_STORED_STATES = 7_000_000
PROOF_REFINEMENT = 4  # the proof is a single pass, so its grid can be this many times finer

ROUNDING_BIAS = 0.35  # the search rounds nearly to the nearest step, so as to resemble the finer grid of the proof
TIME_PRICES = 10  # how many moments have a variable for the price of a vehicle's time
NEVER_WORTH_SERVING = -1e15  # as a price


class Stage(NamedTuple):
    """The settings for one stage of the search."""

    smoothing_s: float  # a route that costs this much more than another gets 1/e as many vehicles
    step_s: float
    passes: int


def network_bound(problem: Problem, earliest_s: Floats, known_s: float) -> float:
    """A lower bound on the total completion time, given each request's earliest pickup and a bound already known."""
    if not 1 < problem.requests <= MOST_REQUESTS:
        return known_s
    # The grid counts time from the first possible pickup.
    zero_s = earliest_s.min()
    total_shift_s = problem.requests * zero_s
    problem = replace(
        problem, ready_s=problem.ready_s - zero_s, release_s=problem.release_s - zero_s, rng=np.random.default_rng(0)
    )

    routes = LocalSearch(PLAN_STEPS_PER_REQUEST * problem.requests).plan(problem)
    planned_s = problem.cost(routes)
    room_s = planned_s - (known_s - total_shift_s)
    if room_s <= CLOSE_ENOUGH * (planned_s - problem.release_s.sum()):
        return known_s

    network = Network(problem, earliest_s - zero_s, routes)
    price = first_prices(network)
    last_step_s = _finest_affordable_step_s(network, price)
    if last_step_s > network.job_s.mean():  # too coarse to show anything
        return known_s
    for stage in _stages(network, price, last_step_s):
        price = improve_prices(network, price, stage)

    memory_step_s = price.max() * problem.requests / (PROOF_REFINEMENT * MOST_STORED_STATES)
    proof_step_s = max(last_step_s / PROOF_REFINEMENT, memory_step_s)
    return max(known_s, proven_bound(network, price, proof_step_s) + total_shift_s)


def first_prices(network: Network) -> Floats:
    """What each request adds to the plan's cost: its own completion time, and its delay to the requests after it."""
    ride_s = network.problem.ride_s
    completion_s = network.planned_completion_s
    approach_s = network.planned_approach_s
    set_off_s = np.append(completion_s, network.group_ready_s)[network.planned_predecessor]
    vehicle_waited = completion_s - ride_s - approach_s - set_off_s > 1e-6

    price = completion_s.copy()
    for route in network.routes:
        delayed = 0  # the requests that follow without a pause
        for request in reversed(route):
            price[request] += delayed * (ride_s[request] + approach_s[request])
            delayed = 0 if vehicle_waited[request] else delayed + 1
    return price


def _finest_affordable_step_s(network: Network, price: Floats) -> float:
    requests = network.problem.requests
    pickup_window_s = price - network.earliest_s - network.problem.ride_s  # in which a request is worth its price
    return max(
        LAST_STEP_JOBS * network.job_s.mean(),
        pickup_window_s.sum() / min(MOST_USED_STATES, MOST_USED_STATES_PER_REQUEST * requests),
        price.max() * requests / MOST_STORED_STATES,
    )


def _stages(network: Network, first_price: Floats, last_step_s: float) -> Iterator[Stage]:
    """From much smoothing on a coarse grid to little on a fine one."""
    job_s = network.job_s.mean()
    latency_s = (first_price - network.problem.release_s).mean()
    smoothings_s = np.geomspace(FIRST_SMOOTHING * np.sqrt(job_s * latency_s), LAST_SMOOTHING * latency_s, STAGES)
    steps_s = np.geomspace(max(FIRST_STEP_JOBS * job_s, 3 * last_step_s), last_step_s, STAGES)
    for smoothing_s, step_s in zip(smoothings_s, steps_s, strict=True):
        passes = PASSES * min(step_s / last_step_s, 4) ** 0.5
        if smoothing_s == smoothings_s[0]:
            passes *= FIRST_STAGE_EFFORT
        yield Stage(smoothing_s, step_s, int(passes))


def improve_prices(network: Network, price: Floats, stage: Stage) -> Floats:
    """One stage: find better prices on the listed arcs, and then mend the list.

    L-BFGS has a variable for each request's price, followed by a few for the price of a vehicle's time.
    """
    from scipy.optimize import minimize

    requests = network.problem.requests
    smoothing_s = stage.smoothing_s
    # The grid leaves room for the prices to rise, and no price may rise beyond it.
    until_s = 1.2 * min(price.max(), 2 * network.planned_completion_s.max()) + 20 * smoothing_s
    grid = network.grid(stage.step_s, until_s, ROUNDING_BIAS)
    highest_price = (len(grid.value) - 2) * stage.step_s + network.problem.ride_s
    own_effect = _own_price_effects(network, smoothing_s)
    time_effect = _time_price_effects(network, smoothing_s)

    def prices_at(variables: Floats) -> Floats:
        moved = price + variables[:requests] * own_effect + time_effect @ variables[requests:]
        return np.minimum(moved, highest_price)

    def loss_and_gradient(variables: Floats) -> tuple[float, Floats]:
        tried = prices_at(variables)
        cost, times_served = network.soft_cost(grid, tried, smoothing_s)
        smoothed_bound = tried.sum() + cost
        excess = times_served - 1
        gradient = np.append(excess * own_effect, excess @ time_effect)
        return -smoothed_bound / smoothing_s, gradient / smoothing_s

    options = {"maxfun": stage.passes, "maxcor": 30, "maxls": 10, "ftol": 0}
    best = minimize(loss_and_gradient, np.zeros(requests + TIME_PRICES), jac=True, method="L-BFGS-B", options=options)
    better_price = prices_at(best.x)
    network.mend_list(grid, better_price)
    return better_price


def _own_price_effects(network: Network, smoothing_s: float) -> Floats:
    """How far each request's price moves with its own variable.

    A route can hold many short rides, so their prices must move in smaller steps.
    """
    ride_s = network.problem.ride_s
    if not ride_s.any():
        return np.full(len(ride_s), smoothing_s)
    relative_length = ride_s / network.job_s.mean() + 0.03  # above 0, so that every price can move
    return smoothing_s * relative_length**0.55


def _time_price_effects(network: Network, smoothing_s: float) -> Floats:
    """How far each request's price (a row) moves with the price of a vehicle's time at each moment (a column).

    Dearer time raises the prices of all the requests served around then, by their length. L-BFGS finds such a joint
    move slowly unless it has a variable for it.
    """
    completion_s = network.planned_completion_s
    moments_s = np.quantile(completion_s, np.linspace(0, 1, TIME_PRICES))
    nearness = [np.interp(completion_s, moments_s, one_moment) for one_moment in np.eye(TIME_PRICES)]
    effect = np.column_stack(nearness) * network.job_s[:, None]
    effect *= 2 * smoothing_s / (np.linalg.norm(effect, axis=0) + 1e-300)  # a column may be all zeros
    return effect


def proven_bound(network: Network, price: Floats, step_s: float) -> float:
    """The sum of the prices plus the vehicles' exact least costs. It is a bound for any prices and any step."""
    served_first_s = network.earliest_s + network.problem.ride_s
    price = np.maximum(price, served_first_s)
    # A request that a vehicle could get through within one step would make a loop in the network. Leaving it out
    # makes no other later, so it is charged what it would cost if it were served first.
    left_out = network.least_time_to_next_pickup_s() < step_s
    grid = network.grid(step_s, until_s=price.max())
    cost, _ = network.exact_cost(grid, np.where(left_out, NEVER_WORTH_SERVING, price))
    return float(np.where(left_out, served_first_s, price).sum() + cost)
