"""Columns of numbers and names, however they are spelled. What cannot be read becomes NaN or empty."""

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ridelab.simulator import InputError
from ridelab.simulator.support.jit import Floats

SAMPLE_ROWS = 20_000  # of each column, in which to look for the decimal mark

_OTHER_MARK = {".": ",", ",": "."}  # where one is the decimal mark, the other may separate thousands
_PADDING = " \t\r\n\u00a0\ufeff\u200b"

_EXPONENT = r"([eE][-+]?\d+)?"
_PLAIN_NUMBER = rf"^[-+]?(\d+\.?\d*|\.\d+){_EXPONENT}$"
_UNCLEAR_COMMA = r"^[-+]?\d+,\d{3}$"  # 1,500
_SPACING = "[\\s\u00a0\u202f'\u2019]"  # 1 500 and 1'500
_FORMULA_QUOTES = '^="|"$'  # ="007", which makes a spreadsheet keep the zeros
_NEGATIVE = r"^[\x{2212}\x{2013}](.*)$|^\((.*)\)$|^(.*\d)-$"  # a typographic minus or a dash; (20); 20-
_WHOLE_NUMBER = r"^0*(\d+?)([.,]0*)?$"  # 007 or 7.0


def _proves_mark(mark: str) -> str:
    """A pattern for the numbers that make sense only if `mark` is the decimal mark. The examples are for a point."""
    other = _OTHER_MARK[mark]
    forms = [
        rf"\d*[{mark}](\d{{1,2}}|\d{{4,}})",  # 1.5 or 1.5000: not three digits after it
        rf"(0|\d{{4,}})[{mark}]\d+",  # 0.500 or 1234.500: no group of thousands before it
        rf"[\d{other}]+[{other}]\d{{3}}[{mark}]\d+",  # 1,234.500: both marks
        rf"\d{{1,3}}([{other}]\d{{3}}){{2,}}",  # 1,234,500: the other mark twice
    ]
    return rf"^[-+]?({'|'.join(forms)}){_EXPONENT}$"


def _well_grouped(mark: str) -> str:
    """A pattern for the numbers with this decimal mark whose thousands separators, if any, are in the right places."""
    other = _OTHER_MARK[mark]
    return rf"^[-+]?(\d{{1,3}}([{other}]\d{{3}})+|\d*)([{mark}]\d*)?{_EXPONENT}$"


def is_text(column: pa.Array) -> bool:
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or kind == pa.string_view())


def as_text(column: pa.Array) -> pa.Array:
    """Any column as trimmed text, with no nulls."""
    if pa.types.is_timestamp(column.type):  # in UTC, since Arrow has no time-zone data on Windows
        column = column.cast(pa.timestamp(column.type.unit))
    try:
        return pc.utf8_trim(column.cast(pa.string()).fill_null(""), _PADDING)
    except pa.ArrowException:
        return pa.array([""] * len(column), pa.string())


def _tidy(column: pa.Array) -> pa.Array:
    """Numbers as text with ordinary digits, no spacing, and any minus sign in front."""
    text = pc.utf8_normalize(as_text(column), "NFKC")
    text = pc.replace_substring_regex(text, f"{_SPACING}|{_FORMULA_QUOTES}", "")
    return pc.replace_substring_regex(text, _NEGATIVE, r"-\1\2\3")


def _matching(text: pa.Array, pattern: str) -> pa.Array:
    return text.filter(pc.match_substring_regex(text, pattern))


def any_match(text: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(text, pattern)).as_py())


def decimal_mark(columns: Iterable[pa.Array], name: str, others: Sequence[str] = ()) -> str | None:
    """The decimal mark that these columns use, or failing that, the file's other fields. None if it does not matter."""
    text = pa.chunked_array([_tidy(column[:SAMPLE_ROWS]) for column in columns if is_text(column)], pa.string())
    other_text = _tidy(pa.array(others, pa.string()))
    for fields in text, other_text:
        commas = len(_matching(fields, _proves_mark(",")))
        points = len(_matching(fields, _proves_mark(".")))
        if commas or points:
            return "," if commas > points else "."
    unclear = _matching(text, _UNCLEAR_COMMA)
    if len(unclear):
        raise InputError(
            f"{name}: is the comma in '{unclear[0]}' a decimal mark or a thousands separator? "
            "Set demand.decimal to ',' or '.', or save the numbers with a decimal point"
        )
    return None


def as_numbers(column: pa.Array, mark: str | None = None) -> Floats:
    """Any column as floats that are finite or NaN. `mark` is the decimal mark of text, by default a point."""
    if is_text(column):
        column = _parse(column, mark or ".")
    elif not (pa.types.is_integer(column.type) or pa.types.is_floating(column.type)):
        column = _parse(as_text(column), ".")
    values = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return np.where(np.isfinite(values), values, np.nan)


def _parse(column: pa.Array, mark: str) -> pa.Array:
    if mark == ".":
        try:  # the fast way, for a column of nothing but plain numbers and blanks
            return pc.if_else(pc.equal(column, ""), None, column).cast(pa.float64())
        except pa.ArrowException:
            pass
    text = _tidy(column)
    ungrouped = pc.replace_substring(pc.replace_substring(text, _OTHER_MARK[mark], ""), mark, ".")
    text = pc.if_else(pc.match_substring_regex(text, _well_grouped(mark)), ungrouped, text)
    return pc.if_else(pc.match_substring_regex(text, _PLAIN_NUMBER), text, None).cast(pa.float64())


def as_keys(column: pa.Array) -> np.ndarray:
    """Zone ids as comparable text: 7, 7.0 and "007" are one id."""
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_finite(column), column, None).cast(pa.int64(), safe=False)
    text = pc.replace_substring_regex(pc.utf8_lower(pc.utf8_normalize(as_text(column), "NFKC")), _WHOLE_NUMBER, r"\1")
    return text.to_numpy(zero_copy_only=False)
