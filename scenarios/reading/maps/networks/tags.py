"""What OpenStreetMap's tags mean for a taxi: which roads it may drive, which way, and how fast."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ridelab.simulator.travel.planar import KM_H

Tags = Mapping[str, Any]

# The classes of road that are open unless a tag closes them, with the speed of one that has no limit. "" is any other.
CLASS_KMH = {
    "": 30.0,
    "motorway": 100.0,
    "motorway_link": 50.0,
    "trunk": 80.0,
    "trunk_link": 45.0,
    "primary": 55.0,
    "primary_link": 40.0,
    "secondary": 50.0,
    "secondary_link": 35.0,
    "tertiary": 40.0,
    "tertiary_link": 30.0,
    "unclassified": 30.0,
    "road": 30.0,
    "residential": 30.0,
    "living_street": 10.0,
    "service": 15.0,
}
OPEN_IF_SIGNED = ("pedestrian", "track", "busway", "bus_guideway")  # only if a tag lets taxis or cars in
_KINDS = {name: number for number, name in enumerate(CLASS_KMH)}
_NEVER = {
    *"footway path steps cycleway bridleway corridor elevator escalator platform construction proposed planned".split(),
    *"abandoned disused razed raceway escape via_ferrata services rest_area bus_stop crossing no".split(),
}

_WHO = ("taxi", "psv", "motorcar", "motor_vehicle", "vehicle", "access")  # the first that a road has decides
_WHO_FORWARD, _WHO_BACKWARD = (tuple(f"{who}:{way}" for who in _WHO) for way in ("forward", "backward"))
_CLOSED = {"no", "private", "agricultural", "forestry", "delivery", "emergency", "military", "permit", "bus"}
_NO_THROUGH_WAY = {"parking_aisle", "driveway", "drive-through", "emergency_access"}  # kinds of service road
_BLOCKS = {"bollard", "block", "jersey_barrier", "cycle_barrier", "stile", "turnstile", "wall", "fence", "bus_trap"}
_YES, _REVERSE = {"yes", "true", "1", "1.0"}, {"-1", "reverse"}

_LIMIT_KEYS = ("maxspeed", "maxspeed:type", "source:maxspeed", "zone:maxspeed")
_KMH_PER_UNIT = {"": 1.0, "mph": 1.609344, "knots": 1.852}
# The limits that a sign need not show, in km/h: for any country, and then where one differs.
_IMPLICIT_KMH = {
    **{"urban": 50, "rural": 90, "trunk": 110, "motorway": 130, "none": 130, "walk": 7, "living_street": 10},
    **{"bicycle_road": 30, "nsl_restricted": 48, "nsl_single": 97, "nsl_dual": 113},
    **{f"{country}:urban": 60 for country in ("ru", "by", "za")},
    **{f"{country}:rural": 100 for country in ("de", "at", "au", "za")},
    **{f"{country}:rural": 80 for country in ("ch", "dk", "fi", "fr", "nl", "no")},
    **{f"{country}:motorway": 120 for country in ("be", "ch", "es", "fi", "pt", "za")},
    **{f"{country}:living_street": 20 for country in ("ru", "by", "ua", "pl", "be")},
    **{"ru:motorway": 110, "gb:motorway": 113, "uk:motorway": 113, "se:rural": 70, "be-vlg:rural": 70},
}


@lru_cache(10_000)
def _words(text: str) -> tuple[str, ...]:
    return tuple(filter(None, (word.strip(" '\"").lower() for word in re.split(r"[;,|]", text.strip("[]")))))


def values(tags: Tags, key: str) -> tuple[str, ...]:
    """A tag's values. It has several if they are listed, as OSMnx does for a road that it has joined from several."""
    value = tags.get(key)
    return () if value is None else _words(str(value))


def _access(tags: Tags, keys: tuple[str, ...]) -> bool | None:
    """Whether a taxi may pass, by the most specific of some keys. None if there is none of them."""
    for key in keys:
        if found := values(tags, key):
            return not _CLOSED.intersection(found) if str(tags[key]).startswith("[") else not _CLOSED.issuperset(found)
    return None


def may_drive(tags: Tags) -> bool:
    """A road of no class, or of one that OpenStreetMap does not have, is taken to be for cars."""
    classes = values(tags, "highway")
    if _NEVER.intersection(classes) or _YES.intersection(values(tags, "area")):
        return False
    if set(classes).intersection(OPEN_IF_SIGNED) or _NO_THROUGH_WAY.intersection(values(tags, "service")):
        return bool(_access(tags, _WHO[:4]))
    return _access(tags, _WHO) is not False


def blocks(tags: Tags) -> bool:
    """Whether a node is a barrier that a taxi cannot pass."""
    allowed = _access(tags, _WHO)
    is_shut = _BLOCKS.intersection(values(tags, "barrier")) or _YES.intersection(values(tags, "locked"))
    return allowed is False or (allowed is None and bool(is_shut))


def directions(tags: Tags) -> tuple[bool, bool]:
    """Whether a taxi may drive a way in the order of its nodes, and against it."""
    forward, backward = _by_oneway(tags)
    return forward and _access(tags, _WHO_FORWARD) is not False, backward and _access(tags, _WHO_BACKWARD) is not False


def _by_oneway(tags: Tags) -> tuple[bool, bool]:
    keys = (*(f"oneway:{who}" for who in _WHO[:4]), "oneway")
    oneway = next((found[0] for key in keys if (found := values(tags, key))), "")
    if not oneway:
        is_roundabout = {"roundabout", "circular"}.intersection(values(tags, "junction"))
        return True, not (is_roundabout or "motorway" in values(tags, "highway"))
    if oneway == "reversible":  # it changes with the hour
        return False, False
    return oneway not in _REVERSE, oneway not in _YES


def kind(tags: Tags) -> int:
    return next((_KINDS[name] for name in values(tags, "highway") if name in _KINDS), 0)


def limit(tags: Tags, direction: str = "") -> float:
    """The speed limit in m/s, or NaN. `direction` may be "forward" or "backward"."""
    for key in f"maxspeed:{direction}", *_LIMIT_KEYS:
        if tags.get(key) is not None and (found := speed_of(str(tags[key]))) > 0:
            return found
    return np.nan


@lru_cache(10_000)
def speed_of(text: str) -> float:
    """In m/s, or NaN: from "30", "25 mph", "DE:zone30", "RU:urban", or a list of such, whose mean is taken."""
    with_points = re.sub(r"(?<=\d),(?=\d\b)", ".", text)  # as in "7,5"
    speeds_kmh = [kmh for word in _words(with_points) if (kmh := _kmh(word)) > 0]
    return sum(speeds_kmh) / len(speeds_kmh) / KM_H if speeds_kmh else np.nan


def _kmh(word: str) -> float:
    if found := re.search(r"(\d+\.?\d*)\s*(mph|knots)?", word):
        in_miles = word.startswith(("gb:", "uk:", "us:"))
        return float(found[1]) * _KMH_PER_UNIT[found[2] or ("mph" if in_miles else "")]
    return _IMPLICIT_KMH.get(word, _IMPLICIT_KMH.get(word.rpartition(":")[2], 0))
