"""What OpenStreetMap's tags mean for a taxi: which roads it may drive, which way, and how fast."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ridelab.analysis.io.spelling import seconds_of_day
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
    "ferry": 10.0,
}
OPEN_IF_SIGNED = ("pedestrian", "track", "busway", "bus_guideway")  # only if a tag lets taxis or cars in
_KINDS = {name: number for number, name in enumerate(CLASS_KMH)}
_NEVER = {
    *"footway path steps cycleway bridleway corridor elevator escalator platform construction proposed planned".split(),
    *"abandoned disused razed raceway escape via_ferrata services rest_area bus_stop crossing no".split(),
}
ALL_CLASSES = {*CLASS_KMH, *OPEN_IF_SIGNED, *_NEVER}
FERRY = _KINDS["ferry"]
ROUTES = ("ferry", "shuttle_train")  # that carry cars, if a tag says so

_WHO = ("taxi", "psv", "motorcar", "motor_vehicle", "vehicle", "access")  # the first that a road has decides
_OWN = 2  # so many of those are the taxi's own, which may exempt it from a one-way rule
# Any other value of those keys closes a road, such as "residents" or "delivery".
_OPEN = {*"yes true 1 permissive designated official public destination customers discouraged hov".split(), *_WHO[:5]}
_UNKNOWN = {"unknown", "nan", "none"}
_NO_THROUGH_WAY = {"parking_aisle", "driveway", "drive-through", "emergency_access"}  # kinds of service road
# Any other barrier stops a taxi. These are those that OSRM's car profile passes, and a gate that a car pushes open.
_PASSABLE = {
    *"no entrance arch gate lift_gate bump_gate cattle_grid".split(),
    *"border_control toll_booth sally_port height_restrictor".split(),
}
_LEAST_M = {"maxheight": 2.0, "maxwidth": 1.9}  # for a large car
_NO_STOPS = ("tunnel", "bridge", "motorroad")
_YES, _REVERSE = {"yes", "true", "1", "1.0"}, {"-1", "reverse"}

TOP_KMH = 140.0  # a limit that is higher counts as this
NO_LIMIT_KMH = 200.0  # and a number above this is no limit at all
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
        if found := set(values(tags, key)) - _UNKNOWN:  # OSMnx lists those of the pieces, and all must be passed
            return _OPEN.issuperset(found) if str(tags[key]).startswith("[") else not _OPEN.isdisjoint(found)
    return None


@lru_cache
def _keys(direction: str, count: int = len(_WHO)) -> tuple[str, ...]:
    """The first keys of access, each with that for one direction before it."""
    return tuple(key for who in _WHO[:count] for key in (f"{who}:{direction}", who))


def _is_too_small(tags: Tags) -> bool:
    sizes = ((re.fullmatch(r"(\d+\.?\d*)( ?m)?", str(tags.get(key))), least) for key, least in _LEAST_M.items())
    return any(size and 0 < float(size[1]) < least for size, least in sizes)


def is_ferry(tags: Tags) -> bool:
    return not values(tags, "highway") and bool(set(values(tags, "route")).intersection(ROUTES))


def _may_enter(tags: Tags, direction: str) -> bool:
    classes = values(tags, "highway")
    if _NEVER.intersection(classes) or _YES.intersection(values(tags, "area") + values(tags, "impassable")):
        return False
    if "impassable" in values(tags, "smoothness") + values(tags, "status") or _is_too_small(tags):
        return False
    if is_ferry(tags):  # many are only for those on foot
        allowed = _access(tags, _keys(direction, 5))
        return not CLASS_KMH.keys().isdisjoint(values(tags, "ferry")) if allowed is None else allowed
    if set(classes).intersection(OPEN_IF_SIGNED) or _NO_THROUGH_WAY.intersection(values(tags, "service")):
        return bool(_access(tags, _keys(direction, 4)))
    return _access(tags, _keys(direction)) is not False


def may_drive(tags: Tags) -> bool:
    """In some direction. A road of no class, or of one that OpenStreetMap does not have, is taken to be for cars."""
    return _may_enter(tags, "forward") or _may_enter(tags, "backward")


def may_stop(tags: Tags) -> bool:
    """Whether riders may get in and out on a road. Somebody beside a tunnel or a bridge is above or below it."""
    is_set = [set(values(tags, key)) - {"no", "0", "false", "building_passage", *_UNKNOWN} for key in _NO_STOPS]
    return not (
        any(is_set) or {"motorway", "motorway_link", "ferry"}.intersection(values(tags, "highway")) or is_ferry(tags)
    )


def blocks(tags: Tags) -> bool:
    """Whether a node is a barrier that a taxi cannot pass."""
    allowed = _access(tags, _WHO)
    if allowed is not None:
        return not allowed or _is_too_small(tags)
    kinds = set(values(tags, "barrier"))
    gives_way = "rising" in values(tags, "bollard") or (kinds == {"kerb"} and _is_low_kerb(tags))
    return (
        not (kinds <= _PASSABLE or gives_way) or bool(_YES.intersection(values(tags, "locked"))) or _is_too_small(tags)
    )


def _is_low_kerb(tags: Tags) -> bool:
    """A kerb that is mapped on a crossing is the footway's."""
    return bool({"lowered", "flush", "no"}.intersection(values(tags, "kerb"))) or "crossing" in values(tags, "highway")


