"""Rows that repeat an earlier row exactly, id and all."""

import numpy as np
import pandas as pd
import pyarrow as pa

from ridelab.scenarios.reading.values.column_names import plain
from ridelab.scenarios.reading.values.numbers import as_text
from ridelab.simulator.support.jit import Flags, Floats

_ROW_NUMBERS = ("", "unnamed0")  # what a first column is called in which pandas has numbered the rows


class Duplicates:
    """Finds them in two passes, since most files have none and reading every column is slow.

    The first pass only notes each row's id and time. If some rows share those, they are the `suspects` of a second
    pass, which compares all their columns.
    """

    def __init__(self, suspects: np.ndarray | None = None) -> None:
        self.suspects = suspects
        self._noted: list[np.ndarray] = []
        self._seen: set[int] = set()

    def note(self, ids: pd.Series, clock: Floats) -> Flags:
        """Note some rows by their ids and release times. Returns which of them are suspects."""
        has_id = (ids != "").to_numpy()
        hashes = pd.util.hash_array(ids.to_numpy(object), categorize=False) + pd.util.hash_array(clock)
        if self.suspects is None:
            self._noted.append(hashes[has_id])
            return np.zeros(len(ids), bool)
        return has_id & np.isin(hashes, self.suspects)

    def repeated(self) -> np.ndarray:
        """After the first pass, the suspects for the second."""
        hashes = np.concatenate([np.zeros(0, np.uint64), *self._noted])
        self._noted.clear()
        hashes.sort()
        return np.unique(hashes[1:][hashes[1:] == hashes[:-1]])

    def seen_before(self, header: list[str], columns: list[pa.Array]) -> Flags:
        """Which of some suspects, given with all their columns, are equal to an earlier one."""
        compared = [number for number, name in enumerate(header) if number or plain(name) not in _ROW_NUMBERS]
        order = sorted(compared, key=lambda number: plain(header[number]))  # which tables may differ in
        found = []
        for row in zip(*(as_text(columns[number]).to_pylist() for number in order), strict=True):
            found.append(hash(row) in self._seen)
            self._seen.add(hash(row))
        return np.array(found, bool)
