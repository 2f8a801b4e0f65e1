"""`demand.keep` and `fleet.keep`: further columns of a file, which are carried along as they are."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ridelab.scenarios.reading.numbers import as_numbers, as_text, decimal_mark

KEEP = "keep "  # before a kept column's name, it gives its role, and its name in a table of trips
_MISSING = pa.array(["", "na", "n/a", "nan", "null", "none", "-"])
_CODE = r"^0\d|^\d{16,}$"  # as a number, it would lose its first zeros or its last digits


def kept_roles(names: Sequence[str]) -> dict[str, str]:
    return {KEEP + name: name for name in names}


def kept_of(table: pd.DataFrame) -> dict[str, np.ndarray]:
    """A table's kept columns, by the names that the user gave."""
    return {name.removeprefix(KEEP): table[name].to_numpy() for name in table if name.startswith(KEEP)}


def typed(column: pa.Array, name: str, mark: str | None, steps: list[str]) -> np.ndarray:
    """A kept column as numbers if all its values are, and otherwise as text. `steps` is told which."""
    text = as_text(column)
    is_given = ~pc.is_in(pc.utf8_lower(text), _MISSING).to_numpy(zero_copy_only=False)
    numbers = as_numbers(text, mark or decimal_mark([text], f"the column '{name}'"))
    is_code = pc.match_substring_regex(text, _CODE).to_numpy(zero_copy_only=False)
    is_text = is_given & (np.isnan(numbers) | is_code)
    if is_text.any():
        example = text[int(is_text.argmax())].as_py()[:40]
        why = f", since '{example}' is not a plain number" if np.isfinite(numbers).any() else ""
        steps.append(f"kept '{name}' as text{why}")
        return text.to_numpy(zero_copy_only=False)
    blanks = f", with NaN for {(~is_given).sum():,} that are missing" if not is_given.all() else ""
    steps.append(f"kept '{name}' as numbers{blanks}")
    return (
        numbers.astype(np.int64) if is_given.all() and ((numbers % 1 == 0) & (abs(numbers) < 2**53)).all() else numbers
    )
