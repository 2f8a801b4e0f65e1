"""Parquet files."""

from collections.abc import Iterator

import pyarrow.parquet

from ridelab.scenarios.reading.files.formats.base import BATCH_ROWS, Batch, Opener, Source


class Parquet(Source):
    """A Parquet file, of which only the wanted columns are read."""

    def __init__(self, name: str, opener: Opener) -> None:
        self.name = name
        self._open = opener
        with opener() as stream:
            self.header = pyarrow.parquet.read_schema(stream).names

    def _batches(self, columns: list[int]) -> Iterator[Batch]:
        names = [self.header[i] for i in columns]
        distinct = list(dict.fromkeys(names))  # one column may have two roles
        with self._open() as stream:
            file = pyarrow.parquet.ParquetFile(stream, pre_buffer=False)
            for batch in file.iter_batches(BATCH_ROWS, columns=distinct):
                yield [batch.column(batch.schema.names.index(name)) for name in names]
