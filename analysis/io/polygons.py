"""Polygons of a city's areas: reading them, naming them, and bringing them into a run's plane."""

import codecs
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ridelab.analysis.io.spelling import plain
from ridelab.simulator import InputError, Run
from ridelab.simulator.support.errors import cause_of, require, suggest
from ridelab.simulator.support.jit import Floats

Layer = Any  # a GeoDataFrame. GeoPandas is slow to import, so it is imported only when needed

DEGREES = "EPSG:4326"
MAX_LON = 180
FLEX_ZONES = "locations.geojson"  # of a GTFS-Flex feed
_NO_FLEX_ZONES = f"the feed {{}} has no {FLEX_ZONES}, and so no area. For its stops, name it as service.stops.file"

_GEOMETRY_NAMES = ("thegeom", "geometry", "geom", "wkt")
# Patterns for a column that names the areas, best first.
_NAMES = ("name", "zone|community|district|neighbou?rhood|label|title|nom|naam|nombre|nome", r"\w+name|name[a-z]*")
_IDS = ("locationid|zoneid|areaid|taz|geoid\\d*|id|code",)
_DISTINCT_SHARE = 0.8


def in_plane_of(run: Run, zones: Layer | str | Path) -> Layer:
    """Polygons, or those of a file, in the plane of a run and with their names as `zone`."""
    if isinstance(zones, str | Path):
        zones = named_areas(read_layer(Path(zones)))
    elif "zone" not in zones:
        has_own_index = zones.index.name is not None or zones.index.dtype.kind not in "iu"
        names = zones.index if has_own_index else named_areas(zones, numbered=False).get("zone", zones.index)
        zones = zones[[zones.geometry.name]].assign(zone=np.asarray(names))
    if zones.crs is None or (zones.crs.is_geographic and not could_be_degrees(zones.total_bounds)):
        is_degrees = run.crs and could_be_degrees(zones.total_bounds)
        return zones.set_crs(DEGREES).to_crs(run.crs) if is_degrees else zones
    if run.crs:
        return zones.to_crs(run.crs)
    require(
        not zones.crs.is_geographic,
        "the areas are in longitude and latitude, but the run is in plain metres. Give them in the run's own x and y",
    )
    return zones


def named_areas(layer: Layer, column: str | None = None, numbered: bool = True) -> Layer:
    """Just the polygons and their `zone`: the given column, or else the one that names them.

    Failing that, they get their ids or their numbers, or without `numbered`, no such column.
    """
    columns = [name for name in layer.columns if name != layer.geometry.name]
    if column:
        found = [name for name in columns if plain(name) == plain(column)]
        require(found, f"demand.zone_id: no zone file has '{column}'. {suggest(column, columns)}")
    else:
        distinct = [name for name in columns if layer[name].astype(str).nunique() > _DISTINCT_SHARE * len(layer)]
        words = [name for name in distinct if layer[name].map(_is_word).mean() > 0.5]
        found = _called(_NAMES, words) or words or (_called(_IDS, distinct) if numbered else [])
    areas = layer[[layer.geometry.name]].reset_index(drop=True)
    if areas.geometry.name != "geometry":
        areas = areas.rename_geometry("geometry")
    if found:
        areas.insert(0, "zone", layer[found[0]].astype("string").fillna("").astype(str).to_numpy())
    elif numbered:
        areas.insert(0, "zone", [str(number) for number in range(len(layer))])
    return areas


def in_crs(layer: Layer, crs: str | None) -> Layer:
    """Polygons in a simulation's plane. Those of one in plain metres, which has no `crs`, stay as they are."""
    return layer.to_crs(crs) if crs else layer


def _called(patterns: tuple[str, ...], columns: list[str]) -> list[str]:
    return [name for pattern in patterns for name in columns if re.fullmatch(pattern, plain(name))]


def _is_word(value: object) -> bool:
    return isinstance(value, str) and any(map(str.isalpha, value))


def could_be_degrees(coordinates: Floats) -> bool:
    """Whether all these numbers are small enough to be longitudes or latitudes."""
    return bool(np.abs(coordinates).max() <= MAX_LON)


# Files


