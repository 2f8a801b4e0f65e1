"""The options that several commands share: how each is declared, and how it is read."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

_DECIMAL_MARKS = ",."


def add_set(parser: ArgumentParser, help: str, metavar: str = "KEY=VALUE") -> None:
    parser.add_argument("--set", action="extend", nargs="+", default=[], metavar=metavar, help=help)


def add_zones(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--zones", action="extend", nargs="+", default=[], metavar="FILE", help="polygons for trips with zone ids"
    )


def add_choice_of_runs(parser: ArgumentParser) -> None:
    """The arguments that pick some of a results folder's runs."""
    parser.add_argument("--policy", metavar="LABEL", help="only this policy's runs")
    parser.add_argument("--fleet", type=int, metavar="K", help="only the runs with this many vehicles")
    parser.add_argument("--replication", type=int, metavar="N", help="only this replication, counted from 0")


def add_targets(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--target",
        action="append",
        help="as in 'p95_wait_s<=5 min' (the default) or 'share_on_time>=90%%'; may be repeated",
    )
    parser.add_argument("--each", choices=["hour", "need", "area"], help="the targets must hold in every such group")


def add_running_options(parser: ArgumentParser) -> None:
    """The arguments of the commands that run a scenario."""
    parser.add_argument(
        "what",
        nargs="?",
        metavar="WHAT",
        help="a scenario file, an example's name or a trips file; by default the demo",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="the results folder (default: results/NAME)")
    add_set(parser, "override a key, as in fleet.size=300")
    add_zones(parser)
    parser.add_argument("--jobs", type=int, metavar="N", help="local processes (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--overwrite", action="store_true", help="replace the results that are in the folder")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def read_settings(assignments: list[str], zones: list[str] | None = None) -> dict[str, Any]:
    """The words after `--set` as keys and values, each value read as YAML. `--zones` is short for one more key."""
    from ridelab.scenarios.spec import yaml_text
    from ridelab.simulator import InputError

    settings: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: write it as key=value, such as fleet.size=300")
        if text and text in _DECIMAL_MARKS:  # as in demand.decimal=, where the bare comma is not valid YAML
            value = text
        else:
            value, _ = yaml_text.parse(text, f"--set {key}")
        settings[key.strip()] = value
    if zones:
        settings["demand.zones"] = zones
    return settings


def read_running_options(arguments: Namespace) -> dict[str, Any]:
    """What `add_running_options` declared, as keyword arguments for `run` and `size_fleet`."""
    from ridelab.scenarios.running.runner import AUTO, cores

    what = arguments.what
    assignments = list(arguments.set)
    if what is None and len(assignments) > 1 and "=" not in assignments[-1]:
        what = assignments.pop()  # `--set` took the scenario's name too, as in: run --set seed=1 scenario.yaml
    return {
        "what": what,
        "out": arguments.out or AUTO,
        "set": read_settings(assignments, arguments.zones),
        "jobs": cores() if arguments.jobs is None else arguments.jobs,
        "scheduler": arguments.scheduler,
        "overwrite": arguments.overwrite,
        "quiet": arguments.quiet,
    }
