"""What a column's values look like, whatever it is called. `doubts` makes warnings of that."""

import re
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ridelab.scenarios.reading.values import days, times
from ridelab.scenarios.reading.values.numbers import as_keys, as_numbers, as_text
from ridelab.scenarios.reading.values.projection import MAX_LON
from ridelab.scenarios.reading.values.time_kinds import EARLIEST_UNIX_S, holds_stamps
from ridelab.simulator.support.jit import Flags, Floats

NEARLY_ALL = 0.8  # so that a few odd values do not outvote the rest
CITY_DEGREES = 2.0  # most of a city's longitudes, or latitudes, lie within this
MOST_COLUMNS = 200  # of a table, that are looked at
MOST_LABELS = 12
LONGEST_LABEL = 40
FEW_ROWS = 5  # in fewer, numbers may count up by chance

NOTHING = {
    *"no n nein non nee não nie none nil na n/a nan null false 0 0.0 - -- \u2013 \u2014".split(),
    "no aid",
    "not applicable",
}
YES = set("yes y ja oui sí si sim tak true 1 1.0 x".split())
_MISSING = ["", "na", "n/a", "nan", "null", "-"]

# Words of a name that say that its numbers are something else. One that is not here costs only a needless warning.
AMOUNT_WORDS = (
    r"\b(fares?|price|costs?|tips?|tolls?|tax|fees?|amount|amt|(sur)?charges?|pay|payment|revenue|usd|eur|discount|"
    r"ratings?|score|stars|dist|distance|km|miles?|mileage|metres|meters|speed|weight|value|temperature|age|year|month)\b"
)
ID_WORDS = r"\b(id|ids|no|nr|num|number|code|ref|key|zip|postcode|phone|plate|vin|route|line|run|version)\b"
KINDS_OF_VEHICLE = r"^(mini|e-?|motor)?(car|van|bus|sedan|suv|taxi|cab|bike|(bi)?cycle|scooter|moped|truck|cutaway)$"
_MOBILITY = (
    r"wheel ?chair|\b(wc|wav|amb|ambulatory|walker|rollator|stretcher|ramp|lift)\b|rollstuhl|rolstoel|fauteuil|silla"
)


