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
    from ridelab.analysis.text import truth
    from ridelab.analysis.text.overview import aligned_lines
    from ridelab.scenarios.running.calibration import check
    from ridelab.scenarios.running.runner import RunOptions, RunsFailed
    from ridelab.scenarios.spec.loading import load

    options = read_running_options(arguments)
    try:
        results, found = check(load(options.pop("what"), settings=options.pop("set")), RunOptions(**options))
    except RunsFailed as error:
        say(f"\nerror: {error}")
        return FAILURE
    page = results.folder / "check.html"
    if arguments.json:
        print(json.dumps(found.as_dict() | {"page": str(page)}, indent=2))
    else:
        warnings = [f"Warning: {text}." for _, text in found.faults]
        table = aligned_lines(truth.table(found.fidelity))
        paragraphs = [found.headline], warnings, table, truth.table_notes(found.fidelity) + found.notes
        print("\n\n".join("\n".join(lines) for lines in paragraphs if lines))
    say(f"\nThe plots are in {page}")
    return SUCCESS
