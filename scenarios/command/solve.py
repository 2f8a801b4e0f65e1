"""`ridelab solve`: plan the routes of one published benchmark instance."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ridelab.scenarios.command.options import add_set, read_settings
from ridelab.scenarios.command.output import say

SUMMARY = "find routes for a TSPLIB or VRPLIB instance by total latency, or for a dial-a-ride instance by length"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path)
    parser.add_argument(
        "--vehicles", type=int, metavar="K", help="default: the k in the instance's name, or 1 for a TSP"
    )
    _add_switch(parser, on="closed", off="open", help="count the return to the depot as an arrival")
    _add_switch(parser, on="rounded", off="unrounded", help="round distances by TSPLIB's rules")
    parser.add_argument("--planner", metavar="NAME", help="default: local_search, or dial_a_ride for such an instance")
    add_set(parser, "the planner's options", metavar="OPTION=VALUE")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-bound", action="store_true", help="skip the lower bound")
    parser.add_argument("--json", action="store_true")


def _add_switch(parser: ArgumentParser, on: str, off: str, help: str) -> None:
    """Two opposite flags. With neither, the value is None and the kind of instance decides."""
    either = parser.add_mutually_exclusive_group()
    either.add_argument(f"--{on}", action="store_true", default=None, help=f"{help} (default for a TSP)")
    either.add_argument(f"--{off}", dest=on, action="store_false", default=None, help="do not (default for a VRP)")


def execute(arguments: Namespace) -> None:
    from ridelab.scenarios.reading.instances.cordeau import is_cordeau
    from ridelab.scenarios.running.execution.progress import COMPILING
    from ridelab.simulator.support.errors import require
    from ridelab.simulator.support.jit import on_compile

    require(arguments.vehicles is None or arguments.vehicles > 0, "--vehicles must be at least 1")
    require(arguments.seed >= 0, "--seed must be at least 0")
    with on_compile(lambda: say(COMPILING)):
        solution = _shortest_routes(arguments) if is_cordeau(arguments.file) else _least_latency(arguments)
    print(json.dumps(solution.as_dict()) if arguments.json else solution)


def _least_latency(arguments: Namespace) -> Any:
    from ridelab.scenarios.reading.instances import read_instance
    from ridelab.scenarios.running.solving import solve
    from ridelab.scenarios.spec.strategies import Strategy

    planner = Strategy.named(read_settings(arguments.set) | {"use": arguments.planner or "local_search"}).planner()
    instance = read_instance(arguments.file, arguments.vehicles, arguments.rounded, arguments.seed)
    closed = instance.tour if arguments.closed is None else arguments.closed
    return solve(instance, planner, closed, bound=not arguments.no_bound)


def _shortest_routes(arguments: Namespace) -> Any:
    from ridelab.scenarios.reading.instances.cordeau import read_cordeau
    from ridelab.scenarios.running.solving.booked import STEPS, solve_booked
    from ridelab.scenarios.spec.strategies import Strategy
    from ridelab.simulator.support.errors import require

    options, why = {"steps": STEPS} | read_settings(arguments.set), f"{arguments.file.name} is a dial-a-ride instance"
    require(arguments.planner in (None, "dial_a_ride"), f"{why}, which only dial_a_ride plans; remove --planner")
    require(arguments.closed is not False and not arguments.rounded, f"{why}: its routes are closed and unrounded")
    require(len(options) == 1, f"{why}, and has its own limits. The only option is steps")
    steps = Strategy.named(options | {"use": "dial_a_ride"}).options["steps"]
    return solve_booked(read_cordeau(arguments.file, arguments.vehicles), steps, arguments.seed)
