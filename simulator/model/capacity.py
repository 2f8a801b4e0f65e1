"""The kinds of place in a vehicle, such as seats and wheelchair places, and how many of each a request takes.

Tables hold such counts as text, like "seats: 1, wheelchairs: 2".
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ridelab.simulator.model import needs, validation
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import InputError
from ridelab.simulator.support.jit import Ints
from ridelab.simulator.timetable import LOAD_BITS

SEATS = "seats"
MOST_SEATS = (1 << LOAD_BITS[1] - 2) - 1  # two such counts can be added without reaching the highest bit

Counts = Mapping[str, int]  # by the kind of place


def kind_named(name: str) -> str:
    """A kind's name without case, and without the marks that part the counts in a text."""
    plain = needs.plain_name(re.sub(r"[,;|:_]", " ", str(name)))
    if not plain:
        raise InputError(f"{name!r} is not the name of a kind of place, such as 'wheelchairs'")
    return SEATS if plain == "seat" else plain


def as_text(counts: Counts) -> str:
    for kind, count in counts.items():
        most = MOST_SEATS if kind_named(kind) == SEATS else limits.PLACES
        if not (0 <= count <= most and count % 1 == 0):
            raise InputError(f"the number of places for {kind} must be a whole number from 0 to {most:,}, not {count}")
    return ", ".join(sorted(f"{kind_named(kind)}: {int(count)}" for kind, count in counts.items()))


@lru_cache(maxsize=4096)
def counts_in(text: str) -> Counts:
    return {kind: int(count) for kind, count in (part.split(": ") for part in text.split(", ") if part)}


def places_column(places: Any, count: int) -> np.ndarray:
    """The argument `places` of a fleet, as a text for each vehicle. It leaves out the kinds of which one has none."""
    if isinstance(places, Mapping):
        table = pd.DataFrame({kind: validation.numbers(f"places for {kind}", places[kind], count) for kind in places})
        places = list(map(as_text, table.to_dict("records"))) or ""
    rows, distinct = pd.factorize(validation.texts("places", places, count), use_na_sentinel=False)
    if not all(isinstance(text, str) and re.fullmatch(r"((?!seats?:)[^,:]+: \d+(, |$))*", text) for text in distinct):
        raise InputError("places must give a number for each kind other than seats, as in {'wheelchairs': 2}")
    texts = [as_text({kind: count for kind, count in counts_in(text).items() if count}) for text in distinct]
    return np.array(texts, object)[rows]


def taken(party: Ints, texts: np.ndarray, takes: Mapping[str, Counts] | None) -> tuple[np.ndarray, ...]:
    """For requests with some needs: the places that each takes, the needs that take those, and the other needs.

    What its needs take stands in for the rider's own seat. The rest of the party sits. "" is a seat for each.
    """
    if not takes:
        return np.full(len(party), "", object), np.full(len(party), "", object), texts
    by_need = {needs.as_text(need): counts_in(as_text(counts)) for need, counts in takes.items()}

    @lru_cache
    def of_one(people: int, text: str) -> tuple[str, str, str]:
        names = needs.names_in(text)
        counts = sum((Counter(by_need[name]) for name in names if name in by_need), Counter[str]())
        if not counts and by_need.keys() & names:
            raise InputError(f"takes: a rider who needs '{text}' would take no place at all. Give that need a seat")
        is_plain = counts in (Counter(), Counter({SEATS: 1}))
        counts[SEATS] += people - 1
        placed, others = needs.as_text(by_need.keys() & names), needs.as_text(set(names) - by_need.keys())
        return "" if is_plain else as_text(counts), placed, others

    return tuple(np.array(list(map(of_one, party.tolist(), texts)), object).reshape(-1, 3).T)


def other_kinds(texts: Iterable[str]) -> list[str]:
    """Every kind but seats that some texts count."""
    kinds = sorted({kind for text in set(texts) for kind in counts_in(text)} - {SEATS})
    cure = f"Use fewer than these: {', '.join(kinds)}."
    limits.check(len(kinds), limits.KINDS_OF_PLACE, "kinds of place besides seats", cure)
    return kinds


def as_loads(seats: Ints, texts: np.ndarray, kinds: list[str]) -> Ints:
    """Each text as one number, which is what the timetable compares. Where it counts no seats, `seats` does."""
    rows, distinct = pd.factorize(texts)
    bits = dict(zip([SEATS, *kinds], LOAD_BITS, strict=False))
    loads = np.array([sum(count << bits[kind] for kind, count in counts_in(text).items()) for text in distinct], int)
    has_seats = np.array([SEATS in counts_in(text) for text in distinct], bool)
    return loads[rows] + np.where(has_seats[rows], 0, np.minimum(seats, MOST_SEATS))


class Room(NamedTuple):
    """What a vehicle has, or what a request wants of one."""

    seats: int
    places: str
    offers: str

    def counts(self) -> Counts:
        return {SEATS: self.seats, **counts_in(self.places)}

    def lacks(self, wanted: "Room") -> list[str]:
        """What a vehicle would have to do besides, as in "has 2 seats" or "offers ramp"."""
        lacking = [
            f"offers {name}" for name in needs.names_in(wanted.offers) if name not in needs.names_in(self.offers)
        ]
        return lacking + [
            f"has {count} seats" if kind == SEATS else f"has {count} place{'s' * (count > 1)} for {kind}"
            for kind, count in wanted.counts().items()
            if count > self.counts().get(kind, 0)
        ]


def why_unservable(wanted: Room, vehicles: Iterable[Room]) -> str:
    """Why none of some vehicles fits a request, in words. Empty if one has all that it wants."""
    lacking = [vehicle.lacks(wanted) for vehicle in set(vehicles)]
    if not all(lacking):
        return ""
    faults = sorted({fault for each in lacking for fault in each})
    of_all = [fault for fault in faults if all(fault in each for each in lacking)]
    text = f"no vehicle {' or '.join(of_all)}" if of_all else f"no one vehicle {' and '.join(faults)}"
    first, word, rest = text.partition("offers ")
    return first + word + rest.replace("offers ", "")
