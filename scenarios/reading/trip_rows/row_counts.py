"""What became of a file's rows."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ridelab.analysis.manifest import Facts
from ridelab.analysis.text import provenance
from ridelab.scenarios.reading.trip_rows.plausibility import Rides, impossible_speed
from ridelab.scenarios.reading.values import times
from ridelab.scenarios.reading.values.column_names import ENDS
from ridelab.scenarios.reading.values.times import HOUR

# The reasons for dropping a row that other code asks about.
OUTSIDE = "outside_window"
CLOCK_CHANGE = "clock_change"
DUPLICATE = "duplicate"
FAR_OFF = "far_off_coordinates"
CUT_OFF = "cut_off_row"
NOT_SELECTED = "not_selected"
OUTSIDE_AREA = "outside_area"
_ON_PURPOSE = (OUTSIDE, DUPLICATE, NOT_SELECTED, OUTSIDE_AREA)

WARN_SHARE = 0.1  # losing more than this share of the window's rows earns a warning
BUSIEST_SHOWN = 5
MOST_DRAWN = 30_000


def _in_words(reason: str) -> str:
    return reason.replace("_", " ")


@dataclass
class Account:
    """How a demand's files were read, and how many rows were kept or dropped.

    Its times are clock readings if the files are `dated`, and otherwise the files' own seconds.
    """

    layout: str = ""
    drawn: str = ""  # what the requests are, if they come from no table
    columns: dict[str, str] = field(default_factory=dict)  # the name of each role's column
    unused_columns: list[str] = field(default_factory=list)
    dated: bool = False
    geographic: bool = False
    is_rounded: bool = False
    has_boarding_apart: bool = False  # its rides begin once the rider is on board, as those of a taximeter do
    has_stations: bool = False  # its trips are known to share a few real points
    rows: int = 0
    kept: int = 0
    dropped: Counter[str] = field(default_factory=Counter)  # rows, by reason
    hours: Counter[int] = field(default_factory=Counter)  # kept rows, by `release // HOUR`
    first: float = np.inf  # the first and last release of the kept rows
    last: float = -np.inf
    first_seen: float = np.inf  # the same of all rows, in the window or not
    last_seen: float = -np.inf
    steps: list[str] = field(default_factory=list)  # what was assumed or changed, in words for the user
    notices: list[str] = field(default_factory=list)  # what the user may want to change
    doubts: list[str] = field(default_factory=list)  # what may make the results wrong
    undated: int = 0  # dropped rows of which it is not known whether they are in the window
    requested_late: int = 0  # kept rows whose release is after their pickup
    rides: Rides = field(default_factory=Rides)

    def drop(self, reason: str, count: int) -> None:
        """Count some dropped rows. A reason that drops none is not listed."""
        if count:
            self.dropped[reason] += count

    def show(self, time: float) -> str | float | None:
        """A time as the user would write it: a date and time, or seconds. None if it is not finite."""
        if not np.isfinite(time):
            return None
        return times.iso(time) if self.dated else float(time)

    def reasons(self) -> str:
        """The dropped rows in one line, such as "12 zero coordinates, 3 unknown zone"."""
        return ", ".join(f"{count:,} {_in_words(reason)}" for reason, count in self.dropped.most_common())

    def warnings(self) -> list[str]:
        """All that may make the results wrong, in words for the user."""
        found = [self._many_dropped(), *self.doubts]
        if speed := impossible_speed(self.rides.speed):
            found.append(f"the durations imply {speed}. Check demand.duration_unit, demand.time_unit and demand.crs")
        if not self.has_stations and (shared := self.rides.shared_points()):
            found.append(
                f"{shared}. If those are only the centres of zones, vehicles will stand on top of their riders and "
                "the waits will be too short: give the zones' ids, and their polygons as demand.zones"
            )
        return [warning for warning in dict.fromkeys(found) if warning]

    def _notices(self) -> list[str]:
        notices = list(dict.fromkeys(self.notices))
        if repeats := self.rides.repeats():
            notices.append(
                f"{repeats:,} of the trips have the same time and ends as another. They are kept, since only a row "
                "with an id that is equal in every column counts as a duplicate"
            )
        if self.requested_late:
            notices.append(
                f"{self.requested_late:,} of the trips ({self.requested_late / self.kept:.1%}) have a request time "
                "after their pickup. They are kept, and released at the request time"
            )
        return notices

    def _many_dropped(self) -> str | None:
        lost = Counter({reason: count for reason, count in self.dropped.items() if reason not in _ON_PURPOSE})
        elsewhere = self.undated * self.dropped[OUTSIDE] // max(self.rows - self.undated, 1)  # as many as of the others
        lost_in_window = lost.total() - elsewhere
        if lost_in_window <= WARN_SHARE * (lost_in_window + self.kept):
            return None
        share = lost_in_window / (lost_in_window + self.kept)
        [(reason, count)] = lost.most_common(1)
        commonest = f"the commonest reason is '{_in_words(reason)}' ({count:,})"
        if reason == FAR_OFF:
            commonest += (
                ". If the file has several cities, that with the most trips is kept. Choose another with demand.where "
                "or demand.area, or take in more with demand.radius"
            )
        return f"{share:.0%} of the rows in the window cannot be used; {commonest}"

    def busiest(self) -> list[tuple[int, int]]:
        """Each hour with its number of requests: the busiest first, and the earliest among equals."""
        hours = sorted(self.hours, key=lambda hour: (-self.hours[hour], hour))
        return [(hour, self.hours[hour]) for hour in hours]

    def sample(self) -> pd.DataFrame | None:
        """An even sample of the kept trips, as `analysis.plots.trips` draws it. None if no single trips were read."""
        trips = self.rides.sample(MOST_DRAWN)
        if trips is None:
            return None
        parts = {"x": "lon", "y": "lat"} if self.geographic else {"x": "x", "y": "y"}
        ends = {f"{end}_{name}": trips[f"{end}_{part}"] for end in ENDS for part, name in parts.items()}
        release = pd.to_datetime(trips.clock.round(), unit="s") if self.dated else trips.clock
        return pd.DataFrame({"release": release, **ends}).join(trips[["length_m", "duration_s", "trips"]])

    def as_dict(self) -> Facts:
        """The form that the manifest and `ridelab inspect --json` use."""
        busiest = self.busiest()[:BUSIEST_SHOWN]
        drawn: Facts = {"drawn": self.drawn} if self.drawn else {}
        return drawn | {
            "layout": self.layout,
            "columns": self.columns,
            "unused_columns": self.unused_columns,
            "rows": self.rows,
            "kept": self.kept,
            "dropped": dict(self.dropped.most_common()),
            "first_release": self.show(self.first),
            "last_release": self.show(self.last),
            "busiest_hours": [{"start": self.show(hour * HOUR), "requests": count} for hour, count in busiest],
            "median_duration_s": self.rides.median_duration_s,
            "implied_speed_m_s": self.rides.speed,
            "request_after_pickup": self.requested_late,
            "steps": list(dict.fromkeys(self.steps)),
            "notices": self._notices(),
            "warnings": self.warnings(),
        }

    def __str__(self) -> str:
        facts = self.as_dict()
        kept = f"{self.kept:,}"
        if self.kept:
            kept += f", from {facts['first_release']} to {facts['last_release']}"
        sections = {
            "Layout": [self.layout],
            "Columns": [f"{role:<19}{name}" for role, name in self.columns.items()],
            "Unused": provenance.unused(facts),
            "Rows": [f"{self.rows:,}, from {self.show(self.first_seen)} to {self.show(self.last_seen)}"],
            "Kept": [kept],
            "Dropped": [f"{count:>9,}  {_in_words(reason)}" for reason, count in facts["dropped"].items()],
            "Busiest hours": [f"{hour['requests']:>9,}  from {hour['start']}" for hour in facts["busiest_hours"]],
            "Rides": provenance.rides(facts),
            "Steps": facts["steps"],
            "Notices": facts["notices"],
        }
        lines = []
        for title, items in sections.items():
            for position, item in enumerate(items):
                margin = title if position == 0 else ""
                lines.append(f"{margin:<15}{item}")
        return "\n".join(lines)
