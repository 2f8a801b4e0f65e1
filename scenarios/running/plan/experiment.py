"""An experiment: every run that a scenario asks for, checked and with its input read.

A scenario has one *variant* for each design and combination of its swept values, or just one if it has neither. A
variant has a *run* for each of its policies, fleet sizes and replications.
"""

import json
import re
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

from ridelab.analysis.manifest import DESIGN, Contents
from ridelab.policies import Problem
from ridelab.scenarios.running.identity.hashes import source_digest as source_digest  # release 1.0 had it here
from ridelab.scenarios.running.plan.fingerprint import InputHashes, recipe_digest, world_digest
from ridelab.scenarios.running.plan.own_metrics import metrics_from
from ridelab.scenarios.running.worlds import WorldBuilder
from ridelab.scenarios.running.worlds.inputs import InputReader
from ridelab.scenarios.running.worlds.pairing import left_out
from ridelab.scenarios.spec.raw import RawScenario
from ridelab.scenarios.spec.schema import Scenario
from ridelab.scenarios.spec.strategies import Strategy, labels
from ridelab.scenarios.spec.sweeps import Combination, combinations, designs_of
from ridelab.scenarios.spec.user_code import UserCode
from ridelab.simulator import World
from ridelab.simulator.loop.processes import check_period
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import require

_LONGEST_SLUG = 40  # characters of a label in a folder's name


class Task(NamedTuple):
    """A piece of work: one run or, with no policy, the lower bound of one world or its best plan with hindsight."""

    name: str  # of its folder
    variant: int  # a position in the experiment's variants
    policy: int | None  # a position in the variant's strategies
    fleet: int  # the number of vehicles
    replication: int
    is_hindsight: bool = False


@dataclass
class Variant:
    """The scenario in one design, with one value for each swept key, and all that its runs need.

    Attributes:
        swept: The design's name and those values, as the summary shows them.
        builder: Makes its worlds.
        strategies: Make its policies.
        sizes: Its fleet sizes.
        world_digest: A hash of all that its worlds are made from.
        recipes: A hash of each strategy.
        same_worlds_as: The position of the first variant that has the same worlds, and so the same lower bounds.
        left_out: For each replication, how many requests other variants have that this one leaves out.
    """

    swept: dict[str, Any]
    builder: WorldBuilder
    strategies: list[Strategy]
    sizes: list[int]
    world_digest: str
    recipes: list[str]
    same_worlds_as: int
    left_out: Sequence[int] = ()

    @property
    def scenario(self) -> Scenario:
        return self.builder.scenario


