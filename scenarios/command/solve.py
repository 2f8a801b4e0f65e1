"""`ridelab solve`: plan the routes of one published benchmark instance."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ridelab.scenarios.command.options import add_set, read_settings
from ridelab.scenarios.command.output import say

SUMMARY = "find routes of least total latency for a TSPLIB or VRPLIB instance"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path)
    parser.add_argument(
        "--vehicles", type=int, metavar="K", help="default: the k in the instance's name, or 1 for a TSP"
    )
    _add_switch(parser, on="closed", off="open", help="count the return to the depot as an arrival")
    _add_switch(parser, on="rounded", off="unrounded", help="round distances by TSPLIB's rules")
    parser.add_argument("--planner", default="local_search", metavar="NAME", help="default: local_search")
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
    from ridelab.scenarios.reading.instances import read_instance
    from ridelab.scenarios.running.execution.progress import COMPILING
    from ridelab.scenarios.running.solving import solve
    from ridelab.scenarios.spec.strategies import Strategy
    from ridelab.simulator.support.errors import require
    from ridelab.simulator.support.jit import on_compile

    require(arguments.vehicles is None or arguments.vehicles > 0, "--vehicles must be at least 1")
    require(arguments.seed >= 0, "--seed must be at least 0")
    planner = Strategy.named(read_settings(arguments.set) | {"use": arguments.planner}).planner()
    instance = read_instance(arguments.file, arguments.vehicles, arguments.rounded, arguments.seed)
    closed = instance.tour if arguments.closed is None else arguments.closed
    with on_compile(lambda: say(COMPILING)):
        solution = solve(instance, planner, closed, bound=not arguments.no_bound)
    print(json.dumps(solution.as_dict()) if arguments.json else solution)
