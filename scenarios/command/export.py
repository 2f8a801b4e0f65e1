"""`ridelab export`: write stored results to a workbook or to layers for a map, and print the file's path."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ridelab.scenarios.command.output import say

SUMMARY = "write a results folder as a workbook, or as trips and areas for QGIS"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--to", type=Path, required=True, metavar="FILE", help="an .xlsx, .gpkg or .geojson file")
    parser.add_argument("--policy", metavar="LABEL", help="only this policy's runs")
    parser.add_argument("--fleet", type=int, metavar="K", help="only the runs with this many vehicles")
    parser.add_argument("--replication", type=int, metavar="N", help="only this replication, counted from 0")
    parser.add_argument("--overwrite", action="store_true", help="replace the file, whatever it holds")


def execute(arguments: Namespace) -> None:
    from ridelab.analysis import Results, export

    results = Results(arguments.folder)
    choice = {name: getattr(arguments, name) for name in ("policy", "fleet", "replication", "overwrite")}
    path = export(results, arguments.to, **choice)
    if path.suffix.lower() != ".xlsx" and not results.manifest["crs"]:
        say("Notice: the trips are in plain metres, so the layers have no place on the globe. demand.crs gives one.")
    print(path)
