"""Places that trips name by id: the rows of a table of stops, or the nodes of a road network."""

import hashlib
import io
import os
from contextlib import suppress
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import pandas as pd
import pyarrow as pa

from ridelab.analysis.io.safe_writing import replace_file
from ridelab.scenarios.reading.files.small_table import SmallTable
from ridelab.scenarios.reading.maps.networks import CACHED_FROM_BYTES, files_of, read_network
from ridelab.scenarios.reading.maps.networks.edge_tables import POINT_NAMES, points_and_crs, unique_ids
from ridelab.scenarios.reading.values.numbers import as_keys
from ridelab.scenarios.reading.values.projection import DEGREES, off_globe, transform
from ridelab.simulator import InputError
from ridelab.simulator.support.jit import Floats, cache_folder


class Stops:
    """Like `Zones`, but each is a single point."""

    def __init__(self, source: str, ids: pd.Index, points: Floats, crs: str | None) -> None:
        self.source = source
        self.geographic = crs is not None
        self.ids = ids
        self.centres = transform(points, crs, DEGREES) if crs and crs != DEGREES else points
        if crs and (off_globe(self.centres) | ~np.isfinite(self.centres).all(axis=1)).any():
            raise InputError(f"{source} has a point that is not on the globe")

    @classmethod
    def in_table(cls, path: Path, given_crs: str | None) -> "Stops":
        return cls.of_table(SmallTable(path, POINT_NAMES), given_crs)

    @classmethod
    def of_table(cls, table: SmallTable, given_crs: str | None) -> "Stops":
        table.require("id")
        points, crs = points_and_crs(table)
        return cls(table.name, unique_ids(table), points, crs or given_crs)

    @classmethod
    def in_network(cls, path: Path, given_crs: str | None) -> "Stops":
        ids, points, crs = _nodes_of(path)
        return cls(f"the nodes of {path.name}", pd.Index(ids, object), points, crs or given_crs)

    def draw(self, stops: np.ndarray, rng: np.random.Generator) -> Floats:
        return self.centres[stops]


def _nodes_of(path: Path) -> tuple[np.ndarray, Floats, str]:
    """A network's ids, their points and their system. Those of a large one are cached, since it is slow to read."""
    files = files_of(path)
    is_large = sum(file.stat().st_size for file in files) >= CACHED_FROM_BYTES
    cached = cache_folder() / "roads" / f"{_digest(files)[:32]}.nodes" if is_large else None
    with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile):  # the archive has checksums
        if cached:
            with cached.open("rb") as file, np.load(file) as arrays:
                os.utime(cached)
                return arrays["ids"].astype(str).astype(object), arrays["points"], str(arrays["crs"])
    network = read_network(path)
    ids = as_keys(pa.array(network.ids))
    is_first = ~pd.Index(ids, object).duplicated()
    ids, points = ids[is_first], network.coordinates[: len(ids)][is_first] - (network.offset if network.crs else 0)
    with suppress(OSError, InputError):
        if cached:
            cached.parent.mkdir(parents=True, exist_ok=True)
            np.savez(
                buffer := io.BytesIO(),
                ids=ids.astype(bytes) if "".join(ids).isascii() else ids.astype(str),
                points=points,
                crs=network.crs or "",
            )
            replace_file(cached, buffer.getvalue())
    return ids, points, network.crs or ""


def _digest(files: list[Path]) -> str:
    """Of a network's files, and of the code that reads them."""
    digest = hashlib.sha256()
    for path in [*files, *sorted(Path(__file__).parents[1].rglob("*.py"))]:
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()
