"""How many of a flat fleet's hours a roster needs, and whether it meets its target on days that it has not seen."""

import json
import tempfile
import time
from pathlib import Path

import ridelab
from benchmarks.common import Rows

TARGET, FRESH_DAYS = "share_on_time>=90%", 100
KM_IN_DEGREES = 1 / 111.2  # at the equator
# For each day: the side of its square in km, and the weights of its hours.
DAYS = {
    "6 to 22 h, 2 h rushes of 3 times": (8, {6: 1, 7: 3, 9: 1, 16: 3, 18: 1, 22: 0}),
    "6 to 22 h, 2 h rushes of 3 times, a small town": (4, {6: 1, 7: 3, 9: 1, 16: 3, 18: 1, 22: 0}),
    "6 to 22 h, 2 h rushes of 4 times": (8, {6: 1, 7: 4, 9: 1, 16: 4, 18: 1, 22: 0}),
    "6 to 22 h, 3 h rushes of 3 times": (8, {6: 1, 7: 3, 10: 1, 16: 3, 19: 1, 22: 0}),
    "6 to 22 h, rushes that swell to 4 times": (
        8,
        dict(enumerate([1, 3, 4, 2, 1, 1, 1.5, 1, 1, 2, 3, 4, 2.5, 1, 1, 0.5, 0], 6)),
    ),
    "24 h, 2 h rushes of 3 times": (8, {0: 0.2, 6: 1, 7: 3, 9: 1, 16: 3, 18: 1, 22: 0.4}),
}


def _scenario(folder: Path, side_km: float, profile: dict) -> dict:
    corners = [
        [x * side_km * KM_IN_DEGREES, y * side_km * KM_IN_DEGREES] for x, y in [(1, 1), (2, 1), (2, 2), (1, 2), (1, 1)]
    ]
    (area := folder / "area.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [corners]}))
    return {
        "demand": {"area": area, "requests_per_day": 500, "hourly_profile": profile},
        "fleet": {"boarding": 60, "alighting": 60},
        "service": {"wait_target": "10 min"},
        "travel": {"speed": "25 km/h"},
        "policies": ["nearest"],
    }


def rush_hours() -> Rows:
    for name, day in DAYS.items():
        with tempfile.TemporaryDirectory() as folder:
            scenario, file, began = _scenario(Path(folder), *day), Path(folder, "roster.csv"), time.process_time()
            found = ridelab.find_roster(scenario, TARGET, to=file, out=Path(folder, "out"), quiet=True)
            cpu_s, summary = time.process_time() - began, found.results.summary
            flat_h, roster_h = (
                summary.vehicle_hours[summary.design == each].mean() for each in ("flat fleet", "roster")
            )
            fresh = ridelab.run(
                scenario, set={"fleet.start": file}, seed=1, replications=FRESH_DAYS, quiet=True
            ).summary
        yield {
            "Day": name,
            "Flat fleet (h)": f"{flat_h:,.0f}",
            "Roster (h)": f"{roster_h:,.0f}",
            "Share": f"{roster_h / flat_h:.0%}",
            "On time": f"{fresh.share_on_time.mean():.1%}",
            "Days simulated": str(found.days_simulated),
            "CPU (s)": f"{cpu_s:.0f}",
        }


TABLES = [rush_hours]
