"""A scenario's worlds, for those who run them by hand."""

from typing import Any

from ridelab.scenarios.running.execution.progress import Progress
from ridelab.scenarios.running.plan.briefing import what_was_read
from ridelab.scenarios.running.plan.default_run import complete_for_trips
from ridelab.scenarios.running.worlds import WorldBuilder
from ridelab.scenarios.running.worlds.inputs import InputReader
from ridelab.scenarios.spec.loading import What, load
from ridelab.scenarios.spec.sweeps import combinations
from ridelab.simulator import World
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import require


def world(
    what: What = None,
    replication: int = 0,
    *,
    size: int | None = None,
    set: dict[str, Any] | None = None,
    quiet: bool = False,
    **keys: Any,
) -> World:
    """The world that `run` would simulate for one replication of a scenario. Give it to `simulate` or `Simulation`.

    Of a list of fleet sizes it takes the first, and so it does of each list in a sweep. A world has no `foresight`:
    pass that to `simulate` yourself.

    Args:
        what: A scenario or bare trips, as for `run`.
        replication: Which replication, counted from 0. It may be beyond the scenario's, unless each is a day or window.
        size: The number of vehicles, in place of the scenario's.
        set: Values for dotted keys, as for `run`.
        quiet: Whether to print nothing. Otherwise what was read, dropped and assumed goes to standard error.
        **keys: Scenario keys, merged over those of `what`.

    Returns:
        The requests, the fleet and the travel model.

    Raises:
        InputError: The scenario, a file or an argument cannot be used.
    """
    return world_of(builder_of(what, keys, set, quiet), replication, size)


def builder_of(what: What, keys: dict[str, Any], settings: dict[str, Any] | None, quiet: bool = False) -> WorldBuilder:
    say = Progress(quiet).say
    raw, reader = load(what, keys, settings), InputReader(say)
    choices = complete_for_trips(raw, reader) if raw.is_bare_trips else []
    builder = reader.world_builder(combinations(raw)[0].raw.validate())
    for line in what_was_read(builder, choices):
        say(line)
    return builder


def world_of(builder: WorldBuilder, replication: int, size: int | None) -> World:
    require(_is_whole(replication, 0, 2**32), f"replication must be a whole number from 0, not {replication!r}")
    windows = builder.window_count
    require(
        windows == 1 or replication < windows, f"the scenario has {windows} windows: replications 0 to {windows - 1}"
    )
    size = builder.sizes()[0] if size is None else size
    require(_is_whole(size, 1, limits.VEHICLES), f"size must be from 1 to {limits.VEHICLES:,} vehicles, not {size!r}")
    return builder.world(int(size), int(replication))


def _is_whole(value: Any, least: int, most: int) -> bool:
    return hasattr(value, "__index__") and not isinstance(value, bool) and least <= value <= most
