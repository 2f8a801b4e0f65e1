"""`ridelab inspect`: read a trips file or a scenario's files without running them, and say how they were read."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ridelab.scenarios.command.options import add_set, add_zones, read_settings
from ridelab.scenarios.command.output import say

SUMMARY = "say how a trips file, or a scenario's trips and vehicles, are read"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("trips", nargs="+", metavar="WHAT", help="trips files, a scenario file or an example's name")
    add_zones(parser)
    parser.add_argument("--start", metavar="T", help="the start of the window")
    parser.add_argument("--end", metavar="T", help="its end, which is left out")
    add_set(parser, "as in demand.date_order=dmy")
    parser.add_argument("--plot", type=Path, metavar="FILE.png", help="draw the requests' times, places and rides")
    parser.add_argument("--json", action="store_true")


def execute(arguments: Namespace) -> None:
    from ridelab.scenarios.running.inspection import inspect

    window = {
        f"demand.{key}": getattr(arguments, key) for key in ("start", "end") if getattr(arguments, key) is not None
    }
    found = inspect(arguments.trips, window | read_settings(arguments.set, arguments.zones), arguments.plot)
    print(json.dumps(found.as_dict(), indent=2) if arguments.json else found)
    for warning in found.warnings():
        say(f"Warning: {warning}.")
    if arguments.plot:
        say(f"Plot: {arguments.plot}")
