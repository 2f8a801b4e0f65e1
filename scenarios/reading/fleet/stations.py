"""A file of charging stations: a table of the user's own, or the list of the US Alternative Fuels Data Center."""

from pathlib import Path

import numpy as np
import pandas as pd

from ridelab.scenarios.reading.files.small_table import SmallTable, refuse_rows
from ridelab.scenarios.reading.maps.plane import POINT_NAMES, Plane
from ridelab.scenarios.reading.values.layouts import listing
from ridelab.simulator import InputError

MOST_ROWS = 500_000
MOST_KW = 5000
# The AFDC counts the plugs of each level, and gives no power. These are the usual kW.
LEVELS = {"Level 1": 1.4, "Level 2": 7.2, "DC fast": 50.0}
_NAMES = POINT_NAMES | {
    "name": "name stationname station stationid id",
    "plugs": "plugs plug chargers ports chargercount numplugs",
    "power_kw": "powerkw kw power plugkw",
    "Level 1": "evlevel1evsenum",
    "Level 2": "evlevel2evsenum",
    "DC fast": "evdcfastcount evdcfastnum",
    "fuel": "fueltypecode",
    "status": "statuscode",
    "access": "accesscode groupswithaccesscode",
}


def read_stations(
    path: Path, plane: Plane, plugs: int | None, power_kw: float | None, steps: list[str]
) -> pd.DataFrame:
    """The `name`, `x`, `y`, `plugs` and `power_kw` of each. `plugs` and `power_kw` take the place of the file's."""
    table = SmallTable(path, _NAMES, MOST_ROWS)
    x, y = plane.points_of(table, steps).T
    stations = pd.DataFrame({"name": table.text("name") if table.has("name") else "", "x": x, "y": y})
    if any(map(table.has, LEVELS)):
        stations = _by_level(table, stations, steps)
        if not power_kw:
            powers = ", ".join(f"{kw:g} kW for {level}" for level, kw in LEVELS.items())
            steps.append(f"the list gives no power, so took {powers}. Any plug is taken to fit any vehicle")
    else:
        for role, given in ("plugs", plugs), ("power_kw", power_kw):
            if not (given or table.has(role)):
                key = role.removesuffix("_kw")
                raise InputError(
                    f"{table.name} has no column {role}, only {listing(table.header)}. Add it, or set charging.{key}"
                )
            stations[role] = given or table.numbers(role)
        refuse_rows(
            table.name, ((stations.plugs < 0) | (stations.plugs % 1 > 0)).to_numpy(), "plugs must be a whole number"
        )
        is_odd = ~stations.power_kw.between(0.01, MOST_KW).to_numpy()
        refuse_rows(table.name, is_odd, f"power_kw must be above 0 and up to {MOST_KW:,}")
        steps += [f"unused: {listing(table.unused)}"] if table.unused else []
        stations = _without(stations, stations.plugs.to_numpy() == 0, "have no plug", steps)
    given_keys = {"plugs": plugs, "power_kw": power_kw}
    return stations.assign(**{role: value for role, value in given_keys.items() if value}).astype({"plugs": int})


def _by_level(table: SmallTable, places: pd.DataFrame, steps: list[str]) -> pd.DataFrame:
    """A station for each level that a place has, if the public can charge there now."""

    def says(role: str, pattern: str, otherwise: bool) -> np.ndarray:
        if not table.has(role):
            return np.full(table.rows, otherwise)
        return pd.Series(table.text(role), dtype=object).str.match(pattern, case=False).to_numpy(bool)

    for level in LEVELS:
        places[level] = np.nan_to_num(table.optional_numbers(level))
    faults = {
        "are for another fuel": ~says("fuel", "elec", True),
        "are planned or out of use": ~says("status", "e$|available", True),
        "are private": says("access", "private", False),
        "have no plug": (places[list(LEVELS)] < 1).all(axis=1).to_numpy(),
    }
    for fault, is_so in faults.items():
        places = _without(places, is_so[places.index], fault, steps)
    levels = [
        places[["name", "x", "y"]].assign(name=places.name + f" ({level})", plugs=places[level], power_kw=kw)
        for level, kw in LEVELS.items()
    ]
    return pd.concat(levels).query("plugs >= 1").sort_index(kind="stable")


def _without(stations: pd.DataFrame, is_out: np.ndarray, fault: str, steps: list[str]) -> pd.DataFrame:
    steps += [f"left out {is_out.sum():,} that {fault}"] if is_out.any() else []
    return stations[~is_out]
