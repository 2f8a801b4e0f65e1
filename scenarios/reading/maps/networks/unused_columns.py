"""What each unused column of a table of edges could be, going by its values and the lines between the nodes."""

from collections.abc import Iterator

import numpy as np

from ridelab.scenarios.reading.files.small_table import SmallTable
from ridelab.scenarios.reading.maps.networks import gmns, tags
from ridelab.scenarios.reading.maps.networks.network import LIKELY_DETOUR, METRES_IN
from ridelab.scenarios.reading.values.column_names import plain
from ridelab.scenarios.reading.values.doubts import Guess, Meaning, guess
from ridelab.scenarios.reading.values.likeness import ID_WORDS, Values, correlation
from ridelab.simulator.support.jit import Floats

LIKELY_KMH = (5, 140)
LIKELY_M_S = (0.5, 45)

# Each role is called as its column should be.
MEANINGS = {
    "length": Meaning("each road's length", r"\blen|dist"),
    "seconds": Meaning("each road's time, which must be in seconds", r"time|\btt\b|\bsec|duration"),
    "speed_kph": Meaning("each road's speed, in km/h (or as speed_mph)", r"speed|limit|km ?h|mph"),
    "maxspeed": Meaning("each road's speed limit"),
    "oneway": Meaning("whether each road goes one way", r"way|dir"),
    "highway": Meaning("each road's class"),
    "allowed_uses": Meaning("who may use each road"),
    "access": Meaning("who may use each road"),
    "junction": Meaning("which roads are roundabouts"),
    "service": Meaning("the kind of each service road"),
    "tunnel": Meaning("which roads are tunnels", "tunnel"),
    "geometry": Meaning("each road's shape"),
}
_WORDS = {
    "allowed_uses": r"\b(auto|car|sov|walk|bike|pedestrian)\b",
    "access": r"\b(private|permissive|destination|designated|delivery)\b",
    "junction": "^(roundabout|circular)$",
    "service": "^(parking_aisle|driveway|drive-through|emergency_access)$",
    "maxspeed": r"^\d+ ?(mph|km/h)$|^[a-z][a-z]:(urban|rural|zone)",
}


def guesses(table: SmallTable, line_m: Floats) -> list[Guess]:
    """`line_m` is the straight line of each of the table's rows."""
    found = []
    for values in table.unused_values():
        is_known = table.titles["from"] == "from_node_id" and plain(values.title) in gmns.OTHER_COLUMNS
        if values.distinct and not is_known:
            roles = [pair for pair in _roles(values, table, line_m[: len(values.column)]) if not table.has(pair[0])]
            settled = next((role for role, is_settled in roles if is_settled), None)
            found.append(guess(values, (role for role, _ in roles), MEANINGS, settled))
    return found


def _roles(values: Values, table: SmallTable, line_m: Floats) -> Iterator[tuple[str, bool]]:
    """The roles that some values could have, and whether that is settled."""
    if values.mostly(values.match(r"^(multi)?linestring")):
        yield "geometry", True
    elif values.mostly(values.text.isin(tags.ALL_CLASSES)) and not values.are_flags:
        yield "highway", True
    elif values.is_called(r"\b(lit|grade|slope|sidewalk)\b"):
        return
    elif values.mostly(values.match(r"^(-?1|0|[01]\.0|yes|no|true|false|b|f|t|ft|tf)$")):
        if not table.has("directed") or len(values.distinct) > 1:
            says_more = table.has("oneway") or table.has("directed") or values.is_called("bridge|tunnel|toll")
            if not says_more:
                yield "oneway", False
            if says_more and values.match("^no$").any() and not values.is_called("bridge|toll"):
                yield "access", False
            if says_more and values.match("^yes$").any() and not values.is_called("toll"):
                yield "tunnel", False
    elif np.isfinite(values.typical):
        is_hinted = any(values.is_called(meaning.hint) for meaning in MEANINGS.values())
        if (is_hinted or not values.is_called(rf"{ID_WORDS}|osmid|lanes|capacity|width")) and not values.count_the_rows:
            yield from ((role, False) for role in _roles_of_numbers(values, table, line_m))
    else:
        yield from (
            (role, False)
            for role, words in _WORDS.items()
            if values.match(words).any() and (values.are_labels or role == "maxspeed")
        )
        if values.are_labels and values.text.isin([*tags.ALL_CLASSES - {""}, *gmns.CLASSES]).any():
            yield "highway", False


def _roles_of_numbers(values: Values, table: SmallTable, line_m: Floats) -> Iterator[str]:
    known = (line_m > 0) & (values.numbers > 0)
    if not known.any() or not values.mostly(values.numbers >= 0):
        return
    for_each_m = float(np.median(values.numbers[known] / line_m[known]))
    follows_the_lines = not correlation(values.numbers, line_m) < 0.3
    if follows_the_lines and any(
        LIKELY_DETOUR[0] < for_each_m * unit < LIKELY_DETOUR[1] for unit in METRES_IN.values()
    ):
        yield "length"
    if table.has("seconds"):
        return
    if follows_the_lines and any(LIKELY_M_S[0] < 1 / (for_each_m * unit_s) < LIKELY_M_S[1] for unit_s in (1, 60)):
        yield "seconds"
    if LIKELY_KMH[0] <= values.typical <= LIKELY_KMH[1] and not table.has("free_speed"):
        yield "speed_kph"
