"""Names and times as a user writes them. Scenarios and stored results must read them alike."""

import re
import unicodedata
from collections.abc import Callable


def plain(name: object) -> str:
    """A column's name without case, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(name)).lower())


def seconds_of_day(text: str, number: Callable[[str], float] = float) -> float:
    """From "8:30" or "8:30:15". `number` reads each part."""
    hours, minutes, *seconds = map(number, text.split(":"))
    return 3600 * hours + 60 * minutes + sum(seconds)


def shortened(name: str, longest: int) -> str:
    """A name without its middle, if it is long. Names that begin alike often differ at the end."""
    end = longest // 3
    return name if len(name) <= longest else f"{name[: longest - end - 1]}…{name[-end:]}"
