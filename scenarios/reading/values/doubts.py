"""Unused columns that could matter. Each kind of table says what its columns could be, and this puts that in words.

Where the values settle a column's role, the reader uses it and says so. Otherwise the user gets a warning with the line
to paste. A name alone makes only a notice.
"""

import json
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ridelab.analysis.stats.wording import listed
from ridelab.scenarios.reading.values.likeness import Values


class Meaning(NamedTuple):
    """Of a role."""

    words: str  # that follow "it could be"
    hint: str = "(?!)"  # a pattern for the words of a name that suggests it


class Guess(NamedTuple):
    """The empty roles that a column's values could fill, the likeliest first."""

    values: Values
    roles: list[str]
    is_settled: bool = False  # the first is its role


def guess(values: Values, roles: Iterable[str], meanings: Mapping[str, Meaning], settled: str | None = None) -> Guess:
    """A guess in which the settled role comes first, and then those that the column's name suggests."""
    ordered = sorted(
        dict.fromkeys(roles), key=lambda role: (role != settled, not values.is_called(meanings[role].hint))
    )
    return Guess(values, ordered, settled in ordered)


def settled_roles(guesses: Sequence[Guess]) -> dict[str, Values]:
    """The column of each role that the values settle. A role that two columns claim is not settled."""
    claims = Counter(one.roles[0] for one in guesses if one.is_settled)
    return {one.roles[0]: one.values for one in guesses if one.is_settled and claims[one.roles[0]] == 1}


def taken(values: Values, role: str, meanings: Mapping[str, Meaning], section: str) -> str:
    """The step that says that a column is used for its values."""
    return f"took '{values.title}' for {meanings[role].words}, by its values; {section}.ignore leaves a column out"


def warnings(guesses: Sequence[Guess], meanings: Mapping[str, Meaning], section: str, table: str = "") -> list[str]:
    """A warning for each role that some columns are likeliest to have.

    `section` is the scenario's, such as "demand". A `table` is named if there is no key for its columns.
    """
    by_role: dict[str, list[Guess]] = {}
    for one in guesses:
        if one.roles:
            by_role.setdefault(one.roles[0], []).append(one)
    found = []
    for role, group in by_role.items():
        group.sort(key=lambda one: not one.values.is_called(meanings[role].hint))
        titles = [one.values.title for one in group]
        names = listed([f"'{title[:60]}'" for title in titles]) + (f" of {table}" if table else "")
        others = ", or ".join(f"{meanings[other].words} ({other})" for other in group[0].roles[1:3])
        cure = f"call it '{role}'" if table else f"add the line `{section}.columns.{role}: {in_yaml(titles[0])}`"
        ignore = f"`{section}.ignore: [{', '.join(map(in_yaml, titles))}]`"
        if len(group) == 1:
            also = f"It could also be {others}. " if others else ""
            found.append(
                f"the column {names} is not used, but by its values it could be {meanings[role].words}. "
                f"If so, {cure}. {also}If it does not matter, add {ignore}"
            )
        else:
            found.append(
                f"the columns {names} are not used, but by their values each could be {meanings[role].words}. "
                f"If the first is, {cure}, and likewise for another. If they do not matter, add {ignore}"
            )
    return found


def notices(unused: Iterable[Values], roles: Iterable[str], meanings: Mapping[str, Meaning], section: str) -> list[str]:
    """A notice for each column whose name suggests one of some empty roles."""
    empty = list(roles)
    hinted = {
        values.title: next((role for role in empty if values.is_called(meanings[role].hint)), None) for values in unused
    }
    return [
        f"the column '{title}' is not used. If it is {meanings[role].words}, name it as {section}.columns.{role}"
        for title, role in hinted.items()
        if role
    ]


def in_yaml(text: str) -> str:
    """A column's name as a scenario must have it."""
    is_plain = re.fullmatch(r"[^\W\d][\w/. -]*(?<! )", text) and not re.fullmatch(
        r"(?i)yes|no|on|off|true|false|null", text
    )
    return text if is_plain else json.dumps(text, ensure_ascii=False)
