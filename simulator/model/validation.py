"""Checking the columns that `Requests` and `Fleet` are given."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ridelab.simulator.drives.places import PLACE_WIDTH
from ridelab.simulator.support.errors import InputError
from ridelab.simulator.support.jit import Floats, Ints


def points(name: str, values: ArrayLike) -> Floats:
    rows = np.array(values, dtype=float, ndmin=2)
    if rows.ndim != 2 or rows.shape[1] not in (2, PLACE_WIDTH) or not np.isfinite(rows).all():
        raise InputError(f"{name} must be rows of finite x, y")
    return rows


def optional_points(name: str, values: ArrayLike, count: int) -> Floats:
    """One point or `count` of them, with NaN for one that is not given."""
    rows = np.array(values, dtype=float, ndmin=2)
    if rows.size == 1 and np.isnan(rows).all():
        return np.full((count, 2), np.nan)
    points(name, rows[~np.isnan(rows).all(axis=-1)])
    if len(rows) not in (1, count):
        raise InputError(f"{name} must be one point or {count} of them, not {len(rows)}")
    return np.full((count, rows.shape[1]), rows)


def spans(name: str, values: Any, count: int) -> Floats:
    """For each of `count` rows some starts and ends, as one array that is filled up with NaN."""
    if values is None:
        return np.empty((count, 0, 2))
    try:
        rows = [np.array(row, float).reshape(len(row), 2) for row in values]
    except (TypeError, ValueError):
        rows = []
    if len(rows) != count or any((row < 0).any() or np.isinf(row).any() for row in rows):
        raise InputError(f"{name} must have a list of (start, end) in seconds from 0 up for each of the {count} rows")
    table = np.full((count, max(map(len, rows)), 2), np.nan)
    for number, row in enumerate(rows):
        table[number, : len(row)] = row
    return table


def numbers(name: str, values: ArrayLike, count: int, least: float = 0.0, endless: bool = False) -> Floats:
    """One number or `count` of them, as an array of `count`. With `endless`, infinity is allowed."""
    column = np.array(values, dtype=float)
    if column.shape not in ((), (count,)):
        raise InputError(f"{name} must be one number or {count} of them, not {column.size}")
    if not (column >= least).all() or not (endless or np.isfinite(column).all()):
        raise InputError(f"{name} must be {'' if endless else 'finite and '}at least {least:g}")
    return np.full(count, column)


def optional_numbers(name: str, values: ArrayLike, count: int, least: float = 0.0) -> Floats:
    """Like `numbers`, with NaN for one that is not given."""
    given = np.array(values, dtype=float)
    return np.where(np.isnan(given), np.nan, numbers(name, np.where(np.isnan(given), 0.0, given), count, least))


def deadlines(name: str, values: ArrayLike, count: int) -> Floats:
    """Times, with infinity where there is none. NaN is taken for none."""
    given = np.array(values, dtype=float)
    return numbers(name, np.where(np.isnan(given), np.inf, given), count, least=-np.inf, endless=True)


def counts(name: str, values: ArrayLike, count: int) -> Ints:
    """Whole numbers from 1 up."""
    column = numbers(name, values, count, least=1)
    if (column % 1 > 0).any():
        raise InputError(f"{name} must be whole numbers")
    return column.astype(np.int64)


def texts(name: str, values: Any, count: int) -> np.ndarray:
    """One text for all, or `count` values, as an array of objects."""
    if isinstance(values, str):
        return np.full(count, values, object)
    if not hasattr(values, "__len__") or len(values) != count:
        raise InputError(f"{name} must be one text, or a list with an entry for each of the {count} rows")
    return np.fromiter(values, object, count)


def extra_columns(columns: Mapping[str, Any] | None, count: int) -> dict[str, np.ndarray]:
    """Columns of the user's own, by name. Numbers and flags stay as they are, and all else becomes text."""
    checked = {}
    for name, values in dict({} if columns is None else columns).items():
        column = np.array(values)
        if not isinstance(name, str) or column.shape not in ((), (count,)):
            raise InputError(f"extra must map each name to one value or to {count} of them, and {name!r} does not")
        checked[name] = np.full(count, column if column.dtype.kind in "biuf" else column.astype(str).astype(object))
    return checked