class Values:
    """Some values of one column.

    Attributes:
        title: What the table calls the column.
        number: Its position in the table, from 0.
        column: The values as they were read.
    """

    def __init__(self, title: str, number: int, column: pa.Array, mark: str | None) -> None:
        self.title, self.number, self.column, self.mark = title, number, column, mark

    def is_called(self, pattern: str) -> bool:
        """Whether a pattern is found in the words of its name, as in "pick up time" for PickUp_Time."""
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=[A-Z])(?=[A-Z][a-z])|[\W_]+", " ", self.title)
        return bool(re.search(pattern, spaced.lower().strip()))

    @cached_property
    def text(self) -> pd.Series:
        """In lower case, and empty where a value is missing."""
        text = pd.Series(pc.utf8_lower(as_text(self.column)).to_numpy(zero_copy_only=False), dtype=object)
        return text.mask(text.isin(_MISSING), "")

    @cached_property
    def is_given(self) -> Flags:
        return (self.text != "").to_numpy()

    @cached_property
    def distinct(self) -> list[str]:
        return list(self.text[self.is_given].unique())

    def mostly(self, holds: Flags | pd.Series) -> bool:
        """Whether something holds of nearly all the values that are given."""
        return bool(self.is_given.any() and np.asarray(holds)[self.is_given].mean() >= NEARLY_ALL)

    def match(self, pattern: str) -> Flags:
        return pc.match_substring_regex(pa.array(self.text, pa.string()), pattern).to_numpy(zero_copy_only=False)

    # Numbers

    @cached_property
    def numbers(self) -> Floats:
        return as_numbers(self.column, self.mark)

    @cached_property
    def typical(self) -> float:
        """The median, or NaN if these are not numbers."""
        return float(np.nanmedian(self.numbers)) if self.mostly(np.isfinite(self.numbers)) else np.nan

    def are_whole(self, low: float, high: float) -> bool:
        return self.mostly((self.numbers >= low) & (self.numbers <= high) & (self.numbers % 1 == 0))

    @property
    def count_the_rows(self) -> bool:
        """Whether they are row numbers or ids: whole, all different, and with few gaps."""
        count = len(self.numbers)
        is_long_enough = count >= FEW_ROWS or (self.number == 0 and count > 1)
        are_dense = len(self.distinct) == count and np.ptp(self.numbers) < 1.2 * count
        return is_long_enough and self.are_whole(0, np.inf) and bool(are_dense)

    @property
    def are_other_numbers(self) -> bool:
        """Whether they number the rows, or their name says that they are amounts or ids."""
        return self.count_the_rows or self.is_called(AMOUNT_WORDS) or self.is_called(ID_WORDS)

    @cached_property
    def degree(self) -> float | None:
        """The middle of a column that could be a city's longitudes or latitudes. A fare has too few decimals."""
        values = self.numbers[np.isfinite(self.numbers) & (self.numbers != 0)]
        if len(values) <= self.is_given.sum() / 2 or np.allclose(values, values.round(2), rtol=0, atol=1e-9):
            return None
        low, middle, high = np.quantile(values, [0.1, 0.5, 0.9])
        return float(middle) if high - low < CITY_DEGREES and abs(middle) <= MAX_LON else None

    # Times

    def stamps(self, order: times.DateOrder | None = None) -> Floats:
        """The clock readings of dates with times of day, or of Unix times. NaN for anything else."""
        if not self.typical < 1e11:  # they are text, or as long as 202403150815
            column = days.Calendar("no year").stamps(self.column) if days.lack_the_year(self.column) else self.column
            if holds_stamps(column.filter(self.is_given)):
                return times.as_stamps(column, order or times.date_evidence(column).likely_order).clock
        seconds = np.where(self.numbers > times.LATEST, self.numbers / 1000, self.numbers)
        return np.where((seconds > EARLIEST_UNIX_S) & (seconds < times.LATEST), seconds, np.nan)

    @cached_property
    def times_of_day(self) -> Floats:
        """Seconds since midnight, where a value can only be that: 8:15, 8 am or 0815, but not 815."""
        is_clear = np.isnan(self.numbers) | (self.match(r"^0\d\d\d$").any() & self.match(r"^\d{4}$"))
        return np.where(is_clear, times.as_time_of_day(self.column) if is_clear.any() else 0.0, np.nan)

    @cached_property
    def are_times(self) -> bool:
        """Whether they are written as times of day, with or without a date."""
        return self.mostly(np.isfinite(self.times_of_day)) or self.mostly(self.stamps() % times.DAY > 0)

    @cached_property
    def day_form(self) -> days.Form | None:
        """How they name days, if they could be days and have no times."""
        has_fractions = np.isfinite(self.typical) and not self.are_whole(0, np.inf)  # 10.03 is more often a number
        return None if has_fractions or self.are_times else days.form_of(self.column, self.mark)

    # Words

    @property
    def are_labels(self) -> bool:
        """Whether they are a few short words."""
        is_short = all(len(text) <= LONGEST_LABEL for text in self.distinct)
        return 0 < len(self.distinct) <= MOST_LABELS and is_short and self.mostly(self.match(r"^\pL"))

    @property
    def are_flags(self) -> bool:
        return self.mostly(self.text.isin(YES | NOTHING))

    @property
    def could_be_needs(self) -> bool:
        """Whether they name aids to mobility, or are a word or a "yes" that many rows do without."""
        is_set = self.is_given & ~self.text.isin(NOTHING).to_numpy()
        if not is_set.any() or not (self.are_labels or self.are_flags):
            return False
        return bool(self.match(_MOBILITY).any() or (~is_set).mean() > 1 - NEARLY_ALL)

    def share_among(self, keys: np.ndarray) -> float:
        """The share of its values that are among some ids, which are as `as_keys` gives them."""
        own = pd.Index(as_keys(self.column)[self.is_given], object)
        return float(own.isin(keys).mean()) if len(own) else 0.0


def correlation(one: Floats, other: Floats) -> float:
    """Of their ranks. NaN if there are too few pairs to tell, or one of the two does not vary."""
    known = np.isfinite(one) & np.isfinite(other)
    if known.sum() < 2 * FEW_ROWS or any(np.ptp(each[known]) <= 0.01 * abs(each[known]).max() for each in (one, other)):
        return np.nan
    return float(np.corrcoef(pd.Series(one[known]).rank(), pd.Series(other[known]).rank())[0, 1])
