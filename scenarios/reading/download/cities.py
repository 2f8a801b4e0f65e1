"""The cities' public data. Only `ridelab fetch` uses the network."""

import csv
import io
import json
import os
import re
import zipfile
from collections.abc import Iterable, Iterator
from datetime import MAXYEAR, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import IO, Any
from urllib.parse import urlencode

from tqdm import tqdm

from ridelab.analysis.io.safe_writing import whole_file
from ridelab.scenarios.reading.download.http import (
    Check,
    DownloadError,
    Forbidden,
    NotPublished,
    download,
    progress_bar,
)
from ridelab.scenarios.reading.files import cached_zones as cached_zones  # release 1.0 had these two here
from ridelab.scenarios.reading.files import command_for as command_for
from ridelab.scenarios.reading.files import data_folder
from ridelab.scenarios.reading.values import times
from ridelab.simulator import InputError
from ridelab.simulator.support.errors import require, suggest

TLC = "https://d37ci6vzurychx.cloudfront.net"
CHICAGO = "https://data.cityofchicago.org"

TLC_SINCE = {"yellow": "2009-01", "green": "2013-08", "fhv": "2015-01", "fhvhv": "2019-02"}  # the first months
CHICAGO_TRIPS = {  # each dataset, by the year in which it starts
    "chicago-taxi": {2013: "wrvz-psew", 2024: "ajtu-isnz"},
    "chicago-ridehail": {2018: "m6dm-c72p", 2023: "n26f-ihde", 2025: "6dvr-xwnh"},
}
CHICAGO_ZONES = {"census_tracts.geojson": "74p9-q2aq", "community_areas.geojson": "igwz-8jzy"}
KINDS = [*TLC_SINCE, *CHICAGO_TRIPS, "nyc-zones", "chicago-zones"]
PAGE = 50_000  # the most rows that every version of the portal's API gives at once
ROUNDING = timedelta(minutes=15)  # of the times that Chicago publishes

Page = list[list[str]]  # a header, and then rows


def _check_parquet(file: IO[bytes]) -> None:
    import pyarrow.parquet

    pyarrow.parquet.read_metadata(file)


def _check_zip(file: IO[bytes]) -> None:
    require(zipfile.ZipFile(file).testzip() is None, "damaged")


def _check_geojson(file: IO[bytes]) -> None:
    require(json.load(file)["features"], "empty")


def _read_page(file: IO[bytes]) -> Page:
    """One answer of Chicago's portal. Raises if it is not a whole table of trips."""
    file.seek(0)
    header, *rows = csv.reader(io.StringIO(file.read().decode("utf-8-sig"), newline=""), strict=True)
    require("trip_start_timestamp" in header and all(len(row) == len(header) for row in rows), "cut off")
    return [header, *rows]


def _write_pages(pages: Iterable[Page], file: IO[bytes]) -> int:
    """Write all rows under the first page's header, since datasets differ in their columns. Returns how many."""
    columns: list[str] = []
    count = 0
    for header, *rows in pages:
        text = io.StringIO()
        writer = csv.DictWriter(text, columns or header, extrasaction="ignore", lineterminator="\n")
        if not columns:
            columns = header
            writer.writeheader()
        writer.writerows(dict(zip(header, row, strict=True)) for row in rows)
        file.write(text.getvalue().encode())
        count += len(rows)
    return count


def _datasets(kind: str, start: datetime, end: datetime) -> Iterator[str]:
    """Those of Chicago's datasets that hold trips from between these times."""
    by_first_year = CHICAGO_TRIPS[kind]
    for first_year, next_first_year in pairwise([*by_first_year, MAXYEAR]):
        if first_year <= end.year and start.year < next_first_year:
            yield by_first_year[first_year]


def _as_datetime(text: str) -> datetime:
    try:
        return datetime.fromisoformat(times.iso(times.moment(text).clock[0]))
    except ValueError as error:
        raise InputError(str(error)) from None


