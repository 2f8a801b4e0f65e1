"""`ridelab trace`: tell what happened to one request or one vehicle in a stored run."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ridelab.scenarios.command.options import add_choice_of_runs
from ridelab.scenarios.command.output import say

SUMMARY = "tell in order what happened to a request or a vehicle"
MOST_RUNS = 8


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR")
    subject = parser.add_mutually_exclusive_group(required=True)
    subject.add_argument("--request", metavar="ID", help="the request's id, as in the trips file and the results")
    subject.add_argument("--vehicle", metavar="NAME", help="the vehicle's name, or its number from 0")
    add_choice_of_runs(parser)
    parser.add_argument("--run", metavar="NAME", help="only the run with this name in summary.csv")


def execute(arguments: Namespace) -> None:
    from ridelab.analysis import Results, trace
    from ridelab.simulator.support.errors import require

    results = Results(arguments.folder)
    require(len(results.summary), f"{results.folder} has no finished run")
    rows = results.rows_where(**{name: getattr(arguments, name) for name in ("run", "policy", "fleet", "replication")})
    shown = rows.drop_duplicates("policy")[:MOST_RUNS]
    subject = f"Request {arguments.request}" if arguments.vehicle is None else f"Vehicle {arguments.vehicle}"
    for row in shown.to_dict("records"):
        run = results.run(name=row["run"])
        events = trace(run, request=arguments.request, vehicle=arguments.vehicle)
        clock = results.clock_times(row, events.time_s)
        print(f"{subject} under {row['policy']}, in the run {row['run']}:")
        for position, event in enumerate(events.itertuples()):
            time_of_day = "" if clock is None else f"{clock.iloc[position]:%H:%M:%S}  "
            print(f"{event.time_s:>12,.1f} s  {time_of_day}{event.event}")
        if run.assignments is None:
            say("Notice: an earlier release stored this run, without the times of its orders.")
        print()
    if len(rows) > len(shown):
        say(
            f"That is {len(shown)} of {len(rows):,} runs. Choose others with --policy, --fleet, --replication or --run."
        )
