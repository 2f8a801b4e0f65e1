"""`ridelab calibrate`: write a scenario whose settings are fitted to what really happened."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ridelab.scenarios.command.options import add_set, add_zones, read_settings
from ridelab.scenarios.command.output import say

SUMMARY = "fit a scenario to the waits and rides that its trips file recorded"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("what", metavar="WHAT", help="a scenario file, an example's name or a trips file")
    parser.add_argument("--to", type=Path, required=True, metavar="FILE", help="the scenario file to write")
    add_set(parser, "override a key, which is then left alone")
    add_zones(parser)
    parser.add_argument("--overwrite", action="store_true", help="replace that file, even if it has your edits")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    parser.add_argument("--json", action="store_true")


def execute(arguments: Namespace) -> None:
    from ridelab.scenarios import calibrate

    settings = read_settings(arguments.set, arguments.zones)
    found = calibrate(arguments.what, arguments.to, set=settings, overwrite=arguments.overwrite, quiet=arguments.quiet)
    print(json.dumps(found.as_dict(), indent=2) if arguments.json else found)
    say(f"\nThe scenario is in {arguments.to}. It took {found.simulations} runs.")
