"""`ridelab check`: set a scenario's first policy beside what really happened."""

import json
from argparse import ArgumentParser, Namespace

from ridelab.scenarios.command.options import add_running_options, read_running_options
from ridelab.scenarios.command.output import FAILURE, SUCCESS, say

SUMMARY = "check a scenario against the waits and rides that its trips file recorded"


def add_arguments(parser: ArgumentParser) -> None:
    add_running_options(parser)
    parser.add_argument("--json", action="store_true")


def execute(arguments: Namespace) -> int:
    from ridelab.scenarios import RunsFailed, check

    try:
        found = check(**read_running_options(arguments))
    except RunsFailed as error:
        say(f"\nerror: {error}")
        return FAILURE
    print(json.dumps(found.as_dict(), indent=2) if arguments.json else found)
    say(f"\nThe plots are in {found.page}")
    return SUCCESS
