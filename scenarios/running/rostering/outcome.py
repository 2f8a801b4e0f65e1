"""What the search for a roster found, and how it is told."""

from typing import NamedTuple

import pandas as pd

from ridelab.analysis import Results
from ridelab.analysis.manifest import DESIGN
from ridelab.analysis.measures import METRICS
from ridelab.analysis.stats import wording
from ridelab.analysis.stats.intervals import estimate
from ridelab.analysis.stats.wording import aligned_lines, amount, listed
from ridelab.analysis.text.cases import case_name
from ridelab.scenarios.reading.values.times import HOUR
from ridelab.scenarios.running.plan.targets import Goal, Standing
from ridelab.scenarios.running.rostering.choices import Choices
from ridelab.simulator import InputError
from ridelab.simulator.support.jit import Ints

TODAY, FLAT, ROSTER = "today", "flat fleet", "roster"  # the designs of the confirmation


class FoundRoster(NamedTuple):
    """What `find_roster` returns. Print it for the answer, the shifts and the figures.

    Attributes:
        vehicles: The rows of the file that was written.
        results: The confirmation, with the designs `today`, `flat fleet` and `roster`. It has no `today` if the
            scenario gives no fleet.
        days_simulated: In the search and the confirmation together.
    """

    vehicles: pd.DataFrame
    results: Results
    days_simulated: int

    def __repr__(self) -> str:
        keys = [name for name in ("shift_start", "shift_end", "type") if name in self.vehicles]
        shifts = self.vehicles.groupby(keys, sort=False).size().rename("vehicles").reset_index().astype(str)
        answer, _, figures = repr(self.results).partition("\n\n")
        return "\n\n".join([answer, "\n".join(aligned_lines(shifts)), figures])


class NoRoster(InputError):
    def __init__(self, goal: Goal, worst: Standing, fleet: str) -> None:
        where = "" if worst.group is None else f" for {goal.name_of(worst.group)}"
        super().__init__(
            f"no roster was found with {goal}: {fleet} give a {worst}{where}. Ask for less, or change the service"
        )


def question(goal: Goal, lengths_s: list[float], most: int | None) -> str:
    lengths = " or ".join(f"{length_s / HOUR:.3g} h" for length_s in lengths_s)
    wanted = wording.goal(list(map(str, goal.targets)), goal.each)
    limit = f", with at most {most:,} on duty" if most else ""
    return f"Which shifts of {lengths} are the cheapest to give {wanted}{limit}?"


def answer(
    goal: Goal, choices: Choices, counts: Ints, summary: pd.DataFrame, standings: dict[str, list[Standing]], days: str
) -> list[str]:
    hours, runs = choices.hours @ counts, dict(list(summary.groupby(DESIGN)))
    whose = {FLAT: "the best flat fleet's", TODAY: "today's"}
    others = {name: estimate(runs[name], "vehicle_hours").value for name in whose if name in runs}
    shares = [f"{hours / theirs:.0%} of {whose[name]} {theirs:,.0f}" for name, theirs in others.items() if theirs]
    shifts = "1 shift" if counts.sum() == 1 else f"{counts.sum():,} shifts"
    sentences = [
        f"The cheapest roster found has {shifts} and {hours:,.4g} vehicle hours a day: {listed(shares)}.",
        f"On {days}, it {_outcome(goal, standings[ROSTER])}.",
        f"The flat fleet of {case_name(runs[FLAT].iloc[0], [])} {_outcome(goal, standings[FLAT])}.",
    ]
    if any(each.shortfall() > 0 for each in standings[ROSTER]):  # then the headline must not stand alone
        sentences[:2] = [" ".join(sentences[:2])]
    price = "cost" if summary.cost.notna().any() else "vehicle_hours"
    if estimate(runs[FLAT], price).value < estimate(runs[ROSTER], price).value:
        sentences[-1] += " It is the cheaper of the two, since its hours need not fit these lengths of shift."
    return sentences + ([f"Today's fleet {_outcome(goal, standings[TODAY])}."] if TODAY in runs else [])


def _outcome(goal: Goal, standings: list[Standing]) -> str:
    worst = max(standings, key=Standing.shortfall)
    if worst.shortfall() <= 0:  # then the first target, where it is hardest
        worst = max((each for each in standings if each.target == goal.targets[0]), key=Standing.shortfall)
    targets = "the targets" if len(goal.targets) > 1 else "the target"
    is_clear = any(each.shortfall(margin=-1) > 0 for each in standings)
    verb = f"meets {targets}"
    if worst.shortfall() > 0:
        verb = f"misses {'a target' if len(goal.targets) > 1 else targets}" + ", though not clearly" * (not is_clear)
    low, high = (amount(end, METRICS[worst.target.metric].unit) for end in worst.figure[2:])
    interval = f" (95% interval: {low} to {high})" if worst.figure.margin > 0 else ""
    where = "" if worst.group is None else f" for {goal.name_of(worst.group)}, where it is hardest"
    return f"{verb}: {worst}{interval}{where}"


def notes(choices: Choices, counts: Ints, caveat: str, days_simulated: int) -> list[str]:
    on_duty = choices.at_once() * counts
    peaks = [on_duty[:, choices.kind == kind].sum(axis=1).max() for kind in range(len(choices.kinds))]
    by_type = [f"{peak:,} of the type {name}" for peak, name in zip(peaks, choices.kinds["type"], strict=True) if peak]
    needed = f", and at most {listed(by_type)}" if len(by_type) > 1 and all(choices.kinds["type"]) else ""
    return [
        *filter(None, [caveat]),
        f"At most {on_duty.sum(axis=1).max():,} vehicles are on duty at once{needed}. The shifts have no breaks.",
        "The search pays for each shift in full. The tables count hours after closing only while a vehicle works.",
        f"{days_simulated:,} days were simulated in all. A cheaper roster may exist.",
    ]
