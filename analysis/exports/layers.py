"""The trips and the areas as layers for a program such as QGIS."""

import json
import sqlite3
import tempfile
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ridelab.analysis.io.polygons import DEGREES, Layer
from ridelab.analysis.manifest import Case
from ridelab.analysis.measures import AREA_M, measured, punctuality
from ridelab.analysis.results import Results, trip_lines
from ridelab.analysis.stats.breakdowns import area_names, square_corner
from ridelab.simulator.record.tables import with_all_columns
from ridelab.simulator.support import limits

MOST_TRIPS = 2_000_000
MARK = "Exported by Ridelab"
_GEOJSON_START = f'{{"type": "FeatureCollection", "description": "{MARK}", '
_TRIP_COLUMNS = "id status reason party needs vehicle release_s pickup_s dropoff_s wait_s arrive_by_s".split()
_TAKEN = ("fid", "geom", "geometry", "layer", "release_time")


def geopackage(results: Results, runs: pd.DataFrame) -> bytes:
    """A layer `trips` and a layer `areas`, in the simulation's own plane."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):  # of a missing CRS
        path = Path(folder, "export.gpkg")
        for name, layer in _layers(results, runs).items():
            layer.to_file(path, layer=name, driver="GPKG", DESCRIPTION=MARK)
        return path.read_bytes()


def is_geopackage_export(path: Path) -> bool:
    """Whether it holds just Ridelab's two layers, and no other layer or saved style."""
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro&immutable=1", uri=True)) as database:
            found = database.execute("SELECT table_name, description FROM gpkg_contents").fetchall()
    except sqlite3.Error:
        return False
    return sorted(found) == [("areas", MARK), ("trips", MARK)]


def geojson(results: Results, runs: pd.DataFrame) -> bytes:
    """Both layers in one collection, told apart by `layer`. They are in degrees, unless the run is in plain metres."""
    features = []
    for name, layer in _layers(results, runs).items():
        layer = layer.to_crs(DEGREES) if layer.crs else layer
        layer = layer.assign(layer=name)
        if "release_time" in layer:
            layer["release_time"] = layer.release_time.dt.strftime("%Y-%m-%dT%H:%M:%S")
        layer = layer.replace([np.inf, -np.inf], np.nan)  # which a kept column may have, and JSON may not
        features += layer.to_geo_dict(drop_id=True)["features"]
    text = json.dumps(features, default=lambda value: value.item(), allow_nan=False)
    return f'{_GEOJSON_START}"features": {text}}}\n'.encode()


def is_geojson_export(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_GEOJSON_START)) == _GEOJSON_START.encode()


def _layers(results: Results, runs: pd.DataFrame) -> dict[str, Layer]:
    cure = "Choose some runs with --policy, --fleet or --replication."
    limits.check(runs.requests.sum(), MOST_TRIPS, "trips to export", cure)
    trips = pd.concat([_trips(results, row) for row in runs.to_dict("records")], ignore_index=True)
    if trips["id"].dtype == object:  # a sweep may mix numbers and names
        trips["id"] = trips["id"].astype(str)
    return {"trips": trips, "areas": _areas(results, runs)}


def _trips(results: Results, row: dict[str, Any]) -> Layer:
    run = with_all_columns(results.run(name=row["run"]))
    requests = measured(run)
    table = requests[_TRIP_COLUMNS].join(punctuality(requests)[["on_time", "late"]])
    table = table.assign(wait_min=requests.wait_s / 60, vehicle_type=requests.vehicle.map(run.vehicles["type"]))
    if requests.promised_s.notna().any():
        table["promised_s"] = requests.promised_s
    if requests.origin_door_x.notna().any():
        table["walk_s"] = requests.walk_s
    if (release_time := results.clock_times(row, requests.release_s)) is not None:
        table["release_time"] = release_time
    for position, key in enumerate([*results.swept, "fleet", "policy", "replication"]):
        table.insert(position, key, row[key])
    for name in _kept_columns(Case(results.manifest, row), requests):
        free = name
        while free.lower() in {*map(str.lower, table.columns), *_TAKEN}:  # a GeoPackage's names have no case
            free = f"extra_{free}"
        table[free] = requests[name]
    return trip_lines(table, requests, run.crs)


def _kept_columns(case: Case, requests: pd.DataFrame) -> list[str]:
    """Those of `demand.keep`, as the run's table calls them."""
    kept = case.value("demand.keep") or []
    names = []
    for name in map(str, kept if isinstance(kept, list) else [kept]):
        while f"extra_{name}" in requests and f"extra_{name}" not in kept:
            name = f"extra_{name}"
        names.append(name)
    return [name for name in names if name in requests]


def _areas(results: Results, runs: pd.DataFrame) -> Layer:
    import geopandas
    import shapely

    table = results.breakdown_of(runs, "area")
    table = table.assign(mean_wait_min=table.mean_wait_s / 60, p90_wait_min=table.p90_wait_s / 60)
    if results.zones is None:
        left, bottom = np.array([square_corner(name) for name in table["area"]]).T
        shapes = shapely.box(left, bottom, left + AREA_M, bottom + AREA_M)
    else:
        shape_of = results.zones.dissolve(area_names(results.zones).to_numpy()).geometry
        table = table[table["area"].isin(shape_of.index)]
        shapes = shape_of[table["area"]].to_numpy()
    return geopandas.GeoDataFrame(table.reset_index(drop=True), geometry=shapes, crs=results.manifest["crs"])
