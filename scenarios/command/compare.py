"""`ridelab compare`: compare stored runs again, with another baseline, metric or precision."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ridelab.scenarios.command.output import say

SUMMARY = "compare the policies and designs in a results folder again, and rewrite its verdicts"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--baseline", metavar="NAME", help="a policy or a design (default: the first of each)")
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
    from ridelab.analysis.stats.differences import as_stored, differences
    from ridelab.analysis.text import overview
    from ridelab.analysis.text.findings import Findings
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

    summary, manifest, name = results.summary, results.manifest, arguments.baseline
    design = name if name in manifest.get("designs", {}) else None
    policy = None if design and name not in results.policies else name
    comparison = compare_for_display(summary, policy, results.swept, precision, manifest)
    found = Findings(
        summary,
        manifest,
        comparison,
        differences(summary, manifest, design, precision),
        results.cautions,
        results.sizes,
    )
    print(overview.as_text(found, metrics, precision), flush=True)
    if results.manifest.get("complete") is False:
        say("Warning: these results are incomplete. Give the same 'ridelab run' again to finish them.")
    if os.access(results.folder, os.W_OK):
        tables = {
            "comparison.csv": comparison.drop(columns=LAYOUT_COLUMNS),
            "differences.csv": as_stored(found.differences),
        }
        with locked(results.folder):
            for file, table in tables.items():
                require_may_write(results.folder / file, file)
                write_csv(table, results.folder / file)
    else:
        say(f"{results.folder} is read-only, so its comparison.csv is as it was.")
