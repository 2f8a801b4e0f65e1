"""Which days the search may use, and which are kept back to confirm its answer."""

from typing import NamedTuple

import numpy as np

from ridelab.scenarios.running.worlds import WorldBuilder
from ridelab.scenarios.running.worlds.requests import has_luck
from ridelab.simulator.support import limits

# As shares of the budget: the days of one trial early in the search and late in it, and those of the confirmation.
EARLY, LATE, CONFIRMING = 0.02, 0.06, 0.05
DAYS_TO_SEE = 60  # that are drawn, and not simulated, to see when riders call
SEARCH_FROM = 2 * limits.RUNS  # the search's own replications are numbered from here
ONE_DAY = "The trips are of one day, so the roster is cut to it and may miss on others. For several, set demand.daily."


class Days(NamedTuple):
    """The replications for each purpose."""

    early: list[int]
    late: list[int]  # empty if there are no more to be had
    confirming: list[int]
    to_see: list[int]
    in_words: str  # those of the confirmation
    caveat: str = ""


def divide_days(builder: WorldBuilder, budget: int) -> Days:
    early, late, confirming = (max(round(share * budget), 2) for share in (EARLY, LATE, CONFIRMING))
    if builder.window_count > 1:
        return _dealt_out(builder, early, late, confirming)
    demand, own = builder.scenario.demand, list(range(SEARCH_FROM, SEARCH_FROM + early + late + DAYS_TO_SEE))
    is_drawn = not builder.trips or builder.trips.drawn or demand.sample or (demand.scale or 1) != 1
    caveat = "" if is_drawn else ONE_DAY
    if not (is_drawn or has_luck(builder.scenario)):
        return Days(own[:1], [], [0], own[:1], "the same day, since the scenario has no other", caveat)
    fresh = list(range(confirming))
    words = f"{confirming} fresh {'days' if is_drawn else 'replications of the same trips'}"
    return Days(own[:early], own[early : early + late], fresh, own + fresh, words, caveat)


def _dealt_out(builder: WorldBuilder, early: int, late: int, confirming: int) -> Days:
    """The days of a file go in the order of their requests, so that both sides get busy and quiet ones."""
    order = np.argsort([-len(builder.table(day)) for day in range(builder.window_count)], kind="stable").tolist()
    own, others = order[::2], _spread(order[1::2], confirming)
    words = f"the {f'{len(others)} days' if len(others) > 1 else 'one day'} that the search did not use"
    few = f"The search saw only {len(own)} of the days, so the roster may suit those better than others."
    more = _spread(own, late) if len(own) > 2 * early else []
    return Days(_spread(own, early), more, others, order, words, few if len(own) < early else "")


def _spread(days: list[int], most: int) -> list[int]:
    positions = np.linspace(0, len(days) - 1, min(most, len(days))).round().astype(int)
    return sorted(days[position] for position in positions)