def zone_files(path: Path) -> list[Path]:
    """The files that make up a zone layer, the main one first: a shapefile comes with its companions."""
    if path.is_dir():
        shapefiles = sorted(path.glob("*.shp")) or list(path.glob(FLEX_ZONES))
        require(shapefiles or not (path / "stops.txt").exists(), _NO_FLEX_ZONES.format(path.name))
        if len(shapefiles) != 1:
            raise InputError(f"{path} holds {len(shapefiles)} shapefiles; name the zone file itself")
        [path] = shapefiles
    if not path.is_file():
        raise InputError(f"{path} does not exist; check the path")
    companions = [path.with_suffix(".dbf"), path.with_suffix(".prj")] if path.suffix == ".shp" else []
    return [path, *filter(Path.is_file, companions)]


def read_layer(path: Path) -> Layer:
    """A zone file's polygons. They are in degrees, or have no CRS if the file is in plain metres."""
    path = zone_files(path)[0]
    layer = _read_geometries(path)
    features = 0 if layer is None else len(layer)
    if layer is not None:
        layer = _valid_polygons(layer)
    if layer is None or layer.empty:
        raise InputError(f"{path.name} has no polygons. Use a shapefile, GeoJSON or GeoPackage of the zones")

    if layer.crs is not None and layer.crs.is_geographic and not could_be_degrees(layer.total_bounds):
        layer = layer.set_crs(None, allow_override=True)  # GeoJSON counts as degrees, whatever it holds
    if layer.crs is None and could_be_degrees(layer.total_bounds):
        layer = layer.set_crs(DEGREES)
    if layer.crs is not None:
        layer = layer.to_crs(DEGREES)
    elif path.suffix == ".shp":
        raise InputError(f"{path.name} does not say which coordinate system it is in; put its .prj file beside it")
    layer.attrs |= {"name": path.name, "left_out": features - len(layer)}
    return layer


def doubts_about(layers: list[Layer]) -> list[str]:
    """A sentence for each file from `read_layer` that has features which are not polygons."""
    return [
        f"{layer.attrs['left_out']:,} of the features in {layer.attrs['name']} are not polygons, or are damaged, and "
        "are left out"
        for layer in layers
        if layer.attrs["left_out"]
    ]


def _read_geometries(path: Path) -> Layer | None:
    """None for a plain table with no column of well-known text."""
    import geopandas
    import shapely

    suffix = path.suffix.lower()
    try:
        with warnings.catch_warnings(action="ignore"):
            if suffix in (".parquet", ".geoparquet"):
                table = geopandas.read_parquet(path)
            elif suffix in (".geojson", ".json"):
                table = geopandas.read_file(_as_utf8(path))
            else:
                table = geopandas.read_file(_address_in_zip(path) if suffix == ".zip" else path)
            if isinstance(table, geopandas.GeoDataFrame):
                return table
            for column in table.columns:
                if plain(column) in _GEOMETRY_NAMES:
                    return geopandas.GeoDataFrame(table.drop(columns=column), geometry=shapely.from_wkt(table[column]))
    except InputError:
        raise
    except Exception as error:  # GDAL and GEOS raise many kinds
        raise InputError(f"{path.name} cannot be read as a zone file{cause_of(error)}") from None
    return None


def _as_utf8(path: Path) -> Path | io.BytesIO:
    """GDAL reads GeoJSON in no other encoding, but an editor on Windows may have saved it in one."""
    data = path.read_bytes()
    try:
        data.decode()
    except UnicodeDecodeError:
        encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "cp1252"
        return io.BytesIO(data.decode(encoding, errors="replace").encode())
    return path


def _address_in_zip(path: Path) -> str:
    """GDAL finds a shapefile or a feed's zones in a zip archive only if told the folder."""
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if "__MACOSX" not in name]
    shapefiles = [name for name in names if name.lower().endswith(".shp") or Path(name).name == FLEX_ZONES]
    require(shapefiles or "stops.txt" not in {Path(name).name for name in names}, _NO_FLEX_ZONES.format(path.name))
    return f"zip://{path.as_posix()}!{shapefiles[0]}" if shapefiles else str(path)


def _valid_polygons(layer: Layer) -> Layer:
    """Mend outlines that cross themselves, and leave out points and lines."""
    import shapely

    layer = layer.set_geometry(layer.geometry.make_valid())
    has_area = shapely.area(layer.geometry.to_numpy()) > 0
    return layer[has_area].reset_index(drop=True)
