"""The streets that some of a run's vehicles took, for the report's replay. A run's legs hold only their two ends."""

import numpy as np
import pandas as pd

from ridelab.simulator import Roads, Run
from ridelab.simulator.support.jit import Ints

FILE = "traces.parquet"
MOST_LEGS = 15_000  # that are traced
MOST_ROWS = 70_000
TOLERANCE_M = 12.0  # a bend that is slighter than this is left out


def in_sampling_order(fleet_size: int) -> Ints:
    """The vehicles in the order in which a sample takes them."""
    return np.random.default_rng(0).permutation(fleet_size)


def sampled(legs: pd.DataFrame, fleet_size: int, most: int) -> Ints:
    """Vehicles in that order, for as long as their legs fit. There is always at least one."""
    order = in_sampling_order(fleet_size)
    return order[: max((np.bincount(legs.vehicle, minlength=fleet_size)[order].cumsum() <= most).sum(), 1)]


def traces_of(run: Run, roads: Roads) -> pd.DataFrame:
    """The legs of a sample of the vehicles, cut into straight lines along the streets. It has a row for each line."""
    import shapely

    legs = run.legs[run.legs.vehicle.isin(sampled(run.legs, len(run.vehicles), MOST_LEGS))][:MOST_LEGS]
    columns = ["vehicle", "start_s", "end_s", "to_x", "to_y", "onboard"]
    if legs.empty:
        return legs[columns]
    leg, points = roads.paths(legs[["from_x", "from_y"]].to_numpy(), legs[["to_x", "to_y"]].to_numpy())
    lines = shapely.simplify(shapely.linestrings(points, indices=leg), TOLERANCE_M, preserve_topology=False)
    points, leg = shapely.get_coordinates(lines, include_z=True, return_index=True)
    whole = legs.iloc[leg]
    times_s = whole.start_s.to_numpy() + points[:, 2] * (whole.end_s - whole.start_s).to_numpy()
    table = whole.assign(start_s=np.roll(times_s, 1), end_s=times_s, to_x=points[:, 0], to_y=points[:, 1])
    table = table.loc[np.diff(leg, prepend=-1) == 0, columns]
    return table[table.vehicle.isin(sampled(table, len(run.vehicles), MOST_ROWS))][:MOST_ROWS]
