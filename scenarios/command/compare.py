"""`ridelab compare`: compare stored runs again, with another baseline, metric or precision."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ridelab.scenarios.command.output import say

SUMMARY = "compare the policies in a results folder again, and rewrite its comparison.csv"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--baseline", metavar="NAME", help="default: the first policy")
    parser.add_argument(
        "--metric", action="append", metavar="NAME", help="the verdicts to print (default: mean_wait_s)"
    )
    parser.add_argument(
        "--precision", default="1%", help="the wanted half-width, as a share of the baseline (default: 1%%)"
    )


def execute(arguments: Namespace) -> None:
    from ridelab.analysis import Results, digest
    from ridelab.analysis.authorship import require_may_write
    from ridelab.analysis.comparison import LAYOUT_COLUMNS, compare_for_display
    from ridelab.analysis.files import write_csv
    from ridelab.analysis.measures import METRICS
    from ridelab.scenarios.running.folders import locked
    from ridelab.scenarios.spec import units
    from ridelab.simulator.errors import InputError, suggest

    results = Results(arguments.folder)
    for metric in arguments.metric or ():
        if metric not in METRICS:
            raise InputError(f"there is no metric '{metric}'. {suggest(metric, METRICS)}")
    try:
        precision = units.share(arguments.precision)
    except ValueError as error:
        raise InputError(f"--precision: {error}") from None

    comparison = compare_for_display(results.summary, arguments.baseline, results.swept, precision, results.manifest)
    print(digest.as_text(results.summary, comparison, results.manifest, arguments.metric, precision), flush=True)
    if results.manifest.get("complete") is False:
        say("Warning: these results are incomplete. Give the same 'ridelab run' again to finish them.")
    if os.access(results.folder, os.W_OK):
        with locked(results.folder):
            require_may_write(results.folder / "comparison.csv", "comparison.csv")
            write_csv(comparison.drop(columns=LAYOUT_COLUMNS), results.folder / "comparison.csv")
    else:
        say(f"{results.folder} is read-only, so its comparison.csv is as it was.")
