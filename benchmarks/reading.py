"""One hour out of a month of 14 million rows, and the travel models on the real hour."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from benchmarks.common import SPEED, Rows, data, in_new_process
from ridelab.policies import Nearest
from ridelab.scenarios.reading.demand.from_trips import read_trips
from ridelab.scenarios.reading.maps.plane import Plane
from ridelab.scenarios.running.worlds.travel_models import build_travel
from ridelab.scenarios.spec.schema import Demand, TravelKeys
from ridelab.simulator import Fleet, Requests, World, simulate

ROWS, PART = 14_000_000, 1_000_000


def _part(rng: np.random.Generator) -> pa.Table:
    """Rows with the 19 columns of a 2015 yellow file, in no order, so that no part of the file can be skipped."""
    pickup = np.datetime64("2015-01-01", "s") + rng.integers(0, 31 * 86_400, PART)
    columns = {"VendorID": rng.integers(1, 3, PART), "tpep_pickup_datetime": pickup}
    columns["tpep_dropoff_datetime"] = pickup + rng.integers(300, 1800, PART)
    for end in "pickup", "dropoff":
        columns |= {
            f"{end}_longitude": rng.normal(-73.98, 0.02, PART),
            f"{end}_latitude": rng.normal(40.75, 0.02, PART),
        }
    return pa.table(columns | {f"amount_{i}": rng.integers(0, 400, PART) / 10 for i in range(12)})


def _hour(path: Path) -> tuple[int, float]:
    began = time.perf_counter()
    kept = read_trips(Demand(file=path, start="2015-01-20 18:00", end="2015-01-20 19:00")).account.kept
    return kept, time.perf_counter() - began


def month() -> Rows:
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        files = {"Parquet": Path(folder, "month.parquet"), "CSV": Path(folder, "month.csv")}
        schema = _part(rng).schema
        with (
            pyarrow.parquet.ParquetWriter(files["Parquet"], schema) as one,
            pyarrow.csv.CSVWriter(files["CSV"], schema) as other,
        ):
            for _ in range(ROWS // PART):
                one.write_table(part := _part(rng))
                other.write_table(part)
        for name, path in files.items():
            measured = in_new_process(_hour, path)
            kept, seconds = measured.result
            yield {
                "Format": name,
                "Size (GB)": f"{path.stat().st_size / 1e9:.1f}",
                "Rows in the hour": f"{kept:,}",
                "On the clock (s)": f"{seconds:.1f}",
                "Memory (MB)": f"{measured.megabytes:.0f}",
            }


def travel_models() -> Rows:
    trips = read_trips(Demand(file=data("nyc/yellow_2015-01-10_0000-0100.csv"), start="busiest"))
    choices = [
        TravelKeys(model="straight", speed=SPEED),
        TravelKeys(model="fitted"),
        TravelKeys(model="roads", file=data("roads/manhattan_osmnx_2023.json")),
    ]
    build_travel(choices[-1], trips, Plane(trips.crs, None), lambda text: None)  # so that compiling is not timed
    models = {}
    for keys in choices:
        began = time.perf_counter()
        travel, covered, *_ = build_travel(keys, trips, Plane(trips.crs, None), lambda text: None)
        models[keys.model] = travel, time.perf_counter() - began

    table = covered.windows[0].table  # the trips that the roads cover, which every model can serve
    requests = Requests(table.release_s, table[["origin_x", "origin_y"]], table[["destination_x", "destination_y"]])
    fleet = Fleet(requests.origin[np.random.default_rng(0).integers(len(requests), size=4500)])
    cpu_s = {}
    for name, (travel, ready_s) in models.items():
        cpu_s[name] = min(simulate(World(requests, fleet, travel), Nearest()).cpu_s for _ in range(3))
        yield {
            "Model": f"`{name}`",
            "Ready in (s)": f"{ready_s:.1f}",
            "Median error on held-out trips": f"{travel.error:.1%}" if name == "fitted" else "",
            "Trips": f"{len(requests):,}",
            "CPU of `nearest`, against `straight`": f"{cpu_s[name] / cpu_s['straight']:.1f}",
        }


TABLES = [month, travel_models]
