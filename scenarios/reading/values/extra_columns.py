"""`demand.keep` and `fleet.keep`: further columns of a file, which are carried along as they are."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ridelab.scenarios.reading.values.likeness import AMOUNT_WORDS, ID_WORDS, Values
from ridelab.scenarios.reading.values.numbers import as_numbers, as_text, decimal_mark
from ridelab.simulator.support.jit import Flags, Floats

KEEP = "keep "  # before a kept column's name, it gives its role, and its name in a table of trips
_MISSING = ["", "na", "n/a", "nan", "null", "none", "-"]
_CODE = r"^0\d|^\d{16,}$|^\d+[eE]\d+$"  # such as 007 or 1E5, which would not survive as a number
_INFINITIES = {"inf": np.inf, "-inf": -np.inf}


def kept_roles(names: Sequence[str]) -> dict[str, str]:
    return {KEEP + name: name for name in names}


def kept_of(table: pd.DataFrame) -> dict[str, np.ndarray]:
    """A table's kept columns, by the names that the user gave."""
    return {name.removeprefix(KEEP): table[name].to_numpy() for name in table if name.startswith(KEEP)}


def as_written(column: pa.Array) -> pa.Array:
    """A kept column as text. A span of time is written in seconds."""
    if pa.types.is_duration(column.type):
        column = pa.array(column.to_pandas().dt.total_seconds(), from_pandas=True)
    return as_text(column)


def _would_lose_its_form(values: Values, numbers: Floats) -> Flags:
    """Which values are ids that a number would change: 1.10 to 1.1, or among blanks or decimals, 101 to 101.0."""
    ends_in_zero = values.match(r"[.,]\d*0$")
    if values.is_called(AMOUNT_WORDS):
        return np.zeros(len(numbers), bool)
    if values.is_called(ID_WORDS):
        return ends_in_zero | (np.isnan(numbers).any() or (numbers % 1 > 0).any())
    # Amounts have their zeros in all rows or in none.
    decimals = values.text[values.is_given].str.replace(r"^[^.,]*[.,]?", "", regex=True).str.len()
    return values.match(r"[.,]\d+0$") & (decimals.nunique() > 1)


def typed(column: pa.Array, name: str, mark: str | None, steps: list[str]) -> np.ndarray:
    """A kept column as numbers or as true and false if all its values are, and else as text. `steps` is told which."""
    text = as_written(column)
    words = pd.Series(pc.utf8_lower(text).to_numpy(zero_copy_only=False), dtype=object)
    is_given = ~words.isin(_MISSING).to_numpy()
    blanks = f", with NaN for {(~is_given).sum():,} that are missing" if not is_given.all() else ""
    if is_given.any() and words[is_given].isin(["true", "false"]).all():
        steps.append(f"kept '{name}' as {'1 and 0' if blanks else 'true and false'}{blanks}")
        is_true = (words == "true").to_numpy()
        return np.where(is_given, is_true, np.nan) if blanks else is_true

    numbers = as_numbers(text, mark or decimal_mark([text], f"the column '{name}'"))
    numbers = np.where(np.isnan(numbers), words.map(_INFINITIES).to_numpy(float), numbers)
    is_code = pc.match_substring_regex(text, _CODE).to_numpy(zero_copy_only=False)
    is_text = is_given & (np.isnan(numbers) | is_code | _would_lose_its_form(Values(name, 0, text, mark), numbers))
    if is_text.any():
        example = text[int(is_text.argmax())].as_py()[:40]
        fault = "is not a plain number" if (is_code | np.isnan(numbers))[is_text.argmax()] else "looks like an id"
        why = f", since '{example}' {fault}" if np.isfinite(numbers).any() else ""
        steps.append(f"kept '{name}' as text{why}")
        return text.to_numpy(zero_copy_only=False)
    steps.append(f"kept '{name}' as numbers{blanks}")
    is_whole = (numbers == numbers.round()) & (abs(numbers) < 2**53)
    return numbers.astype(np.int64) if is_whole.all() else numbers
