"""`ridelab export`: write stored results in another format, and print the path."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ridelab.scenarios.command.options import add_choice_of_runs
from ridelab.scenarios.command.output import say

SUMMARY = "write a results folder as one page, a table, a workbook, layers for QGIS, run sheets, or a Grubhub solution"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument(
        "--to",
        type=Path,
        required=True,
        metavar="FILE",
        help="a .pdf, .tex, .md, .csv, .xlsx, .gpkg or .geojson file; or for grubhub, a folder",
    )
    parser.add_argument(
        "--format",
        choices=["run_sheets", "grubhub"],
        help="write each vehicle's stops as .csv or .xlsx; or one run's solution files for Grubhub's evaluator",
    )
    add_choice_of_runs(parser)
    parser.add_argument("--overwrite", action="store_true", help="replace the file, whatever it holds")


def execute(arguments: Namespace) -> None:
    from ridelab.analysis import Results, export

    results = Results(arguments.folder)
    choice = {name: getattr(arguments, name) for name in ("policy", "fleet", "replication", "overwrite", "format")}
    path = export(results, arguments.to, **choice)
    if not arguments.format and path.suffix.lower() in (".gpkg", ".geojson") and not results.manifest["crs"]:
        say("Notice: the trips are in plain metres, so the layers have no place on the globe. demand.crs gives one.")
    print(path)
