"""The fourth answer, in words: how true is this? What is reproduced, what is not, and the likely setting."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ridelab.analysis.manifest import DESIGN, Case, Manifest
from ridelab.analysis.measures.own_metrics import has_values
from ridelab.analysis.stats.fidelity import KINDS, WAITS, WAITS_APART, Fidelity, Figure
from ridelab.analysis.stats.intervals import estimate
from ridelab.analysis.stats.wording import aligned_lines, listed
from ridelab.analysis.text.cases import case_name
from ridelab.simulator.travel.planar import KM_H

TRUE = "How true this is"
MOST_JUMPING = 0.1  # of the recorded rides
MOST_OUTSIDE_AREA = 0.1  # an area that leaves out more of the trips changes the demand
MOST_HOURLY_RIDE_ERROR = 0.12
HALF_AN_HOUR_S = 1800.0
FAR_OFF = 0.3  # rides that are this wrong may be all that is wrong with the waits
OTHER_FLEET = 1.2  # a fleet differs from the record's by this factor


# What every run says


class RealWaits(NamedTuple):
    """The record's mean wait, and that of the baseline in the case that comes nearest."""

    record_s: float
    model_s: float
    who: str
    share_served: float

    @property
    def are_apart(self) -> bool:
        return bool(self.unserved) or not abs(self.model_s - self.record_s) <= WAITS_APART * self.record_s

    @property
    def unserved(self) -> str:
        """Waits agree for nothing if many riders are left out."""
        is_few = self.share_served < 1 - KINDS["share_served"].tolerance
        return f", with only {self.share_served:.0%} of the riders served" if is_few else ""

    def __str__(self) -> str:
        return (
            f"the mean wait was really {self.record_s:,.0f} s, and is {self.model_s:,.0f} s {self.who}{self.unserved}."
        )


def real_waits(summary: pd.DataFrame, manifest: Manifest) -> RealWaits | None:
    """None if the trips have no real waits, or the scenario changes the demand."""
    if summary.empty or not has_values(summary, "recorded_mean_wait_s"):
        return None
    swept, policy, found = manifest.get("swept", []), summary.policy.iloc[0], []
    if DESIGN in swept:  # the others are what-ifs
        summary = summary[summary[DESIGN] == summary[DESIGN].iloc[0]]
    cases = summary[summary.policy == policy].groupby([*swept, "fleet"], sort=False, dropna=False)
    for _, runs in cases:
        if has_values(runs, "recorded_mean_wait_s") and not _changes_the_demand(Case(manifest, runs.iloc[0])):
            who = f"under {policy}" + (
                f" with {case_name(runs.iloc[0], swept)}" if cases.ngroups > 1 or DESIGN in swept else ""
            )
            record_s, model_s, served = (
                estimate(runs, name).value for name in ("recorded_mean_wait_s", "mean_wait_s", "share_served")
            )
            found.append(RealWaits(record_s, model_s, who, served))
    return min(
        found, key=lambda waits: (waits.are_apart, abs(np.nan_to_num(waits.model_s) - waits.record_s)), default=None
    )


def _changes_the_demand(case: Case) -> bool:
    read = case.reading.get("cleaning") or {}
    is_cut = read.get("dropped", {}).get("outside_area", 0) > MOST_OUTSIDE_AREA * read.get("kept", 0)
    is_scaled = case.value("demand.scale") is not None and case.number("demand.scale") != 1
    return bool(is_cut or is_scaled or case.value("demand.sample") or case.value("demand.prebook"))


def cautions(summary: pd.DataFrame, manifest: Manifest) -> list[str]:
    waits = real_waits(summary, manifest)
    if not (waits and waits.are_apart):
        return []
    return [
        f"the model does not reproduce the recorded waits: {waits.model_s:,.0f} s {waits.who}{waits.unserved}, against "
        f"a real {waits.record_s:,.0f} s. If the scenario is meant to be today's service, 'ridelab check' says why, "
        "and 'ridelab calibrate' fits it"
    ]


