"""Naming and choosing cases. A *case* is one fleet size with one value of each swept key."""

from typing import Any

import pandas as pd

from ridelab.simulator import InputError


def case_name(row: Any, swept: list[str]) -> str:
    """The case of a row of the summary or the comparison, such as "40 vehicles, travel.noise = 0.2"."""
    noun = "vehicle" if row["fleet"] == 1 else "vehicles"
    return ", ".join([f"{row['fleet']:,} {noun}", *settings(row, swept)])


def settings(row: Any, swept: list[str]) -> list[str]:
    return [f"{key} = {_swept_value(row[key])}" for key in swept]


def _swept_value(value: Any) -> str:
    if pd.isna(value):
        return "none"
    return f"{value:g}" if isinstance(value, float) else f"{value}"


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
