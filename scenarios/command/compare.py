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
        "--metric",
        action="append",
        metavar="NAME",
        help="the verdicts to print (default: mean_wait_s); with FILE.py:FUNCTION, add that metric of your own",
    )
    parser.add_argument(
        "--precision", default="1%", help="the wanted half-width, as a share of the baseline (default: 1%%)"
    )


def execute(arguments: Namespace) -> None:
    from ridelab.analysis import Results
    from ridelab.analysis.io.authorship import require_may_write
    from ridelab.analysis.io.safe_writing import write_csv
    from ridelab.analysis.measures.own_metrics import metric_named
    from ridelab.analysis.stats.comparison import LAYOUT_COLUMNS, compare_for_display
    from ridelab.analysis.text import overview
    from ridelab.scenarios.running.storage.added_metrics import add_metrics
    from ridelab.scenarios.running.storage.folders import locked
    from ridelab.scenarios.spec import units
    from ridelab.simulator.support.errors import InputError

    results = Results(arguments.folder)
    if functions := [name for name in arguments.metric or () if ":" in name]:
        results = add_metrics(results, *functions)
    metrics = [name.rpartition(":")[-1] for name in arguments.metric or ()]
    for name in metrics:
        metric_named(name, results.summary, results.manifest)
    try:
        precision = units.share(arguments.precision)
    except ValueError as error:
        raise InputError(f"--precision: {error}") from None

    comparison = compare_for_display(results.summary, arguments.baseline, results.swept, precision, results.manifest)
    print(
        overview.as_text(results.summary, comparison, results.manifest, metrics, precision, results.cautions),
        flush=True,
    )
    if results.manifest.get("complete") is False:
        say("Warning: these results are incomplete. Give the same 'ridelab run' again to finish them.")
    if os.access(results.folder, os.W_OK):
        with locked(results.folder):
            require_may_write(results.folder / "comparison.csv", "comparison.csv")
            write_csv(comparison.drop(columns=LAYOUT_COLUMNS), results.folder / "comparison.csv")
    else:
        say(f"{results.folder} is read-only, so its comparison.csv is as it was.")
