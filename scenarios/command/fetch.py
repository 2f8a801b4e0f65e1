"""`ridelab fetch`: download public data, and print where each file is."""

from argparse import ArgumentParser, Namespace

from ridelab.scenarios.command.output import FAILURE, SUCCESS, fail, say

SUMMARY = "download a city's public trips and zones"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "kind",
        metavar="KIND",
        help="yellow, green, fhv, fhvhv, chicago-taxi, chicago-ridehail, nyc-zones or chicago-zones",
    )
    parser.add_argument(
        "when", nargs="*", metavar="WHEN", help="a month for New York (2024-01); a start and an end for Chicago"
    )
    parser.add_argument("--again", action="store_true", help="download it even if it is already here")
    parser.add_argument("--server", metavar="URL", help="a mirror to use in place of the publisher")


def execute(arguments: Namespace) -> int:
    from ridelab.scenarios.reading.download.cities import Fetcher
    from ridelab.scenarios.reading.download.http import DownloadError

    try:
        paths = Fetcher(arguments.server, arguments.again).fetch(arguments.kind, arguments.when)
    except DownloadError as error:
        return fail(error, FAILURE)
    print(*paths, sep="\n")
    if arguments.when:  # only trips have a date, and their file comes before those of the zones
        say(f"Next: ridelab run {paths[0].name}")
    return SUCCESS