class Fetcher:
    """Downloads into the data folder.

    Args:
        server: An address that stands in for both publishers', as for a mirror.
        again: Whether to download a file that is already there.
    """

    def __init__(self, server: str | None = None, again: bool = False) -> None:
        require(
            server is None or re.match(r"https?://[^\s/]+", server),
            f"--server must start with http:// or https://, not '{server}'",
        )
        self.tlc = (server or TLC).rstrip("/")
        self.chicago = (server or CHICAGO).rstrip("/")
        self.again = again
        token = os.environ.get("SOCRATA_APP_TOKEN")
        self.chicago_headers = {"X-App-Token": token} if token else {}

    def fetch(self, kind: str, when: list[str]) -> list[Path]:
        """Get one of the `KINDS`. Trips come with their city's zones.

        `when` is a month for New York's trips, a start and an end for Chicago's, and empty for zones.
        Returns the files, the trips first.
        """
        if kind not in KINDS:
            raise InputError(f"cannot fetch '{kind}'. {suggest(kind, KINDS)}")
        if kind in TLC_SINCE:
            return [self._nyc_month(kind, when), *self._nyc_zones()]
        require(kind in CHICAGO_TRIPS or not when, f"{kind} takes no date")
        if kind == "nyc-zones":
            return self._nyc_zones()
        try:
            trips = [self._chicago_window(kind, when)] if kind in CHICAGO_TRIPS else []
            return [*trips, *self._chicago_zones()]
        except Forbidden as error:
            if self.chicago_headers:
                cure = "The token in SOCRATA_APP_TOKEN may be wrong: mend it, or unset it"
            else:
                cure = "The portal may want an app token: get one there, and set SOCRATA_APP_TOKEN to it"
            raise DownloadError(f"{error}. {cure}") from None

    def _file(self, url: str, path: Path, check: Check, headers: dict[str, str] | None = None) -> Path:
        if self.again or not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            with whole_file(path) as file, progress_bar(path.name) as bar:
                download(url, file, check, bar, headers=headers)
        return path

    def _nyc_zones(self) -> list[Path]:
        path = data_folder() / "nyc-zones" / "taxi_zones.zip"
        return [self._file(f"{self.tlc}/misc/taxi_zones.zip", path, _check_zip)]

    def _chicago_zones(self) -> list[Path]:
        paths = []
        for name, dataset in CHICAGO_ZONES.items():
            url = f"{self.chicago}/resource/{dataset}.geojson?$limit={PAGE}"
            paths.append(self._file(url, data_folder() / "chicago-zones" / name, _check_geojson, self.chicago_headers))
        return paths

    def _nyc_month(self, kind: str, when: list[str]) -> Path:
        require(
            len(when) == 1 and re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", when[0]),
            f"give one month, as in 'ridelab fetch {kind} 2024-01'",
        )
        [month] = when
        require(month >= TLC_SINCE[kind], f"TLC's {kind} records begin in {TLC_SINCE[kind]}")
        name = f"{kind}_tripdata_{month}.parquet"
        try:
            return self._file(f"{self.tlc}/trip-data/{name}", data_folder() / name, _check_parquet)
        except NotPublished as error:
            raise InputError(
                f"{error}. TLC has probably not published that month; it runs some months behind"
            ) from None

    def _chicago_window(self, kind: str, when: list[str]) -> Path:
        require(
            len(when) == 2, f"give a start and an end, as in 'ridelab fetch {kind} 2022-05-17T17:00 2022-05-17T19:00'"
        )
        start, end = map(_as_datetime, when)
        require(start < end, "the end must be after the start")
        path = data_folder() / f"{kind}_{start:%Y-%m-%dT%H%M}_{end:%Y-%m-%dT%H%M}.csv"
        if self.again or not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            with whole_file(path) as file, progress_bar(path.name) as bar:
                # A trip inside the window can have its time rounded to just outside it.
                pages = self._chicago_pages(kind, start - ROUNDING / 2, end + ROUNDING / 2, bar)
                count = _write_pages(pages, file)
                require(count, f"Chicago has published no {kind.removeprefix('chicago-')} trips from {start} to {end}")
        return path

    def _chicago_pages(self, kind: str, start: datetime, end: datetime, bar: "tqdm[Any]") -> Iterator[Page]:
        where = f"trip_start_timestamp between '{start.isoformat()}' and '{end.isoformat()}'"
        for dataset in _datasets(kind, start, end):
            offset = 0
            while True:
                # Without an order, pages could overlap.
                query = urlencode({"$where": where, "$order": ":id", "$limit": PAGE, "$offset": offset})
                url = f"{self.chicago}/resource/{dataset}.csv?{query}"
                answer = io.BytesIO()
                download(url, answer, _read_page, bar, headers=self.chicago_headers, sized=False)
                header, *rows = _read_page(answer)
                yield [header, *rows]
                if not rows:  # a short page is no proof of the end, since a server may cap its pages lower
                    break
                offset += len(rows)
