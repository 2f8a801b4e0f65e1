"""What differed from one replication to the next. An interval speaks of that, and of nothing else.

It is read from the manifest, so that any stored results can say it.
"""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import pandas as pd

from ridelab.analysis.io.spelling import seconds_of_day
from ridelab.analysis.manifest import DESIGN, Case
from ridelab.analysis.stats.wording import listed

# Any other policy, and any that is rebalanced, may draw random numbers.
DETERMINISTIC_POLICIES = ("nearest", "earliest", "greedy", "matching", "insertion", "kmlp_fast", "exact")
SAME_TRIPS = "the same trips each time"
NOTHING_DIFFERS = f"{SAME_TRIPS}; nothing differs"
STARTS = "the vehicles' starts"
NEW_RIDERS, PARTIES, NEEDS = "the added riders", "the parties", "the riders' needs"
COUNTS = "counts between zones"  # the layout of such a table
DAY_S = 86_400

_DOTTED_DATE = re.compile(r"\d\d?\.")  # 05.03.2024 has the day first


class Variation(NamedTuple):
    """What varied between some replications."""

    text: str
    warning: str = ""  # if the replications are not independent
    policies_may_draw: bool = False  # besides what the text names

    def lines(self) -> list[str]:
        """The sentences that go with a verdict."""
        lines = [f"What varied: {self.text}."]
        if self.policies_may_draw:
            lines.append("Any random choices that the policies make differ too.")
        if self.warning:
            lines.append(f"Warning: {self.warning}.")
        return lines


def what_varied(case: Case, replications: Sequence[int], runs_differ: bool = True) -> Variation:
    """What differed between some replications of a case. `runs_differ` is whether their results did."""
    if len(replications) < 2:
        return Variation("nothing, in a single replication")
    windows = _windows(case, replications)
    overlaps = _overlaps(windows)
    warning = _overlap_warning(overlaps)
    trips = _trips(case, len(replications), windows, overlapping=bool(overlaps))
    drawn = _other_draws(case)
    verb = "differ" if len(drawn) > 1 or drawn in ([STARTS], [NEW_RIDERS], [PARTIES], [NEEDS]) else "differs"

    if trips != SAME_TRIPS:
        text = f"{trips}; {listed(drawn)} {verb} too" if drawn else trips
    elif drawn:
        text = f"{trips}; only {listed(drawn)} {verb}"
    else:
        text = f"{trips}; only the policies' own random choices differ" if runs_differ else NOTHING_DIFFERS
        return Variation(text, warning)
    return Variation(text, warning, _policies_may_draw(case))


def _other_draws(case: Case) -> list[str]:
    """What the scenario leaves to chance besides the trips."""
    is_drawn = {
        NEW_RIDERS: case.number("demand.scale") > 1 and not _is_drawn(case),
        PARTIES: len(case.value("demand.parties") or {}) > 1,
        NEEDS: bool(case.value("demand.needs")),
        STARTS: case.value("fleet.start") in ("demand", "random_depot", "recorded", None),
        "the riders' patience": case.number("demand.patience.sd") > 0 and case.number("demand.patience.mean") > 0,
        "who books ahead": 0 < case.number("demand.prebook.share") < 1,
        "the travel noise": case.number("travel.noise") > 0,
    }
    return [name for name, drawn in is_drawn.items() if drawn]


def _policies_may_draw(case: Case) -> bool:
    manifest = case.manifest
    entries = manifest["policies"].values() if "policies" in manifest else manifest["scenario"]["policies"]
    return any(
        entry["use"] not in DETERMINISTIC_POLICIES or entry.get("rebalance", False) is not False for entry in entries
    )


# The trips


class Window(NamedTuple):
    """The span of a trips file that one replication uses. Times are seconds, since 1970 if the file has dates."""

    start_s: float
    end_s: float
    dated: bool
    number: int  # in the scenario's list, from 1


def _is_drawn(case: Case) -> bool:
    return not case.value("demand.file") or (case.reading["cleaning"] or {}).get("layout") == COUNTS