class Experiment:
    """The variants of a scenario, and their tasks. Making one raises every `InputError` that can be foreseen."""

    def __init__(self, raw: RawScenario, reader: InputReader | None = None) -> None:
        # What is quick to check comes first, so that a misspelt key is not reported after a long read.
        sweep = combinations(raw)
        raws = [combination.raw for combination in sweep]
        scenarios = [each.validate() for each in raws]
        _check_run_count(scenarios)
        self.designs = designs_of(raw)
        varied = [*scenarios[0].sweep, *(key for keys in self.designs.values() for key in keys)]
        strategies = [_strategies(each, scenario, varied) for each, scenario in zip(raws, scenarios, strict=True)]
        swept = _shown_values(sweep)

        self.scenario = scenarios[0]
        with raw.errors_at("metrics"):
            require(not any(key.startswith("metrics") for key in self.scenario.sweep), "they cannot be swept")
            self.own_metrics = metrics_from(self.scenario.metrics)
        self.variants: list[Variant] = []
        self.input_hashes = InputHashes()
        reader = reader or InputReader()
        first_with_worlds: dict[str, int] = {}
        for i, scenario in enumerate(scenarios):
            earlier = [variant.builder for variant in self.variants]
            in_first_design = i % (len(scenarios) // max(len(self.designs), 1))
            with raws[i].errors_at() if i and self.designs else nullcontext():
                builder = reader.world_builder(scenario, earlier[in_first_design : in_first_design + 1] + earlier)
            worlds = world_digest(builder, self.input_hashes)
            recipes = [recipe_digest(strategy) for strategy in strategies[i]]
            same_worlds_as = first_with_worlds.setdefault(worlds, i)
            variant = Variant(swept[i], builder, strategies[i], builder.sizes(), worlds, recipes, same_worlds_as)
            _check_can_run(variant, raws[i])
            self.variants.append(variant)
        _check_run_count([variant.scenario for variant in self.variants])  # now with the days of `demand.daily`
        counts = left_out([variant.builder for variant in self.variants])
        for variant, by_window in zip(self.variants, counts, strict=True):
            variant.left_out = _as_sampled(variant.builder, by_window) if any(map(any, counts)) else ()

    @property
    def swept(self) -> list[str]:
        """`design` if there are designs, and the swept keys."""
        return list(self.variants[0].swept)

    @property
    def user_code(self) -> list[UserCode]:
        """The code of the policies that are named as 'file.py:Class' or 'module:Class'."""
        strategies = [strategy for variant in self.variants for strategy in variant.strategies]
        return [source for each in strategies for source in each.users_code() if isinstance(source, UserCode)]

    def runs(self) -> list[Task]:
        """Every run, in the order of the summary's rows."""
        cases = [(position, size) for position, variant in enumerate(self.variants) for size in variant.sizes]
        return [run for position, size in cases for run in self.runs_of(position, size)]

    def runs_of(self, position: int, size: int) -> list[Task]:
        """The runs of the variant at a position, with a fleet of any size."""
        variant = self.variants[position]
        suffix = f"_s{position}" if len(self.variants) > 1 else ""
        slugs = _slugs([strategy.label for strategy in variant.strategies])
        return [
            Task(f"{slug}_k{size}{suffix}_r{replication}", position, policy, size, replication)
            for replication in range(variant.scenario.repeats)
            for policy, slug in enumerate(slugs)
        ]

    def bracket_of(self, run: Task) -> list[Task]:
        """The tasks that find the lower bound and the hindsight plan of a run's world, if the scenario asks."""
        variant = self.variants[run.variant]
        wanted = variant.scenario.bound
        if not wanted or (wanted == "first" and run.replication > 0):
            return []
        name = f"k{run.fleet}_s{variant.same_worlds_as}_r{run.replication}"
        bound = Task(name, variant.same_worlds_as, None, run.fleet, run.replication)
        return [bound, bound._replace(name=f"hindsight_{name}", is_hindsight=True)]

    def with_brackets(self, runs: list[Task]) -> list[Task]:
        """Some runs, after the tasks of their brackets. Those take longest, so they start first."""
        return [*dict.fromkeys(task for run in runs for task in self.bracket_of(run)), *runs]

    def contents(self, command: str) -> Contents:
        """What it is made of, for the command `run` or `size`."""
        recipes: dict[str, dict[str, None]] = {}
        for variant in self.variants:
            for strategy, recipe in zip(variant.strategies, variant.recipes, strict=True):
                recipes.setdefault(strategy.label, {})[recipe] = None
        scenarios = [variant.scenario for variant in self.variants]
        return {
            "command": command,
            "worlds": {json.dumps(variant.swept): [variant.world_digest] for variant in self.variants},
            "recipes": {label: list(digests) for label, digests in recipes.items()},
            "sizes": sorted({size for variant in self.variants for size in variant.sizes}) if command == "run" else [],
            "replications": None if self.scenario.precision else max(scenario.repeats for scenario in scenarios),
            "bounds": max([False, "first", True].index(scenario.bound) for scenario in scenarios),
        }


def _as_sampled(builder: WorldBuilder, by_window: list[int]) -> list[int]:
    """Some counts of the file's trips for each replication, thinned or scaled as its requests are."""
    demand, windows = builder.scenario.demand, builder.trips.windows if builder.trips else []
    shares = [(demand.scale or 1) * (demand.sample / len(each.table) if demand.sample else 1) for each in windows]
    counts = [round(count * share) for count, share in zip(by_window, shares, strict=False)] or [0]
    return counts * builder.scenario.repeats if len(counts) == 1 else counts


def _check_run_count(scenarios: list[Scenario]) -> None:
    count = sum(map(_count_runs, scenarios))
    limits.check(count, limits.RUNS, "runs", "Use fewer replications, sizes or swept values.")


def _count_runs(scenario: Scenario) -> int:
    sizes = scenario.fleet.size or scenario.fleet.trips_per_vehicle
    size_count = len(sizes) if sizes else 1
    return len(scenario.policies) * size_count * scenario.repeats


def _strategies(raw: RawScenario, scenario: Scenario, varied: list[str]) -> list[Strategy]:
    with raw.errors_at("policies"):
        names = labels(scenario.policies, _swept_options(varied))
    strategies = []
    for position, (entry, label) in enumerate(zip(scenario.policies, names, strict=True)):
        with raw.errors_at("policies", position):
            strategies.append(Strategy.of(entry, label, scenario.foresight))
    return strategies


def _swept_options(keys: list[str]) -> list[str]:
    """The options of policies among some dotted keys: `period` for the key `policies.matching.period`."""
    options = []
    for key in keys:
        match key.split("."):
            case ["policies", _, option, *_]:
                options.append(option)
    return options


def _shown_values(sweep: list[Combination]) -> list[dict[str, Any]]:
    """Each combination's values in a form that fits a table."""
    shown: list[dict[str, Any]] = [{} for _ in sweep]
    for key in sweep[0].values:
        column = [combination.values[key] for combination in sweep]
        column = column if key == DESIGN else _without_shared_folders(column)
        for row, value in zip(shown, column, strict=True):
            row[key] = value if isinstance(value, str | int | float | None) else json.dumps(value, default=str)
    return shown


def _without_shared_folders(values: list[Any]) -> list[Any]:
    """The values, with each absolute path cut down to what tells it from the others."""
    paths = [value for value in values if isinstance(value, str) and Path(value).is_absolute()]
    names_by_depth = zip(*(Path(path).parent.parts for path in paths), strict=False)
    shared = list(takewhile(lambda names: len(set(names)) == 1, names_by_depth))
    return [Path(*Path(value).parts[len(shared) :]).as_posix() if value in paths else value for value in values]


def _slugs(labels: list[str]) -> list[str]:
    """The labels in a form that any system takes in a folder's name. They are numbered if two come out alike."""
    slugs = [re.sub(r"[^a-z0-9_]+", "-", label.lower()).strip("-")[:_LONGEST_SLUG] or "policy" for label in labels]
    if len(set(slugs)) == len(slugs):
        return slugs
    return [f"{position}-{slug}" for position, slug in enumerate(slugs)]


def _check_can_run(variant: Variant, raw: RawScenario) -> None:
    """Build each window's world, with the largest fleet, to refuse now what would fail in the middle of the runs."""
    for replication in range(variant.builder.window_count):
        world = variant.builder.world(max(variant.sizes), replication)
        for position, strategy in enumerate(variant.strategies):
            policy = strategy.build()
            with raw.errors_at("policies", position):
                _check_policy_fits(policy, strategy.foresight, world)


def _check_policy_fits(policy: Any, foresight: float | str, world: World) -> None:
    """A planner may refuse a problem as too large, and a short period may come round too often."""
    planner = getattr(policy, "planner", None)
    if foresight == "all" and planner:
        problem = Problem.of(world)
        if hasattr(planner, "check"):
            planner.check(problem)
    elif getattr(policy, "period", None) is not None:
        check_period(policy.period, world.requests.release_s.max())
