"""What the General Modeling Network Specification (GMNS) adds to tables of nodes and links: its units and its uses."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ridelab.scenarios.reading.files.small_table import SmallTable
from ridelab.scenarios.reading.maps.networks.network import METRES_IN
from ridelab.scenarios.reading.values.column_names import plain
from ridelab.simulator import InputError
from ridelab.simulator.support import limits
from ridelab.simulator.support.jit import Flags

FILES = ("config.csv", "use_group.csv", "geometry.csv")
# The columns of its links and nodes that change nothing for a taxi.
OTHER_COLUMNS = (
    "linkid name parentlinkid dirflag grade capacity lanes bikefacility pedfacility parking toll jurisdiction rowwidth "
    "osmwayid linktype frombiway islink notes zcoord nodetype ctrltype zoneid parentnodeid"
).split()
CLASSES = {"freeway": "motorway", "expressway": "trunk", "ramp": "motorway_link"}  # as OpenStreetMap calls them

_CAR_USES = set("all auto autos automobile car cars c sov hov hov2 hov3 taxi tnc drive motorvehicle vehicle".split())
_LENGTH_WORDS = {"m": "m met(er|re)s?", "km": "km kilomet(er|re)s?", "ft": "ft f(oo|ee)t", "mi": "mi miles?"}
_SPEED_WORDS = {"mi": "mph mi(les?)?(per)?h(our|r)?", "km": "kph kmph km(per)?h(our|r)? kilomet(er|re)s?perhour"}


class Config(NamedTuple):
    """Each is None where the folder does not say. The speed's unit is that length for each hour."""

    crs: str | None = None
    length_unit: str | None = None
    speed_unit: str | None = None


def read_config(folder: Path) -> Config:
    if not (folder / "config.csv").is_file():
        return Config()
    table = SmallTable(folder / "config.csv", {"crs": "crs", "length": "longlength", "speed": "speed"}, 1)
    crs, length, speed = (table.text(role)[0] if table.has(role) else "" for role in ("crs", "length", "speed"))
    crs = f"EPSG:{crs}" if crs.isdecimal() else crs
    return Config(crs or None, _unit(length, _LENGTH_WORDS, "long_length"), _unit(speed, _SPEED_WORDS, "speed"))


def _unit(written: str, words: dict[str, str], column: str) -> str | None:
    for unit, patterns in words.items():
        if re.fullmatch(patterns.replace(" ", "|"), plain(written)):
            assert unit in METRES_IN
            return unit
    if plain(written) in ("", "nan"):
        return None
    known = ", ".join(patterns.split()[0] for patterns in words.values())
    raise InputError(f"config.csv: '{written[:40]}' under {column} is not a known unit; use one of {known}")


def open_to_taxis(uses: list[str], folder: Path) -> Flags:
    """For each link's `allowed_uses`, whether a car is among them, itself or in a group. A blank allows all."""
    open_uses = set(_CAR_USES)
    if (folder / "use_group.csv").is_file():
        table = SmallTable(folder / "use_group.csv", {"group": "usegroup", "uses": "uses"}, 1000)
        groups = dict(zip(map(plain, table.text("group")), map(_names, table.text("uses")), strict=True))
        for _ in groups:  # a group may have groups
            open_uses |= {group for group, members in groups.items() if members & open_uses}
    is_open = {text: not _names(text) - {"nan"} or bool(_names(text) & open_uses) for text in set(uses)}
    return np.array([is_open[text] for text in uses])


def _names(text: str) -> set[str]:
    return set(filter(None, map(plain, re.split(r"[,;|]", text))))


def geometries(ids: list[str], folder: Path) -> pa.Array | None:
    """Each link's line, by its `geometry_id`. None if there is no table of those."""
    if not (folder / "geometry.csv").is_file():
        return None
    table = SmallTable(folder / "geometry.csv", {"id": "geometryid", "line": "geometry"}, 3 * limits.ROAD_NODES)
    lines = dict(zip(table.text("id"), table.text("line"), strict=True))
    return pa.array([lines.get(each, "") for each in ids], pa.string())