def match(summary: pd.DataFrame, manifest: Manifest, fidelity: Callable[[], Fidelity]) -> str:
    """How well the model matches the record, or why that is not known, for someone who reads nothing else."""
    if manifest["synthetic"]:
        return "The demand is made up, so there is no record to check the model against."
    if waits := real_waits(summary, manifest):
        verdict = "does not reproduce the recorded waits" if waits.are_apart else "reproduces the recorded mean wait"
        return f"The model {verdict}: {waits}" + " Trust the answer only once it does." * waits.are_apart
    if has_values(summary, "recorded_mean_wait_s"):
        waits_text = "The waits are not checked, since the scenario changes the recorded demand."
    else:
        waits_text = "The waits are not checked, since these results have no recorded ones."
    rides = fidelity().figures.get("mean_ride_s")
    if rides is None or np.isnan(rides.model):
        return f"{waits_text} Nor are the ride times."
    verdict = "reproduces" if rides.is_reproduced else "does not reproduce"
    return f"The model {verdict} the recorded rides: {_against('mean_ride_s', rides)}. {waits_text}"


# The check


class Check(NamedTuple):
    """A model beside its record.

    Attributes:
        fidelity: The figures.
        headline: The answer, in one sentence.
        reproduced: The titles of the figures that are.
        faults: For each thing that is not, a sentence without its full stop, by the setting that is its likely cause.
        notes: What the file cannot show.
        page: The page with its plots, if one was written.
    """

    fidelity: Fidelity
    headline: str
    reproduced: list[str]
    faults: list[tuple[str, str]]
    notes: list[str]
    page: Path | None = None

    def __str__(self) -> str:
        return with_the_table(self.fidelity, [self.headline], [f"Warning: {text}." for _, text in self.faults])

    def as_dict(self) -> dict[str, Any]:
        found = self.fidelity
        name = found.main_figure
        groups = {
            f"by_{group}": found.by(name, group).rename_axis(group).reset_index() for group in ("hour", "area", "day")
        }
        return _without_nan(
            {
                "is_reproduced": not self.faults,
                "headline": self.headline,
                "figures": figures_as_dict(found),
                "warnings": [text for _, text in self.faults],
                "likely_settings": list(dict.fromkeys(key for key, _ in self.faults)),
                "notes": self.notes,
                "page": self.page and str(self.page),
                "grouped": name,
                **{key: table.to_dict("records") for key, table in groups.items()},
            }
        )


def figures_as_dict(found: Fidelity) -> dict[str, Any]:
    return {name: _without_nan(figure._asdict()) for name, figure in found.figures.items()}


def _without_nan(value: Any) -> Any:
    """JSON has null in its place."""
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def check_of(found: Fidelity, manifest: Manifest, summary: pd.DataFrame) -> Check:
    case, figures = Case(manifest, summary.iloc[0]), found.figures
    faults = [*_overlaid_days(found), *_rides(found, case)]
    faults += _waits(found, case, int(summary.fleet.iloc[0]), [key for key, _ in faults])
    reproduced = [KINDS[name].title for name, figure in figures.items() if figure.is_reproduced]
    name = found.main_figure
    outcome = "does not reproduce" if faults else "reproduces"
    what = "the record" if name == "mean_wait_s" else "the recorded rides"
    if faults:
        name = next((other for other, figure in figures.items() if not figure.is_reproduced), name)
    headline = f"Under {summary.policy.iloc[0]}, the model {outcome} {what}: {_against(name, figures[name])}."
    return Check(found, headline, reproduced, faults, what_the_file_hides(found))


def _amount(name: str, value: float) -> str:
    unit = KINDS[name].unit
    if np.isnan(value):
        return "none"
    return f"{value:.1%}" if unit == "%" else f"{value:,.0f} s" if unit == "s" else f"{value:,.1f}"


def _error(name: str, error: float, sign: str = "") -> str:
    if np.isnan(error):
        return ""
    if KINDS[name].unit == "%":
        return f"{round(100 * error, 1) + 0:{sign}.1f} points"  # adding 0 turns -0.0 into 0.0
    return f"{round(error, 2) + 0:{sign},.0%}"


def _against(name: str, figure: Figure) -> str:
    verb = "are" if name == "busy_vehicles" else "is"
    return (
        f"the {KINDS[name].title} {verb} {_amount(name, figure.model)}, against a real {_amount(name, figure.record)}"
    )