def _trips(case: Case, count: int, windows: list[Window], overlapping: bool) -> str:
    if case.value("demand.requests_per_day"):
        return f"{count} different draws of the made-up requests"
    if _is_drawn(case):
        return f"{count} different draws {'from the counts' if case.value('demand.file') else 'of the synthetic city'}"
    is_thinned = 0 < case.number("demand.scale") < 1
    sample = case.number("demand.sample") or is_thinned
    if case.value("demand.daily") and len(case.reading.get("time_zero", [])) > 1:
        return f"{'a sample from each of ' if sample else ''}{count} different days"
    if len({(window.start_s, window.end_s) for window in windows}) > 1:
        periods = f"{count} windows that overlap" if overlapping else _separate_periods(windows)
        return f"a sample from each of {periods}" if sample else periods
    if is_thinned or (sample and sample != _trips_kept(case)):
        return f"{count} different samples of the same trips"
    return SAME_TRIPS


def _trips_kept(case: Case) -> int:
    """The number of usable trips that were read for a case."""
    demand_keys = [key for key in case.swept if key.startswith(("demand", DESIGN)) and key != "demand.sample"]
    others = case.other_readings(demand_keys) if demand_keys else []
    reading = others[-1] if others else case.manifest
    return (reading["cleaning"] or {})["kept"]


def _separate_periods(windows: list[Window]) -> str:
    count = len(windows)
    if not all(window.dated for window in windows):
        return f"{count} different windows of the trips"
    days = len({window.start_s // DAY_S for window in windows})
    if days == count:
        return f"{count} different days"
    return f"{count} different windows of one day" if days == 1 else f"{count} different windows on {days} days"


def _windows(case: Case, replications: Sequence[int]) -> list[Window]:
    """The windows of these replications. There are none if all share the demand's one."""
    spans = case.value("demand.windows")
    if not spans:
        return []
    # The manifest has each window's start on the file's own clock, but only for the first case's demand.
    same_demand = not any(
        key.startswith(("demand.windows", "demand.file")) or key in ("demand", DESIGN) for key in case.swept
    )
    windows = []
    for replication in replications:
        start, end = spans[replication]["start"], spans[replication]["end"]
        length_s = _read_moment(end)[0] - _read_moment(start)[0]
        start_s, dated = _read_moment(case.manifest["time_zero"][replication] if same_demand else start)
        windows.append(Window(start_s, start_s + length_s, dated, replication + 1))
    return windows


def _read_moment(value: Any) -> tuple[float, bool]:
    """An end of a window in seconds, and whether it has a date."""
    with suppress(ValueError):
        return float(value), False
    with suppress(ValueError):
        if ":" in value:
            return seconds_of_day(value.replace(",", ".")), False
        return pd.Timedelta(value).total_seconds(), False  # such as "10 min"
    with warnings.catch_warnings(action="ignore"):  # pandas warns whenever it finds the day first
        stamp = pd.to_datetime(value, dayfirst=bool(_DOTTED_DATE.match(value)), errors="coerce")
    return (stamp.tz_localize(None) - pd.Timestamp(0)).total_seconds(), pd.notna(stamp)


def _overlaps(windows: list[Window]) -> list[str]:
    """Words for each window that starts before an earlier one has ended."""
    found = []
    latest = None  # of the earlier windows, the one that ends last
    for window in sorted(windows):
        if latest and window.start_s < latest.end_s:
            first, second = sorted([latest.number, window.number])
            is_repeat = (window.start_s, window.end_s) == (latest.start_s, latest.end_s)
            found.append(f"{first} and {second} {'are the same' if is_repeat else 'overlap'}")
        if not latest or window.end_s > latest.end_s:
            latest = window
    return found


def _overlap_warning(overlaps: list[str]) -> str:
    if not overlaps:
        return ""
    others = ", among others" if len(overlaps) > 1 else ""
    return f"windows {overlaps[0]}{others}. Overlapping windows share trips, so intervals may be too narrow"
