"""Tables that are in memory whole: a DataFrame, or a JSON list of records."""

import json
from collections.abc import Iterator

import pandas as pd
import pyarrow as pa

from ridelab.scenarios.reading.files import decode
from ridelab.scenarios.reading.files.formats.base import BATCH_ROWS, Batch, Opener, Source
from ridelab.simulator import InputError
from ridelab.simulator.support import limits

JSON_BYTES = 500_000_000


class Frame(Source):
    """A pandas DataFrame."""

    def __init__(self, frame: pd.DataFrame, name: str = "the DataFrame") -> None:
        self.name = name
        self.header = [str(column) for column in frame.columns]
        self._frame = frame

    def _batches(self, columns: list[int]) -> Iterator[Batch]:
        for start in range(0, len(self._frame), BATCH_ROWS):
            yield [_as_arrow(self._frame.iloc[start : start + BATCH_ROWS, i]) for i in columns]


def _as_arrow(column: pd.Series) -> pa.Array:
    try:
        array = None if column.dtype == object else pa.array(column, from_pandas=True)
    except (pa.ArrowException, TypeError):  # such as a column of shapes
        array = None
    if array is None:  # it may mix types, which Arrow refuses
        array = pa.array(pd.Series(column.to_numpy(object)).astype("string"), from_pandas=True)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def looks_like_records(head: bytes) -> bool:
    """Whether a file with these first bytes is a JSON list of records."""
    without_spaces = "".join(decode(head[:200]).split())
    return without_spaces.startswith(("[{", "[]"))


def read_records(name: str, opener: Opener) -> Frame:
    """A JSON list with an object for each row."""
    with opener() as stream:
        data = stream.read(JSON_BYTES + 1)
    limits.check(len(data), JSON_BYTES, f"bytes of JSON in {name}", "Use CSV or Parquet, which are streamed.")
    try:
        records = json.loads(decode(data))
    except (ValueError, RecursionError):
        records = None
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise InputError(f"{name} looks like JSON, but is not a complete list of records")
    return Frame(pd.DataFrame(records, dtype=object), name)
