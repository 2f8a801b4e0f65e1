"""`ridelab run`: simulate a scenario, store the results and print the comparison."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from ridelab.scenarios.command.options import add_running_options, read_running_options
from ridelab.scenarios.command.output import FAILURE, SUCCESS, say

if TYPE_CHECKING:
    from ridelab.analysis import Results

SUMMARY = "run a scenario, a bundled example or a trips file"


def add_arguments(parser: ArgumentParser) -> None:
    add_running_options(parser)


def execute(arguments: Namespace) -> int:
    from ridelab.scenarios.running.plan.default_run import DEFAULT_POLICIES
    from ridelab.scenarios.running.runner import RunOptions, RunsFailed, run_scenario
    from ridelab.scenarios.spec.loading import load

    options = read_running_options(arguments)
    raw = load(options.pop("what"), settings=options.pop("set"), trips_policies=DEFAULT_POLICIES)
    printer = _Printer()
    try:
        results = run_scenario(raw, RunOptions(**options), on_verdict=printer.show)
    except RunsFailed as error:
        printer.show(error.results)
        say(f"\nerror: {error}")
        return FAILURE
    printer.show(results)
    say(f"\nResults are in {results.folder}; open {results.folder / 'report.html'}")
    return SUCCESS


class _Printer:
    """Prints results. When they are shown again with their bracket, it adds only the lines that are new."""

    def __init__(self) -> None:
        self._shown: set[str] = set()

    def show(self, results: "Results") -> None:
        title = results.manifest["name"]
        if results.manifest["synthetic"]:
            title += " (synthetic demand)"
        lines = f"{title}\n\n{results!r}".split("\n")
        if new := [line for line in lines if line not in self._shown]:
            print("\n".join(new), flush=True)
        self._shown.update(lines)
