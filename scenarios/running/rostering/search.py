"""The search for a roster: a flat fleet, a cover of its load, and then steps that a forecast proposes."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from ridelab.analysis import metrics
from ridelab.analysis.measures import METRICS
from ridelab.analysis.measures.vehicle_work import HOUR_S, Work
from ridelab.analysis.stats.breakdowns import OF_RIDERS
from ridelab.analysis.stats.intervals import t_quantile
from ridelab.scenarios.running.plan.experiment import Variant
from ridelab.scenarios.running.plan.size_search import smallest_enough
from ridelab.scenarios.running.plan.targets import Goal, Standing, Target
from ridelab.scenarios.running.rostering.choices import Choices
from ridelab.scenarios.running.rostering.forecast import STEEPNESS, Forecast, Program
from ridelab.scenarios.running.worlds import WorldBuilder
from ridelab.simulator import Run, simulate
from ridelab.simulator.support.jit import Floats, Ints

STANDARD_ERRORS = 0.5  # by which a roster must clear a target, since the best of many has had luck on its side
MOST_CAUTION = 0.2  # but by no more than this share of what the target allows
WAIT_ELASTICITY = 2.0  # a share of late riders changes about as the square of a wait does
STRAINS = (0.1, 20.0)  # the least and the most that a forecast takes
# The shares of a strain that are laid at the riders who miss the target, at those who wait long, and at all alike.
# The misses of a few days are partly chance.
BLAME = (0.6, 0.25, 0.15)
OTHERS_HELP = 0.3  # a rider whom few vehicles fit gains this much from another, which keeps those free
LEAST_SAVING = 0.005  # that a program is asked for
MOST_KINDS_TRIED = 3
STEPS_ASTRAY = 6  # after so many in a row have brought nothing, only single shifts are changed
HOPELESS = 2.5  # a roster that is forecast to have this strain is not simulated
TIGHTER = 0.9  # the aim's factor after each roster that misses, until one has met the goal


class Trial(NamedTuple):
    """Some days under one fleet."""

    runs: pd.DataFrame  # like rows of a summary
    riders: pd.DataFrame  # of `Goal.riders_of`, with each one's `cell`
    standings: list[Standing]  # on the targets that more vehicles help to meet
    distance_cost: float  # of a day
    busy_s: float  # how long a vehicle works for each rider whom it serves

    @property
    def strains(self) -> Floats:
        """With some caution: at 1 or less, the target is met on other days too."""
        return np.array([_strain(standing, len(self.runs), len(self.riders)) for standing in self.standings])


def _strain(standing: Standing, days: int, riders: int) -> float:
    target, (value, margin, *_) = standing.target, standing.figure
    is_share = METRICS[target.metric].unit == "%"
    bad, allowed = (1 - value, 1 - target.limit) if target.at_least else (value, target.limit)
    error = margin / t_quantile(days - 1, 0.975) if margin > 0 else 0.0
    bad += min(STANDARD_ERRORS * error, MOST_CAUTION * allowed)
    least = 0.5 / riders if is_share else 1.0  # for a target that allows nothing
    return float(np.nan_to_num((bad + least) / (allowed + least), nan=np.inf) ** (1 if is_share else WAIT_ELASTICITY))


class Found(NamedTuple):
    counts: Ints
    trial: Trial
    cost: float
    strain: float  # the worst

    @property
    def is_met(self) -> bool:
        return self.strain <= 1 + 1e-9


class Search:
    """`flat` is the scenario with the same vehicles on all day, and `builder_of` makes it with a roster.

    `tell` is given the number of days that have been simulated, whenever that grows.
    """

    def __init__(
        self,
        flat: Variant,
        builder_of: Callable[[Ints], WorldBuilder],
        choices: Choices,
        goal: Goal,
        most: int,
        tell: Callable[[int], None],
    ) -> None:
        self.days_simulated, self._tell = 0, tell
        self._flat, self._builder_of, self._choices, self._goal = flat, builder_of, choices, goal
        self._program = Program(choices, most)
        self._worth = np.ones(len(choices.kinds))  # of each kind, in vehicles of the cheapest
        self._cost = choices.cost  # of each choice; with its distance, once that is known
        self._on_duty = choices.on_duty()
        self._cells = cache(self._cells_of)

    def _cells_of(self, day: int) -> Ints:
        choices, requests = self._choices, self._flat.builder.requests(day)
        slots = choices.slot_of(choices.zero_s(day) + np.fmax(requests.release_s, requests.promised_s))
        return choices.class_of(requests) * len(self._on_duty) + slots

    def _simulate(self, builder: WorldBuilder, size: int, days: list[int]) -> Trial:
        strategy, rows, riders, distance_cost, busy_s = self._flat.strategies[0], [], [], 0.0, 0.0
        for day in days:
            run = simulate(builder.world(size, day), strategy.build(), strategy.foresight)
            rows.append(metrics(run) | {"replication": day})
            own = self._goal.riders_of(run, day, builder)
            riders.append(own.assign(cell=self._cells(day)[own.index]))
            distance_cost += (run.legs.distance_m * run.legs.vehicle.map(run.vehicles.cost_per_km)).sum() / 1000
            busy_s += _busy_s(run)
        self.days_simulated += len(days)
        self._tell(self.days_simulated)
        runs, all_riders = pd.DataFrame(rows), pd.concat(riders, ignore_index=True)
        standings = [each for each in self._goal.standings(runs, all_riders) if each.target.wants_vehicles]
        return Trial(runs, all_riders, standings, distance_cost / len(days), busy_s / max(runs.served.sum(), 1))

    def _try(self, counts: Ints, days: list[int]) -> Found:
        trial = self._simulate(self._builder_of(counts), int(counts.sum()), days)
        return Found(counts, trial, self._choices.cost @ counts + trial.distance_cost, trial.strains.max())

    # The start

    def flat_fleet(self, sizes: range, guess: int, days: list[int]) -> tuple[int, Trial]:
        """The smallest of some sizes that meets the goal, or else the largest."""
        tried: dict[int, Trial] = {}

        def shortfall(size: int) -> float:
            return max(each.shortfall() for each in tried[size].standings)

        for size in smallest_enough(shortfall, tried, sizes, guess, look_past=0):
            tried[size] = self._simulate(self._flat.builder, size, days)
        size = min((size for size in tried if shortfall(size) <= 0), default=max(tried))
        return size, tried[size]

    def start(self, size: int, flat: Trial, days: list[int]) -> Found | None:
        """Cover the load of each slot and a margin of its square root. At the peak, that makes the flat fleet."""
        choices, slot_s = self._choices, np.diff(self._choices.edges_s)[0]
        last_ride_s = min(choices.way_home_s + flat.riders.wait_s.mean(), choices.hours.min() * HOUR_S / 2)
        self._on_duty = choices.on_duty(last_ride_s)
        km = choices.hours * np.nan_to_num(flat.runs.driven_km.sum() / flat.runs.vehicle_hours.sum())
        self._cost = choices.cost + km * choices.kinds.cost_per_km.fillna(0).to_numpy()[choices.kind]
        shape = len(choices.classes), len(self._on_duty)
        riders = np.bincount(flat.riders.cell, minlength=math.prod(shape)).reshape(shape) / len(flat.runs)
        includes = (choices.classes[:, None] >= choices.classes).all(axis=2)  # those who can use only fewer kinds
        load = includes @ riders * flat.busy_s / slot_s
        peak = max(load.max(), 1e-9)
        margin = max(size - peak, 0) / math.sqrt(peak)
        supply = self._supply()
        for share in 1.0, 0.8, 0.0:  # less, if a cell cannot be reached or too many would be on duty
            wanted = share * (load + margin * np.sqrt(load)).ravel() * (supply.max(axis=1) > 0.5)
            if (counts := self._program.cover(self._cost, supply, wanted)) is not None:
                return self._with_worth_measured(self._try(counts, days), days)
        return None

    def _with_worth_measured(self, found: Found, days: list[int]) -> Found:
        """Where rides are shared, a larger vehicle does the work of more than one. Try each in place of the smaller."""
        kinds, of_choice = self._choices.kinds, self._choices.kind
        by_kind = found.counts.reshape(len(kinds), -1)
        usual = int(by_kind.sum(axis=1).argmax())
        vehicles = np.average(self._on_duty @ found.counts, weights=self._on_duty @ found.counts + 1e-9)
        seats_matter = (found.trial.runs.share_shared > 0).any() or kinds.seats[usual] == 1
        for kind in np.flatnonzero(seats_matter & (kinds.seats > kinds.seats[usual]))[:MOST_KINDS_TRIED]:
            changed = by_kind.copy()
            changed[kind], changed[usual] = by_kind[kind] + by_kind[usual], 0
            if self._program.allows(changed.reshape(1, -1))[0]:
                trials = found.trial, self._try(changed.ravel(), days).trial
                before, after = (_pain(trial.riders).mean() + 1e-3 for trial in trials)
                share = found.counts[of_choice == usual].sum() / found.counts.sum()
                self._worth[kind] += max(math.log(before / after), 0) / STEEPNESS / math.sqrt(vehicles) / share
        return found

    # The steps

    def _supply(self) -> Floats:
        """For each cell, how much of a fitting vehicle each choice is."""
        fitting = (self._choices.classes * self._worth)[:, self._choices.kind]
        return (fitting[:, None] * self._on_duty).reshape(-1, len(self._cost))

    def _forecast(self, found: Found) -> Forecast:
        own = self._supply()
        every = np.tile(self._on_duty * self._worth[self._choices.kind], (len(self._choices.classes), 1))
        others = _in_square_roots(every - own, every @ found.counts)
        gain = _in_square_roots(own, own @ found.counts) + OTHERS_HELP * others
        riders = found.trial.riders.assign(pain=_pain(found.trial.riders))
        groups, parts = dict(list(riders.groupby("group"))), []
        for standing, strain in zip(found.trial.standings, np.clip(found.trial.strains, *STRAINS), strict=True):
            some = riders if standing.group is None else groups[standing.group]
            blames = _misses(some, standing.target), some.pain, pd.Series(1.0, some.index)
            blame = sum(share * each / (each.sum() or 1) for share, each in zip(BLAME, blames, strict=True))
            parts.append(strain * np.bincount(some.cell, blame, len(gain)) / np.sum(blame))
        return Forecast(found.counts, gain, np.array(parts))

    def descend(self, found: Found, days: list[int], most_days: int, patience: int) -> Found:
        """The cheapest roster that meets the goal on some days, or else the nearest miss."""
        if list(found.trial.runs.replication) != days:
            found = self._try(found.counts, days)
        tried, idle, aim = {found.counts.tobytes(): found}, 0, 1.0
        while True:
            best = min(tried.values(), key=lambda each: (0, each.cost) if each.is_met else (each.strain, each.cost))
            idle = 0 if best is found else idle + 1
            if idle >= patience or self.days_simulated + len(days) > most_days:
                return best
            aim = 1.0 if best.is_met else aim * TIGHTER
            limit = self._cost @ best.counts if best.is_met else np.inf
            counts = None
            if idle < STEPS_ASTRAY:
                counts = self._program.improve(self._cost, self._forecast(found), aim, limit * (1 - LEAST_SAVING))
            if counts is None or counts.tobytes() in tried:
                counts = self._neighbour(best, tried, limit)
            if counts is None:
                return best
            found = tried[counts.tobytes()] = self._try(counts, days)

    def _neighbour(self, best: Found, tried: dict[bytes, Found], limit: float) -> Ints | None:
        """The most promising roster that differs by one shift from the best, or from the nearest cheaper misses."""
        cheaper = [each for each in tried.values() if self._cost @ each.counts < limit]
        misses = sorted(cheaper, key=lambda each: each.strain)
        one = np.vstack([np.eye(len(self._cost), dtype=np.int64), np.zeros(len(self._cost), np.int64)])
        options = []
        for base in best, *misses[:2]:
            forecast = self._forecast(base)
            for less in *np.flatnonzero(base.counts), -1:
                rosters = base.counts - one[less] + one
                is_new = np.array([each.tobytes() not in tried for each in rosters])
                rosters = rosters[is_new & (rosters @ self._cost < limit * (1 - 1e-9)) & self._program.allows(rosters)]
                if len(rosters):
                    strains = forecast.worst_strain(rosters)
                    options.append((strains.min(), rosters[strains.argmin()]))
        strain, counts = min(options, key=lambda option: option[0], default=(np.inf, None))
        return counts if strain < HOPELESS or not best.is_met else None


def _in_square_roots(supply: Floats, vehicles: Floats) -> Floats:
    return supply / np.sqrt(np.maximum(vehicles, 1))[:, None]


def _misses(riders: pd.DataFrame, target: Target) -> pd.Series:
    """What each rider adds to missing a target."""
    column, rank = OF_RIDERS.get(target.metric, ("wait_s", None))
    values = riders[column] if rank is None else (riders[column] > target.limit).astype(float)
    return (1 - values if target.at_least else values**2).fillna(0)


def _pain(riders: pd.DataFrame) -> pd.Series:
    """How badly each rider fared, from 0 to 1. It grows with the wait, so that near misses count too."""
    long_s = max(np.nan_to_num(riders.wait_s.quantile(0.9)), 1.0)
    is_late = (riders[["late", "late_pickup", "over_target"]] == 1).any(axis=1)
    is_failed = (riders.served == 0) | (riders.on_time == 0) | is_late
    return ((riders.wait_s / long_s) ** 3).clip(upper=1).mask(is_failed, 1.0)


def _busy_s(run: Run) -> float:
    """The time that the vehicles drove empty or had a rider on board."""
    legs = run.legs[run.legs.onboard == 0]
    return float(Work(run).load_s().sum() + (legs.end_s - legs.start_s).sum())
