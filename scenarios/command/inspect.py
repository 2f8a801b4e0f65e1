"""`ridelab inspect`: read a trips file without running it, and print what was kept and dropped."""

import json
from argparse import ArgumentParser, Namespace

from ridelab.scenarios.command.options import add_set, add_zones, read_settings
from ridelab.scenarios.command.output import say

SUMMARY = "say how a trips file is read"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("trips", nargs="+", metavar="TRIPS")
    add_zones(parser)
    parser.add_argument("--start", metavar="T", help="the start of the window")
    parser.add_argument("--end", metavar="T", help="its end, which is left out")
    add_set(parser, "as in demand.date_order=dmy")
    parser.add_argument("--json", action="store_true")


def execute(arguments: Namespace) -> None:
    from ridelab.scenarios.reading.demand.from_trips import survey
    from ridelab.scenarios.spec.loading import load

    demand = {"file": arguments.trips}
    if arguments.start is not None:
        demand["start"] = arguments.start
    if arguments.end is not None:
        demand["end"] = arguments.end
    scenario = load({"demand": demand}, settings=read_settings(arguments.set, arguments.zones)).validate()

    account = survey(scenario.demand, scenario.seed)
    print(json.dumps(account.as_dict(), indent=2) if arguments.json else account)
    for warning in account.warnings():
        say(f"Warning: {warning}.")