def directions(tags: Tags) -> tuple[bool, bool]:
    """Whether a taxi may drive a way in the order of its nodes, and against it."""
    is_usual = dict(zip(("forward", "backward"), _by_oneway(tags), strict=True))
    forward, backward = (
        _may_enter(tags, way) and (is_usual[way] or bool(_access(tags, tuple(f"{who}:{way}" for who in _WHO[:_OWN]))))
        for way in is_usual
    )
    return forward, backward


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
    return FERRY if is_ferry(tags) else next((_KINDS[name] for name in values(tags, "highway") if name in _KINDS), 0)


def duration_s(tags: Tags) -> float:
    """A ferry's crossing, or NaN: from minutes, "hh:mm", "hh:mm:ss" or "PT1H20M"."""
    text = str(tags.get("duration", "")).strip().upper()
    if re.fullmatch(r"\d+(:\d\d){1,2}", text):
        return seconds_of_day(text) or np.nan
    found = re.fullmatch(r"(?:PT)?(?:(\d+) ?H ?)?(?:(\d+) ?(?:M|MIN|MINUTES)?)?", text)
    return (found and 3600 * int(found[1] or 0) + 60 * int(found[2] or 0)) or np.nan


def limit(tags: Tags, direction: str = "") -> float:
    """The speed limit in m/s, or NaN. `direction` may be "forward" or "backward"."""
    for key in f"maxspeed:{direction}", *_LIMIT_KEYS:
        is_a_source = key == "source:maxspeed" and ":" not in str(tags.get(key))  # such as a year, and not "DE:urban"
        if tags.get(key) is not None and not is_a_source and (found := speed_of(str(tags[key]))) > 0:
            return found
    return np.nan


@lru_cache(10_000)
def speed_of(text: str) -> float:
    """In m/s, or NaN: from "30", "25 mph", "DE:zone30", "RU:urban", or a list of such, whose mean is taken."""
    with_points = re.sub(r"(?<=\d),(?=\d\b)", ".", text)  # as in "7,5"
    speeds_kmh = [kmh for word in _words(with_points) if (kmh := _kmh(word)) > 0]
    return sum(speeds_kmh) / len(speeds_kmh) / KM_H if speeds_kmh else np.nan


def _kmh(word: str) -> float:
    """0 for free text, whatever numbers it has."""
    found = re.fullmatch(
        r"(?:[a-z]{2}(?:-[a-z]+)?:)?(?:(?:zone|urban):?)?(\d+\.?\d*) ?(mph|knots)?(?:km/?h|kph)?", word
    )
    if not found:
        return _IMPLICIT_KMH.get(word, _IMPLICIT_KMH.get(word.rpartition(":")[2], 0))
    in_miles = word.startswith(("gb:", "uk:", "us:"))
    kmh = float(found[1]) * _KMH_PER_UNIT[found[2] or ("mph" if in_miles else "")]
    return 0.0 if kmh > NO_LIMIT_KMH else min(kmh, TOP_KMH)
