"""What riders need and vehicles offer, such as a wheelchair's space. Tables hold such names as "ramp, wheelchair"."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ridelab.simulator.model import validation
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import InputError
from ridelab.simulator.support.jit import Ints

SEPARATOR = ", "
NOT_OFFERED = 1 << limits.OFFERS  # the bit of every need that no vehicle offers


def plain_name(name: str) -> str:
    """A name without what two people may type differently: case, spacing, and the ways of storing an accent."""
    return " ".join(unicodedata.normalize("NFKC", name).lower().split())


@lru_cache(maxsize=4096)
def names_in(text: str) -> tuple[str, ...]:
    """The names in a text that has commas, semicolons or bars between them: each once, in lower case and in order."""
    names = {plain_name(name) for name in re.split(r"[,;|]", text)}
    return tuple(sorted(names - {""}))


def as_text(value: Any) -> str:
    """A text with names, or a list of names, in the form that tables hold. None and NaN are no names."""
    if isinstance(value, str):
        return SEPARATOR.join(names_in(value))
    if isinstance(value, Iterable):
        return as_text(SEPARATOR.join(map(str, value)))
    if pd.isna(value):
        return ""
    raise InputError(f"a need or an offer is a name such as 'wheelchair', not {value!r}")


def column(name: str, values: Any, count: int) -> np.ndarray:
    """The argument `needs` or `offers`, with each row `as_text`."""
    if isinstance(values, str):
        return validation.texts(name, as_text(values), count)
    return np.array([as_text(value) for value in validation.texts(name, values, count)], object)


def all_names(texts: Iterable[str]) -> list[str]:
    """Every name that some texts have."""
    return sorted({name for text in set(texts) for name in names_in(text)})


def as_bits(texts: np.ndarray, offered: list[str]) -> Ints:
    """Each text as a whole number with a bit for each of its names, which is what compiled code compares."""
    bit_of = {name: 1 << position for position, name in enumerate(offered)}
    rows, distinct = pd.factorize(texts)
    bits = [sum({bit_of.get(name, NOT_OFFERED) for name in names_in(text)}) for text in distinct]
    return np.array(bits, np.int64)[rows]
