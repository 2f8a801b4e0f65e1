"""`ridelab size`: search for the smallest fleet that meets some targets."""

from argparse import ArgumentParser, Namespace

from ridelab.scenarios.command.options import add_running_options, add_targets, read_running_options
from ridelab.scenarios.command.output import FAILURE, SUCCESS, fail, say

SUMMARY = "find the smallest fleet that meets a service level, for each policy"


def add_arguments(parser: ArgumentParser) -> None:
    add_running_options(parser)
    add_targets(parser)
    parser.add_argument("--most", type=int, metavar="K", help="the largest fleet to try (default: twice the requests)")


def execute(arguments: Namespace) -> int:
    import pandas as pd

    from ridelab.analysis import Results
    from ridelab.analysis.text import overview
    from ridelab.scenarios.running.runner import RunsFailed
    from ridelab.scenarios.running.sizing import DEFAULT_TARGET, size_fleet

    target = arguments.target or DEFAULT_TARGET
    try:
        table = size_fleet(target=target, most=arguments.most, each=arguments.each, **read_running_options(arguments))
    except RunsFailed as error:
        return fail(error, FAILURE)
    shown = table.round(3).astype(object).map(lambda value: "-" if pd.isna(value) else str(value))
    if not table.remark.any():
        shown = shown.drop(columns="remark")
    print(f"The smallest fleet with {table.attrs['question']}; low and high are its 95% range.\n")
    print(shown.to_string(index=False), end="\n\n")
    results = Results(table.attrs["folder"])
    lines = overview.options(results.summary, results.manifest)
    lines += overview.variation_lines(results.summary, results.manifest)
    print("\n".join(lines), flush=True)
    say(f"\nResults are in {table.attrs['folder']}; this answer is kept as {table.attrs['file']}")
    return SUCCESS
