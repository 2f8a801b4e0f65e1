"""Places that trips name by id: the rows of a table of stops, or the nodes of a road network."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ridelab.scenarios.reading.files.small_table import SmallTable
from ridelab.scenarios.reading.maps.networks import read_network
from ridelab.scenarios.reading.maps.networks.edge_tables import POINT_NAMES, points_and_crs, unique_ids
from ridelab.scenarios.reading.values.numbers import as_keys
from ridelab.scenarios.reading.values.projection import DEGREES, off_globe, transform
from ridelab.simulator import InputError
from ridelab.simulator.support.jit import Floats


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
        network = read_network(path)
        ids = pd.Index(as_keys(pa.array(network.ids)), object)
        is_first = ~ids.duplicated()
        points = network.coordinates[: len(ids)][is_first]
        return cls(f"the nodes of {path.name}", ids[is_first], points, network.crs or given_crs)

    def draw(self, stops: np.ndarray, rng: np.random.Generator) -> Floats:
        return self.centres[stops]
