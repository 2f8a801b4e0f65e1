"""`ridelab fetch`, against a server on loopback that plays both publishers."""

import contextlib
import io
import re
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import geopandas
import pandas as pd
import pytest
import shapely

from ridelab.scenarios.reading.download import cities, http

MONTH = pd.DataFrame(
    {"tpep_pickup_datetime": pd.date_range("2024-01-05", periods=20, freq="min"), "PULocationID": 1, "DOLocationID": 1}
)
STAMPS = pd.date_range("2023-12-31 22:00", periods=17, freq="15min").repeat(3).strftime("%Y-%m-%dT%H:%M:%S")
CHICAGO = pd.DataFrame(
    {"trip_id": range(51), "trip_start_timestamp": STAMPS, "pickup_community_area": 8, "dropoff_community_area": 8}
)


def one_zone(column, value, lon, lat):
    return geopandas.GeoDataFrame({column: [value]}, geometry=[shapely.box(lon, lat, lon + 0.01, lat + 0.01)], crs=4326)


class Publisher(BaseHTTPRequestHandler):
    """Each request takes the next of `server.faults`: None, an HTTP status, or one of these.

    "cut" ends the answer early. "silent cut" also leaves out its length. "portal" is a hotel's sign-in page.
    """

    def log_message(self, *_):
        pass

    def body(self, path, query):
        if dataset := re.fullmatch(r"/resource/(wrvz-psew|ajtu-isnz)\.csv", path):
            assert query["$order"] == ":id"
            rows = CHICAGO[CHICAGO.trip_start_timestamp.between(*re.findall("'(.*?)'", query["$where"]))]
            rows = rows[(rows.trip_start_timestamp >= "2024") == (dataset[1] == "ajtu-isnz")]
            page = rows[int(query["$offset"]) :].head(4)  # far fewer than were asked for
            return page.to_csv(index=False).encode()
        return self.server.files.get(path)

    def do_GET(self):
        url = urlsplit(self.path)
        self.server.seen.append((url.path, self.headers["X-App-Token"]))
        body = self.body(url.path, dict(parse_qsl(url.query))) or b""
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault == "portal":
            body = b"<html>Sign in</html>"
        if fault in (202, 400, 403):
            body = b'{"error": true, "message": "The server has \\u001b its reasons"}'
        usual_status = 200 if body else 403
        self.send_response(fault if isinstance(fault, int) else usual_status)
        self.send_header("Retry-After", "7")
        if fault != "silent cut":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:-20] if fault in ("cut", "silent cut") else body)