def _overlaid_days(found: Fidelity) -> list[tuple[str, str]]:
    if found.share_jumping <= MOST_JUMPING:
        return []
    text = (
        f"in the record as it was read, {found.share_jumping:.0%} of the rides have a vehicle in two places at once. "
        "Several days may lie over each other: name their column as demand.columns.date. "
        "Or else demand.columns.vehicle is not the vehicle"
    )
    return [("demand.columns.date", text)]


def _rides(found: Fidelity, case: Case) -> list[tuple[str, str]]:
    rides = found.figures.get("mean_ride_s")
    if rides is None or np.isnan(rides.model):
        return []
    if rides.is_reproduced:
        # After a long queue, a ride is driven in another hour.
        is_in_its_hour = (found.model.pickup_s - found.record.pickup_s).abs().lt(HALF_AN_HOUR_S).mean() > 0.8
        if not (is_in_its_hour and rides.error_by_hour > MOST_HOURLY_RIDE_ERROR):
            return []
        key = "travel.hourly_speed"
        return [(key, f"the rides of single hours are off by {rides.error_by_hour:.0%}. The likely setting is {key}")]
    key, more = "travel.model", ": fitted learns the times from these rides"
    if _is_off_by_a_constant(found):
        key, more = "fleet.boarding", ": short and long rides are off by about the same time"
    elif speed := case.value("travel.speed"):
        key, more = "travel.speed", f": about {KM_H * speed * rides.model / rides.record:.3g} km/h would fit"
    elif case.value("travel.hourly_speed") and not case.reading["travel"].get("hourly_speed"):
        key, more = "travel.hourly_speed", ""
    elif "median_error" in case.reading["travel"] or case.value("travel.ride_time") == "recorded":
        key, more = "fleet.boarding", ", or whether the policy shares rides as the service did"
    return [(key, f"{_against('mean_ride_s', rides)}. The likely setting is {key}{more}")]


def _is_off_by_a_constant(found: Fidelity) -> bool:
    off_s, both_s = found.model.ride_s - found.record.ride_s, found.model.ride_s + found.record.ride_s
    long_s, short_s = off_s[both_s > both_s.median()].mean(), off_s[both_s <= both_s.median()].mean()
    spread = both_s[both_s > both_s.median()].mean() / both_s.mean() - 1  # of rides that are off in proportion
    return bool(abs(long_s - short_s) < spread * abs(off_s.mean()))


def _waits(found: Fidelity, case: Case, size: int, known_causes: list[str]) -> list[tuple[str, str]]:
    """What is wrong with the waits, or else with the vehicles' work."""
    wrong = [name for name, figure in found.figures.items() if not figure.is_reproduced and name != "mean_ride_s"]
    if not wrong:
        return []
    name, figure = wrong[0], found.figures[wrong[0]]
    # These fall, and the others rise, if the model has too few vehicles or too slow ones.
    falls = KINDS[name].unit == "%" or (name == "mean_empty_s" and not found.empty_is_a_drive)
    is_worse = not (figure.error > 0 if falls else figure.error < 0)
    rides = found.figures.get("mean_ride_s")
    rides_explain_it = rides and abs(rides.error) > FAR_OFF and (rides.error > 0) == is_worse
    if "demand.columns.date" in known_causes or (known_causes and rides_explain_it):
        key, why = known_causes[0], ", as above"
    elif name in ("p50_wait_s", "p90_wait_s"):  # so the mean is right
        key, why = "policies", ": the service may have taken its queue in another order, such as in turn"
    else:
        key, why = _cause_of_waits(found, case, size, figure.error < 0 if name == "busy_vehicles" else is_worse)
    others = listed([KINDS[other].title for other in wrong[1:]]) if wrong[1:] else ""
    also = f" The model also misses the {others}." if others else ""
    return [(key, f"{_against(name, figure)}.{also} The likely setting is {key}{why}")]


def _key_of_the_supply(case: Case) -> str:
    start = case.value("fleet.start")
    if case.value("fleet.on_duty"):
        return "fleet.on_duty"
    return "fleet.start" if isinstance(start, str) and Path(start).suffix[1:].isalpha() else "fleet.size"


