"""How the input files were read, in words for the terminal and the report. It all comes from the manifest."""

from typing import Any

from ridelab.analysis.manifest import Facts, Manifest, WhatWasRead
from ridelab.simulator.travel.planar import KM_H

MOST_NAMES = 20


def columns(facts: Facts) -> list[str]:
    """Which column has which role, as in "release = pickup_time, origin = lon and lat"."""
    by_role: dict[str, list[str]] = {}
    for role, name in facts.get("columns", {}).items():
        role, _, _ = role.partition(" ")  # "where 1" and "where 2" are both "where"
        end, _, _ = role.rpartition("_")
        by_role.setdefault(end if end in ("origin", "destination") else role, []).append(name)
    roles = sorted(by_role, key=lambda role: role != "release")
    return ["; ".join(f"{role} = {', '.join(by_role[role])}" for role in roles)] if roles else []


def rows(facts: Facts) -> list[str]:
    """How many of the trips' rows were kept, and why the others were not."""
    if "kept" not in facts:
        return []
    dropped = [f"dropped {count:,} {reason.replace('_', ' ')}" for reason, count in facts["dropped"].items()]
    return [facts.get("drawn") or f"kept {facts['kept']:,} of {facts['rows']:,} rows", *dropped]


def unused(facts: Facts) -> list[str]:
    """The columns that have no role."""
    names = [name[:60] for name in facts.get("unused_columns", [])]
    if len(names) > MOST_NAMES:
        names[MOST_NAMES:] = [f"and {len(names) - MOST_NAMES:,} more"]
    return [", ".join(names)] if names else []


def rides(facts: Facts) -> list[str]:
    """How long the recorded rides take, and the speed that this implies."""
    duration_s, speed = facts.get("median_duration_s"), facts.get("implied_speed_m_s")
    if duration_s is None:
        return []
    at_speed = f", at {speed * KM_H:,.1f} km/h as the crow flies" if speed else ""
    return [f"the median takes {duration_s:,.0f} s{at_speed}"]


def details(facts: Facts) -> dict[str, list[str]]:
    """By title, all that there is to say of how one file was read. Titles with nothing under them are left out."""
    lines = {
        "Columns": columns(facts),
        "Unused": unused(facts),
        "Rides": rides(facts),
        "Assumed": facts.get("steps", []),
        "Notice": facts.get("notices", []),
        "Warning": facts.get("warnings", []),
    }
    return {title: texts for title, texts in lines.items() if texts}


def facts_in(reading: WhatWasRead) -> list[Facts]:
    """Those of the trips, and then of the travel model, the vehicles and the service."""
    parts = reading.get("cleaning"), reading.get("travel"), reading.get("vehicles"), reading.get("service")
    return [facts or {} for facts in parts]


def warnings(manifest: Manifest) -> list[str]:
    """All that was found in the inputs that may make the results wrong."""
    parts = [facts for reading in (manifest, *manifest.get("other_cells", [])) for facts in facts_in(reading)]
    return list(dict.fromkeys(warning for facts in parts for warning in facts.get("warnings", [])))


def sites(manifest: Manifest) -> list[str]:
    """The lines on the charging stations and the stops, of every variant."""
    readings: list[Any] = [manifest, *manifest.get("other_cells", [])]
    return list(dict.fromkeys(line for each in readings for line in (each.get("service") or {}).get("sites", [])))
