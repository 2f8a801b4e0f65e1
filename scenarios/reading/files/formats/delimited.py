"""CSV, and other text with a delimiter between its fields."""

import csv
import io
from collections import Counter
from collections.abc import Iterator
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ridelab.scenarios.reading.files import decode, encoding_of
from ridelab.scenarios.reading.files.formats.base import HEAD_BYTES, HEAD_ROWS, Batch, Opener, Source, as_batch
from ridelab.scenarios.reading.files.formats.header import Recogniser, find_header
from ridelab.simulator import InputError

DELIMITERS = ",;\t|"
BLOCK = 8_000_000  # characters of text in a batch
SAMPLE_LINES = 400
SAMPLE_COLUMNS = 100
LONGEST_LINE = 100_000  # characters looked at in a sampled line; the csv module refuses much longer fields
MOST_LINES_IN_A_FIELD = 1000

_END_OF_FILE = "\x1a"  # as DOS programs mark it
_SENTINEL = "end"


class Text(Source):
    """A text table, whose encoding, delimiter and header are worked out from `head`, its first bytes."""

    def __init__(self, name: str, opener: Opener, head: bytes, recognise: Recogniser) -> None:
        self.name = name
        self._open = opener
        self._encoding = encoding_of(head)

        lines = _first_lines(name, head)
        rows_by_delimiter = {delimiter: [_split(line, delimiter) for line in lines] for delimiter in DELIMITERS}
        headers = {delimiter: find_header(rows[:HEAD_ROWS], recognise) for delimiter, rows in rows_by_delimiter.items()}
        self.delimiter = max(headers, key=lambda delimiter: headers[delimiter].quality)
        header = headers[self.delimiter]
        self.header = header.names
        self._lines_to_skip = header.first_row

        body = rows_by_delimiter[self.delimiter][self._lines_to_skip :]
        self.sample = [field for row in body for field in row[:SAMPLE_COLUMNS]]
        widths = Counter(len(row) for row in body if len(row) > 1)
        self._usual_width = max(widths, key=lambda width: widths[width], default=len(self.header))

    def _batches(self, columns: list[int]) -> Iterator[Batch]:
        with io.TextIOWrapper(self._open(), self._encoding, errors="replace") as stream:
            for _ in range(self._lines_to_skip):
                stream.readline(HEAD_BYTES)
            lines_before = self._lines_to_skip
            while block := _read_block(stream).lstrip("\ufeff"):
                yield self._parse_regular(block, columns) or self._parse_ragged(block, columns, lines_before)
                lines_before += block.count("\n")

    def _parse_regular(self, block: str, columns: list[int]) -> Batch | None:
        """The fast way, for a block in which every row has the usual number of fields. None for any other block."""
        # Arrow does not see a quotation mark that has a space before it.
        if max(columns) >= self._usual_width or _has_open_quote(block) or f'{self.delimiter} "' in block:
            return None
        names = [str(i) for i in range(self._usual_width)]
        wanted = sorted({names[i] for i in columns})
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block.encode()),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**30),  # all at once
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True),
                pyarrow.csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        batch = [table[names[i]].combine_chunks() for i in columns]
        may_have_blank_rows = pc.any(pc.equal(pc.utf8_trim_whitespace(batch[0]), "")).as_py()
        return None if may_have_blank_rows else batch

    def _parse_ragged(self, block: str, columns: list[int], lines_before: int) -> Batch:
        """The slow way, which allows for short, long and blank rows, and a last one that is cut off."""
        block = block.replace("\0", "").rstrip(_END_OF_FILE)
        whole_lines, _, last_line = block.rpartition("\n")
        if self._is_cut_off(last_line, whole_lines):
            self.incomplete += 1
            block = whole_lines

        # An unclosed quote swallows the rows after it. A sentinel row at the end shows whether that happened.
        reader = csv.reader(io.StringIO(f"{block}\n{_SENTINEL}"), delimiter=self.delimiter, skipinitialspace=True)
        rows = []
        this_row_line = next_row_line = lines_before + 1
        try:
            for row in reader:
                this_row_line = next_row_line
                next_row_line = lines_before + reader.line_num + 1
                if any(field.strip() for field in row):
                    rows.append(row)
        except csv.Error:  # it has swallowed more than a field may hold
            raise self._unclosed_quote(next_row_line) from None
        if rows.pop() != [_SENTINEL]:
            raise self._unclosed_quote(this_row_line)
        return as_batch(rows, columns)

    def _unclosed_quote(self, line: int) -> InputError:
        return InputError(f"{self.name}, line {line}: a quotation mark is never closed. Mend that line")

    def _is_cut_off(self, last_line: str, before: str) -> bool:
        """Whether the text after the last line break is only the beginning of a row."""
        if not last_line.strip():
            return False
        if _has_open_quote(last_line):
            return not _has_open_quote(before)  # otherwise it closes a field of several lines
        fields = next(csv.reader([last_line[:LONGEST_LINE]], delimiter=self.delimiter))
        return any(fields) and len(fields) < min(self._usual_width, len(self.header))


def _first_lines(name: str, head: bytes) -> list[str]:
    text = decode(head).replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise InputError(f"{name} is empty")
    looks_binary = text.rstrip("\0")[:2000].count("\0") > 5  # text may have a stray zero byte, or be padded with them
    if looks_binary:
        raise InputError(
            f"{name} is not a table, or is in a format that Ridelab does not read. Use CSV, Parquet or xlsx"
        )
    lines = text.split("\n", SAMPLE_LINES)[:SAMPLE_LINES]
    return [line[:LONGEST_LINE].replace("\0", "") for line in lines]


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _has_open_quote(text: str) -> bool:
    return text.count('"') % 2 == 1


def _read_block(stream: IO[str]) -> str:
    """About `BLOCK` characters, up to the end of a row. A line break inside quotation marks does not end a row."""
    block = stream.read(BLOCK)
    block += stream.readline(BLOCK)
    quotes = block.count('"')
    for _ in range(MOST_LINES_IN_A_FIELD):
        if quotes % 2 == 0:
            break
        line = stream.readline(HEAD_BYTES)
        if not line:
            break
        block += line
        quotes += line.count('"')
    return block
