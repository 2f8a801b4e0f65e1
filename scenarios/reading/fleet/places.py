"""The columns of a vehicles file that count places other than seats. Each has the role "places.KIND"."""

import re

import numpy as np

from ridelab.scenarios.reading.files.small_table import SmallTable, refuse_rows
from ridelab.scenarios.reading.values.likeness import NOTHING, YES
from ridelab.scenarios.reading.values.numbers import as_numbers
from ridelab.simulator.model import capacity
from ridelab.simulator.support import limits
from ridelab.simulator.support.jit import Floats

PLACES = "places."
_NAMES_A_KIND = r"(?i)places[\W_]+(\w.*)|(wheel ?chairs?|stretchers?|bikes?|scooters?)[\W_]*(?:places|spaces|positions)"


def find_places(table: SmallTable) -> list[str]:
    """Take up the columns that are named as places, and those of offers that count. Returns the steps to tell."""
    steps = []
    for values in table.unused_values():
        if (named := re.fullmatch(_NAMES_A_KIND, values.title.strip())) and values.are_whole(0, limits.PLACES):
            role = PLACES + capacity.kind_named(named[1] or named[2])
            if not table.has(role) and role not in {*table.off, PLACES + capacity.SEATS}:
                table.adopt(role, values)
    for role in [role for role in table.columns if role.split()[0] == "offers"]:
        title, counts = table.titles[role], as_numbers(table.columns[role], table.mark)
        is_count = np.isfinite(counts) | np.isin(np.char.lower(table.text(role)), ["", *NOTHING])
        kind = capacity.kind_named(title)
        if is_count.all() and (counts > 1).any() and not kind.startswith(("offer", capacity.SEATS)):
            table.rename(role, PLACES + kind)
            steps.append(f"'{title}' has counts, so it is read as places. A rider who needs '{kind}' takes one")
    return steps


def read_places(table: SmallTable) -> np.ndarray:
    """A text for each row, as in "wheelchairs: 2". It leaves out a kind whose cell is blank."""
    counts = {role.removeprefix(PLACES): _counts(table, role) for role in table.columns if role.startswith(PLACES)}
    texts = [
        capacity.as_text({kind: column[row] for kind, column in counts.items() if not np.isnan(column[row])}) or None
        for row in range(table.rows if counts else 0)
    ]
    return np.array(texts or [None] * table.rows, object)


def _counts(table: SmallTable, role: str) -> Floats:
    """A yes is one place, and a no is none."""
    text, counts = np.char.lower(table.text(role)), as_numbers(table.columns[role], table.mark)
    counts = np.where(np.isin(text, list(YES)), 1, np.where(np.isin(text, list(NOTHING)) & (text != ""), 0, counts))
    counts = table.checked(role, counts, np.nan)
    fault = f"the places in '{table.titles[role]}' must be a whole number from 0 to {limits.PLACES}"
    refuse_rows(table.name, (counts < 0) | (counts > limits.PLACES) | (counts % 1 > 0), fault)
    return counts
