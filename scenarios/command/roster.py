"""`ridelab roster`: search for the cheapest shifts that meet some targets, and write them as a vehicles file."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ridelab.scenarios.command.options import add_running_options, add_targets, read_running_options
from ridelab.scenarios.command.output import FAILURE, SUCCESS, fail, say

SUMMARY = "find the cheapest shifts that meet a service level, and write them as a vehicles file"


def add_arguments(parser: ArgumentParser) -> None:
    add_running_options(parser)
    add_targets(parser)
    parser.add_argument("--shift", action="extend", nargs="+", metavar="LENGTH", help="default: '4 h' '8 h'")
    parser.add_argument("--to", type=Path, default=Path("roster.csv"), metavar="FILE", help="default: roster.csv")
    parser.add_argument("--step", metavar="TIME", help="shifts start at the multiples of this (default: '30 min')")
    parser.add_argument("--most", type=int, metavar="K", help="the most vehicles on duty at once")
    parser.add_argument("--budget", type=int, metavar="DAYS", help="the most days to simulate (default: 300)")


def execute(arguments: Namespace) -> int:
    from ridelab.scenarios import RunsFailed, find_roster

    names = "target", "each", "shift", "to", "step", "most", "budget"
    given = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    try:
        found = find_roster(**given, **read_running_options(arguments))
    except RunsFailed as error:
        return fail(error, FAILURE)
    print(found, flush=True)
    say(f"\nThe roster is in {arguments.to}. {found.results.folder / 'report.html'} draws it against the demand.")
    return SUCCESS