def _cause_of_waits(found: Fidelity, case: Case, size: int, is_worse: bool) -> tuple[str, str]:
    key, busiest = _key_of_the_supply(case), float(found.busy_record.busy.max())
    has_as_many = size / OTHER_FLEET <= found.vehicles <= size * OTHER_FLEET
    days = ""
    if not isinstance(case.time_zero(0), str) and not found.vehicles:
        days = ". The trips have no dates: if several days lie over each other, name demand.columns.date"
    if found.vehicles and not has_as_many and (found.vehicles > size) == is_worse and key != "fleet.on_duty":
        return key, f": the record names {found.vehicles:,} vehicles in a day, and the scenario has {size:,}"
    if is_worse and busiest > size:
        return key, f": {busiest:,.0f} vehicles were busy at once, and the scenario has {size:,}{days}"
    if has_as_many or case.value("fleet.start") == "recorded":
        empty = found.figures.get("mean_empty_s")
        if found.empty_is_a_drive and empty and abs(empty.error) < KINDS["mean_ride_s"].tolerance:
            return "service.answer_time", ", or the shifts or the policy"
        return "travel.empty_speed", ", or fleet.before_pickup, service.answer_time or the shifts"
    if is_worse:
        return key, f": the service may have had more vehicles, or have kept them nearer to the demand{days}"
    return key, ": the service may have had fewer vehicles. Or else service.answer_time and fleet.before_pickup"


def what_the_file_hides(found: Fidelity) -> list[str]:
    if "mean_wait_s" not in found.figures:
        return [
            "The file has no times of request, so the waits cannot be checked, nor can the number of vehicles. "
            "A column with those times would be demand.columns.release."
        ]
    idle = "how long vehicles stood idle before their first rides and after their last"
    if not found.vehicles:
        idle = "idle drivers, whose number can only be fitted"
    return [
        f"The file cannot show {idle}. Nor can it show where they went between rides, or riders who gave up or were "
        "turned away and so have no row. A model that fits may still be wrong about a change."
    ]


def held_out_sentence(found: Fidelity, which: str) -> str:
    names = [name for name in WAITS if name in found.figures] or [*found.figures.keys() & {"mean_ride_s"}]
    errors = [f"{_error(name, found.figures[name].error, '+')} in the {KINDS[name].title}" for name in names]
    return (
        f"On {which}, which was kept out of the fit, the model is off by {listed(errors)}."
        if errors
        else "Too few riders were left for a test."
    )


def with_the_table(found: Fidelity, *paragraphs: list[str]) -> str:
    """Some paragraphs to print, and after them the figures and their notes."""
    figures = aligned_lines(table(found)) if found.figures else []
    parts = *paragraphs, figures, table_notes(found) + what_the_file_hides(found)
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def table(found: Fidelity) -> pd.DataFrame:
    """Each figure as text. The errors by hour and by area have that of a constant guess in brackets."""
    rows = []
    for name, figure in found.figures.items():
        if name == "share_served" and figure.is_reproduced:
            continue
        has_target = name == "share_on_time" and np.isfinite(found.target_s)
        title = KINDS[name].title + (f" ({found.target_s / 60:g} min)" if has_target else "")
        by_group = [
            f"{_error(name, own)} ({_error(name, constant).removesuffix(' points')})" if np.isfinite(own) else ""
            for own, constant in (figure[4:6], figure[6:8])
        ]
        amounts = _amount(name, figure.record), _amount(name, figure.model), _error(name, figure.error, "+")
        rows.append((title, *amounts, *by_group, "yes" if figure.is_reproduced else "no"))
    return pd.DataFrame(rows, columns=["figure", "record", "model", "off by", "by hour", "by area", "reproduced"])


def table_notes(found: Fidelity) -> list[str]:
    """How to read the `table`."""
    if not any(
        np.isfinite(figure.error_by_hour) or np.isfinite(figure.error_by_area) for figure in found.figures.values()
    ):
        return []
    lines = ["By hour and by area: the mean error of the single groups, and in brackets that of one constant for all."]
    waits = found.figures.get("mean_wait_s")
    pairs = {"hour": waits[4:6], "area": waits[6:8]} if waits else {}
    if beaten := [f"by {group}" for group, (own, constant) in pairs.items() if own > constant]:
        lines.append(
            f"The constant is nearer to the mean waits {listed(beaten)}, so do not trust the model in that detail."
        )
    return lines
