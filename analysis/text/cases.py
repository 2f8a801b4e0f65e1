"""Naming and choosing cases. A *case* is one fleet size with one design and one value of each swept key."""

from typing import Any

import pandas as pd

from ridelab.analysis.manifest import DESIGN
from ridelab.analysis.stats.wording import setting
from ridelab.simulator import InputError


def case_name(row: Any, swept: list[str]) -> str:
    """The case of a row of the summary or the comparison, such as "40 vehicles, travel.noise = 0.2"."""
    noun = "vehicle" if row["fleet"] == 1 else "vehicles"
    name = ", ".join([f"{row['fleet']:,} {noun}", *settings(row, swept)])
    return name.replace(", ", " in ", 1) if DESIGN in swept else name


def settings(row: Any, swept: list[str]) -> list[str]:
    return [setting(key, row[key]) for key in swept]


def comparable(summary: pd.DataFrame, swept: list[str], varying: str = "", fleet: int | None = None) -> pd.DataFrame:
    """The summary's rows that differ only in policy, in replication, and in the key `varying` if there is one.

    Other swept keys keep their first value. The fleet has the given size, or else its middle one.
    """
    rows = summary
    for key in swept:
        if key != varying:
            values = rows[key].astype(str).fillna("")  # as text, so that a missing value equals itself
            rows = rows[values == values.iloc[0]]
    if varying == "fleet":
        return rows
    if varying and rows.groupby(varying, dropna=False).fleet.nunique().max() == 1:
        return rows  # each value has one fleet size, and it need not be the same for all

    sizes = sorted(rows.fleet.unique())
    if fleet is None:
        fleet = sizes[len(sizes) // 2]
    elif fleet not in sizes:
        raise InputError(f"no run has {fleet} vehicles. There are: {', '.join(map(str, sizes))}")
    return rows[rows.fleet == fleet]


def as_text(value: Any) -> str:
    """A cell of a swept column, where a missing value stands for null."""
    return "none" if pd.isna(value) else str(value)


def by_case_and_policy(summary: pd.DataFrame, swept: list[str]) -> tuple[Any, pd.DataFrame]:
    """The runs in a group for each row of a table of means, and the first columns of that table, as text."""
    groups = summary.groupby([*swept, "fleet", "policy"], sort=False, dropna=False)
    return groups, groups.size().index.to_frame(index=False).astype(object).map(as_text)


def case_labels(cases: pd.DataFrame, swept: list[str]) -> tuple[list[str], list[str]]:
    """A short label for each row of those first columns, and the keys that it takes to tell them apart."""
    keys: list[str] = []
    for key in *swept, "fleet", "policy":
        if len(cases[[*keys, key]].drop_duplicates()) > (len(cases[keys].drop_duplicates()) if keys else 1):
            keys.append(key)
    keys = keys or ["policy"]
    words = {DESIGN: "{1}", "policy": "{1}", "fleet": "fleet {1}"}
    rows = cases[keys].to_dict("records")
    return [", ".join(words.get(key, "{} = {}").format(key, row[key]) for key in keys) for row in rows], keys