@pytest.fixture
def server(monkeypatch):
    one_zone("LocationID", 1, -73.98, 40.75).to_file("taxi_zones.shp")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for part in Path().glob("taxi_zones.*"):
            archive.write(part, f"taxi_zones/{part.name}")
    with ThreadingHTTPServer(("127.0.0.1", 0), Publisher) as server:
        server.files = {
            "/trip-data/yellow_tripdata_2024-01.parquet": MONTH.to_parquet(),
            "/misc/taxi_zones.zip": packed.getvalue(),
            "/resource/74p9-q2aq.geojson": one_zone("geoid10", "17031081500", -87.63, 41.89).to_json().encode(),
            "/resource/igwz-8jzy.geojson": one_zone("area_numbe", "8", -87.63, 41.89).to_json().encode(),
        }
        server.faults, server.seen, server.pauses = [], [], []
        for publisher in "TLC", "CHICAGO":
            monkeypatch.setattr(cities, publisher, f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(http, "sleep", server.pauses.append)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def fetched():
    return sorted(path.name for path in cities.data_folder().rglob("*") if path.is_file())


@pytest.mark.slow
def test_a_month_is_fetched_once_and_then_just_runs(server, ridelab):
    assert "ridelab fetch yellow 2024-01" in ridelab("run", "yellow_tripdata_2024-01.parquet").err and not server.seen
    for _ in range(2):
        assert ridelab("fetch", "yellow", "2024-01").status == 0
    assert ridelab("run", "yellow_tripdata_2024-01.parquet", "--jobs", 1).status == 0
    assert len(server.seen) == 2


@pytest.mark.slow
def test_chicago_is_paged_across_its_yearly_datasets(server, ridelab, monkeypatch):
    monkeypatch.setenv("SOCRATA_APP_TOKEN", "token")
    server.faults = [None, "silent cut", 429]
    result = ridelab("fetch", "chicago-taxi", "2023-12-31 23:00", "2024-01-01T01:00")
    file = Path(result.out.splitlines()[0])
    assert pd.read_csv(file).trip_id.tolist() == list(range(12, 39))
    assert {token for _, token in server.seen} == {"token"}
    assert ridelab("run", file.name, "--jobs", 1).status == 0
    assert cities.command_for(file.name) == "ridelab fetch chicago-taxi 2023-12-31T23:00 2024-01-01T01:00"


def test_it_retries_and_waits_as_asked(server, ridelab):
    server.faults = [429, "cut", "silent cut", "portal", 503]
    assert ridelab("fetch", "yellow", "2024-01").status == 0
    assert server.pauses == [7, 2, 4, 8, 16]
    assert pd.read_parquet(cities.data_folder() / "yellow_tripdata_2024-01.parquet").equals(MONTH)


def test_a_log_gets_a_plain_line_for_each_file_and_each_retry(server, ridelab):
    server.faults = [503]
    assert ridelab("fetch", "chicago-taxi", "2023-12-31 23:00", "2024-01-01T01:00").err == (
        "Fetching chicago-taxi_2023-12-31T2300_2024-01-01T0100.csv\n"
        "HTTP 503 Service Unavailable; trying again in 7 s\n"
        "Fetching census_tracts.geojson\n"
        "Fetching community_areas.geojson\n"
        "Next: ridelab run chicago-taxi_2023-12-31T2300_2024-01-01T0100.csv\n"
    )
    assert ridelab("fetch", "chicago-zones").err == ""  # they are there already


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_terminal_gets_a_progress_bar_and_each_retry(server):
    server.faults = [503]
    with contextlib.redirect_stderr(Terminal()) as terminal:
        cities.Fetcher().fetch("nyc-zones", [])
    shown = terminal.getvalue()
    assert "\rtaxi_zones.zip: 100%" in shown and "trying again in 7 s" in shown and "Fetching" not in shown


def test_a_failure_leaves_no_file_and_keeps_the_old_one(server, ridelab):
    server.faults = ["cut"] * 6
    result = ridelab("fetch", "nyc-zones")
    assert result.status == 1 and "failed 6 times" in result.err and fetched() == []
    ridelab("fetch", "nyc-zones", "--server", cities.TLC)
    server.faults = ["cut"] * 6
    assert ridelab("fetch", "nyc-zones", "--again").status == 1 and fetched() == ["taxi_zones.zip"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["yellow", "2031-01"], "not published"),
        (["yelow", "2024-01"], "Did you mean 'yellow'"),
        (["yellow", "2024-13"], "give one month"),
        (["fhvhv", "2015-01"], "begin in 2019-02"),
        (["chicago-taxi", "2020-01-02", "2020-01-01"], "after the start"),
        (["chicago-taxi", "2020-01-01", "2020-01-02"], "no taxi trips"),
    ],
)
def test_mistakes(server, ridelab, words, message):
    result = ridelab("fetch", *words)
    assert result.status == 2 and message in result.err and fetched() == [] and not server.pauses


def test_a_query_that_is_still_being_prepared_is_waited_for(server, ridelab):
    server.faults = [202] * 12
    assert ridelab("fetch", "chicago-zones").status == 0 and len(server.pauses) == 12 and min(server.pauses) == 7
    server.faults = [202] * 100
    assert "still being prepared" in ridelab("fetch", "chicago-taxi", "2023-12-31 23:00", "2024-01-01 01:00").err


@pytest.mark.parametrize(("status", "token"), [(400, None), (403, None), (403, "secret")])
def test_a_refusal_shows_the_server_s_message_and_names_the_token(server, ridelab, monkeypatch, status, token):
    monkeypatch.setenv("SOCRATA_APP_TOKEN", token or "")
    server.faults = [status]
    result = ridelab("fetch", "chicago-zones")
    assert result.status != 0 and "The server has its reasons" in result.err and "secret" not in result.err
    assert ("SOCRATA_APP_TOKEN" in result.err) == (status == 403)
