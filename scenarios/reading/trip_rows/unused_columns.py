"""What each unused column of a trips file could be, going by how its values stand to the trips that were read."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from ridelab.scenarios.reading.trip_rows.cleaning import Reading
from ridelab.scenarios.reading.trip_rows.rider_columns import releases
from ridelab.scenarios.reading.values import geometries, times
from ridelab.scenarios.reading.values.column_names import ENDS, TIME_ROLES, ZONE_KINDS, plain
from ridelab.scenarios.reading.values.doubts import Guess, Meaning, guess
from ridelab.scenarios.reading.values.durations import could_be_rides, written_durations
from ridelab.scenarios.reading.values.layouts import ByRole
from ridelab.scenarios.reading.values.likeness import FEW_ROWS, NEARLY_ALL, Values, correlation
from ridelab.scenarios.reading.values.numbers import as_keys, as_text
from ridelab.scenarios.reading.values.time_kinds import midnights
from ridelab.scenarios.reading.values.times import DAY, HOUR, MINUTE
from ridelab.simulator.support.jit import Floats

LARGEST_PARTY = 12
EARLIEST_BOOKING_S = 90 * DAY
LONGEST_RECORD_S = 3 * 365 * DAY  # dates that span more may be birthdays
SHORTEST_CODE = 6  # digits; ids of the same length are alike from this on, as those of census tracts are
NEAR_DEGREES = 1.0

_LIKE_DAYS = (  # a year among other things; a day and a month; the weekdays of some languages
    r"(^|\D)20[0-3]\d(\D|$).*\d|\d.*\D20[0-3]\d$|^\d\d?[-. ]+\pL{3}|^[0-3]\d\.[01]\d$|^[0-3]\d[01]\d[0-3]\d$|"
    r"^(mo|di|mi|do|fr|sa|so|ma|wo|vr|za|zo|lu|ju|vi|lun|mar|mié|mer|jue|jeu|gio|vie|ven|sáb|sab|sam|dom|dim)\.?$|"
    r"(tag|dag|woch|[nrv]?edi|lundi|mardi|jeudi|lunes|martes|coles|jueves|viernes|feira)$"
)
_NO_MATTER = r"note|comment|remark|promo|gender|shared|airport|updated|modified|export|paid|cancel"  # in a name

_PICKUP, _DROPOFF = r"pick|\bpu\b|depart|board", r"drop|\bdo\b|\bend|arriv|finish|deliver|complet|alight"
_DUE = r"latest|deadline|\bdue\b|\bby\b|\bappt|appointment"
_PLANNED = rf"{_DUE}|sched|plan|\best|\beta\b|promis|expect|earliest|window|\breq|target|\bmax|\bmin\b"
_END_HINTS = {"origin": rf"{_PICKUP}|orig|start|from", "destination": rf"{_DROPOFF}|dest|\bto\b"}
_PARTS = {"lon": "longitude", "lat": "latitude", "x": "x", "y": "y", "point": "point"} | {k: k for k in ZONE_KINDS}

MEANINGS = {
    "party": Meaning("the size of each party", r"passenger|\bpax\b|riders|people|persons|party|group size|seats"),
    "companions": Meaning("the number of each rider's companions", r"guest|companion|escort|attendant|\bpca\b"),
    "latest_pickup": Meaning("when each pickup is due", rf"(?=.*({_DUE}|window end))(?=.*({_PICKUP}))"),
    "arrive_by": Meaning("when each drop-off is due", rf"{_DUE}|^(?!.*earliest)(?=.*({_PLANNED}))(?=.*({_DROPOFF}))"),
    "needs": Meaning("what riders need of a vehicle", r"wheel ?chair|mobility|accessib|special need|^wav request"),
    "booked": Meaning(
        "when each request was placed", r"^(book|reserv|creat|submi|placed|placement|order placed)(?!.*id$)"
    ),
    "release": Meaning(
        "when each rider was ready", rf"^(request|rq|call|schedul|earliest|ready)(?!.*(id$|{_DROPOFF}))"
    ),
    "promised": Meaning("the pickup time that each rider was given", rf"(promis|negotiat|schedul)(?!.*({_DROPOFF}))"),
    "earliest_dropoff": Meaning("the earliest time for each drop-off", rf"(?=.*earliest)(?=.*({_DROPOFF}))"),
    "duration": Meaning("how long each ride took", r"duration|elapsed"),
    "accepted": Meaning("when each request got its vehicle", r"accept|assign|dispatch|confirm"),
    "arrival": Meaning("when the vehicle reached each rider", r"reach|on scene|arriv(?!.*(dest|drop|\bdo\b))"),
    "vehicle": Meaning("each ride's vehicle", r"\b(vehicle|veh|driver|taxi|cab|car|courier|bus|van)\b(?!.*type)"),
    "pickup": Meaning("when each ride began", rf"^(?!.*({_PLANNED}|{_DROPOFF})).*({_PICKUP})"),
    "dropoff": Meaning("when each ride ended", rf"^(?!.*({_PLANNED}|{_PICKUP}|driver|vehicle)).*({_DROPOFF})"),
    "date": Meaning("the day of each trip", r"dat[eu]|fecha|\b(day|tag|jour|d[ií]a)\b"),
    "booked_date": Meaning("the day of each booking"),
    "id": Meaning("each trip's id"),
    "path": Meaning("each ride's path"),
    **{
        f"{end}_{part}": Meaning(f"the {end}'s {word}", _END_HINTS[end])
        for end in ENDS
        for part, word in _PARTS.items()
    },
}
NOTICED = (
    "party",
    "latest_pickup",
    "arrive_by",
    "needs",
    "booked",
    "release",
    "promised",
    "duration",
)  # for a name alone


class Guesser:
    """Guesses the roles of one table's unused columns. `rows` has the used columns of the same rows."""

    def __init__(self, reading: Reading, rows: ByRole, unused: list[Values]) -> None:
        self._reading, self._rows, self._unused = reading, rows, unused
        self._columns, self._clock, self._demand = reading.columns, reading.clock, reading.places.demand
        self._times = {role: reading.times(role, rows).clock for role in TIME_ROLES if role in rows}
        if reading.columns.release_may_be_blank or "promised" in rows:
            self._times["release"] = releases(reading, rows)[0].clock
        self._release = self._times["release"]

    def is_empty(self, role: str) -> bool:
        roles = self._columns.roles
        if role in self._columns.off or role in self._demand.drawn_roles:
            return False
        if role == "release":  # it may have only a stand-in
            return roles["release"] in (roles.get("pickup"), roles.get("arrive_by"), roles.get("promised"))
        if role in ("party", "companions"):
            return not {"party", "companions"} & {*roles, *self._demand.drawn_roles, *self._columns.off}
        return role not in roles

    def guess(self, values: Values, only_days: bool = False) -> Guess:
        """Each finder yields the roles that the values could have, and whether that is settled."""
        if values.is_called(_NO_MATTER):
            return Guess(values, [])
        finders = [self._as_days, self._as_places, self._as_durations, self._as_times, self._as_counts, self._as_others]
        found = [pair for finder in finders[: 1 if only_days else None] if values.distinct for pair in finder(values)]
        settled = next((role for role, is_settled in found if is_settled), None)
        return guess(values, (role for role, _ in found), MEANINGS, settled)

    def _if_empty(self, *roles: str, settled: bool = False) -> Iterator[tuple[str, bool]]:
        return ((role, settled) for role in roles if self.is_empty(role))

    @staticmethod
    def _is_hinted(values: Values, *roles: str) -> bool:
        return any(values.is_called(MEANINGS[role].hint) for role in roles)

    def _is_other(self, values: Values, *roles: str) -> bool:
        """Whether some numbers are not these roles: by their name, as coordinates, or as parts of the release."""
        if self._is_hinted(values, *roles) and not values.count_the_rows:
            return False
        centre = self._reading.places.centre if self._reading.places.geographic else None
        if values.degree is not None and any(abs(values.degree - part) < NEAR_DEGREES for part in centre or ()):
            return True
        return values.are_other_numbers or any(values.mostly(values.numbers == part) for part in self._parts_of_release)

    @cached_property
    def _parts_of_release(self) -> list[Floats]:
        when = pd.DatetimeIndex(pd.to_datetime(np.clip(np.nan_to_num(self._release), 0, times.LATEST), unit="s"))
        weekday = when.day_of_week
        days = [when.month, when.day, weekday, weekday + 1, (weekday + 1) % 7, (weekday + 1) % 7 + 1]
        parts = [*([] if self._clock.kind == "seconds" else [when.hour]), *(days if self._clock.dated else [])]
        return [part.to_numpy(float) for part in parts if part.nunique() > 1]

    # Days

    def _as_days(self, values: Values) -> Iterator[tuple[str, bool]]:
        form, clock = values.day_form, self._clock
        has_plain_window = any(isinstance(moment, float | int) for span in self._demand.spans for moment in span)
        if form in ("dates", "numbers") and np.isfinite(values.typical) and self._is_other(values, "date"):
            return
        is_spread_thin = values.typical > 366 or len(values.distinct) > max(FEW_ROWS, len(values.column) / 2)
        if form == "numbers" and is_spread_thin and not self._is_hinted(values, "date"):
            return
        if clock.dated and not clock.calendar:
            if form == "dates":
                yield from self._as_booking_days(values)
        elif "date" in self._columns.off or "date" in self._demand.columns:
            return
        elif clock.calendar:
            if form == "dates" and not np.isfinite(values.typical):
                yield "date", True
        elif self._release_is_within_a_day and (form or self._could_name_days(values)):
            differs = len(values.distinct) > 1
            if differs or (form == "dates" and clock.kind == "of_day" and not has_plain_window):
                yield "date", not has_plain_window and self._are_the_trips_days(values)

    def _could_name_days(self, values: Values) -> bool:
        """Whether they are written like days in some language, or change just where the clock starts again."""
        goes_back, changes = np.diff(self._release) < 0, (values.text != values.text.shift()).to_numpy()[1:]
        follows_the_clock = bool(goes_back.any() and (goes_back == changes).all() and changes.mean() < 0.5)
        is_few = len(values.distinct) <= max(FEW_ROWS, len(values.column) / 2)
        is_like_days = values.mostly(values.match(_LIKE_DAYS)) or (is_few and self._is_hinted(values, "date"))
        return follows_the_clock or is_like_days or values.mostly(np.isfinite(values.stamps()))

    @property
    def _release_is_within_a_day(self) -> bool:
        """A column called `release` counts its seconds from any zero, so that it needs no days."""
        is_own = self._clock.kind == "seconds" and "release" in plain(self._columns.title("release"))
        return bool((self._release > 1.25 * DAY).mean() < 1 - NEARLY_ALL and not (is_own and self._ascends))

    @property
    def _ascends(self) -> bool:
        return not (np.diff(self._release) < -HOUR).any()

    def _are_the_trips_days(self, values: Values) -> bool:
        if values.is_called(r"birth|\bdob\b|book|buch|reserv|creat|invoice|bill") or self._booking_lacks_its_day:
            return False
        is_sorted_by_time = len(self._release) > 2 * FEW_ROWS and not (np.diff(self._release) < 0).any()
        if is_sorted_by_time and len(values.distinct) > 1:  # as the trips of one day would be
            return False
        if values.day_form == "dates" and not np.isfinite(values.typical):
            days = midnights(values.column, times.date_evidence(values.column).likely_order, None)
            return bool(np.isfinite(days).any() and np.nanmax(days) - np.nanmin(days) < LONGEST_RECORD_S)
        return values.day_form == "no year"

    @property
    def _booking_lacks_its_day(self) -> bool:
        if "booked" not in self._rows or not self.is_empty("booked_date"):
            return False
        return bool(np.isfinite(times.as_time_of_day(self._rows["booked"])).any())

    def _as_booking_days(self, values: Values) -> Iterator[tuple[str, bool]]:
        order = self._clock.order or times.date_evidence(values.column).likely_order
        ahead_s = self._release // DAY * DAY - midnights(values.column, order, values.mark)
        if values.mostly((ahead_s >= 0) & (ahead_s < EARLIEST_BOOKING_S)) and not values.mostly(ahead_s == 0):
            yield from self._if_empty("booked_date" if self._booking_lacks_its_day else "booked")

    # Places

    def _as_places(self, values: Values) -> Iterator[tuple[str, bool]]:
        columns = self._columns
        unplaced = [end for end in ENDS if not columns.has_coordinates(end)]
        for kind in ZONE_KINDS:  # a kind of zone that only the other end has
            for end, other in ENDS, ENDS[::-1]:
                if kind in columns.zone_kinds(other) and self.is_empty(f"{end}_{kind}") and self._reading.places.zones:
                    keys = as_keys(self._rows[f"{other}_{kind}"])
                    is_alike = values.mostly(values.text.str.len() == max(SHORTEST_CODE, *map(len, keys)))
                    if is_alike or values.share_among(keys) > 0.5:
                        yield f"{end}_{kind}", False
        if not unplaced:
            return
        centre = self._reading.places.centre
        for part, middle in zip(("lon", "lat"), centre or (), strict=False):
            if values.degree is not None and abs(values.degree - middle) < NEAR_DEGREES:
                yield from self._if_empty(*(f"{end}_{part}" for end in unplaced))
        if np.isnan(values.typical) and values.mostly(values.match(r"\d\.\d+.*\d\.\d")):
            is_path = geometries.holds(values.column, True, plain(values.title))
            if is_path or geometries.holds(values.column, False, plain(values.title)):
                yield from self._if_empty(*(["path"] if is_path else [f"{end}_point" for end in unplaced]))
        elif np.isfinite(values.typical):  # the other half of an x and a y
            pairs = [(end, part) for end in unplaced for part, half in ("xy", "yx") if f"{end}_{half}" in columns.roles]
            yield from self._if_empty(*(f"{end}_{part}" for end, part in pairs))

    # Durations

    @cached_property
    def _length_m(self) -> Floats:
        origin, destination = (self._reading.locate(end, self._rows).points for end in ENDS)
        return self._reading.places.distance(origin, destination)

    def _could_be_rides(self, duration_s: Floats) -> bool:
        moving = (duration_s > 0) & (self._length_m > 0)
        if moving.sum() <= np.isfinite(duration_s).sum() / 2:
            return False
        typical_s = float(np.median(duration_s[moving]))
        return could_be_rides(typical_s, typical_s * float(np.median(self._length_m[moving] / duration_s[moving])))

    def _as_durations(self, values: Values) -> Iterator[tuple[str, bool]]:
        between_s = self._reading.between_s(self._rows)
        has_exact_rides = np.isfinite(between_s).mean() > NEARLY_ALL and "pickup" in self._rows
        if not self.is_empty("duration"):
            return
        if has_exact_rides and not self._reading.rounding_s:  # unless the two times take in a wait, which has a column
            if values.typical > 0 and not values.is_called("wait") and self._is_a_part_of(between_s, values):
                yield "duration", False
            return
        written = written_durations(values.column, values.mark)
        if not values.mostly(written >= 0) or self._is_other(values, "duration"):
            return
        if values.are_times and correlation(written, self._release % DAY) > 0.8:
            return  # times of day
        units_s = (1.0, MINUTE, HOUR, DAY, 0.001) if np.isfinite(values.typical) else (1.0, 1 / MINUTE)
        if grid_s := self._reading.rounding_s:  # then a duration is off the two times by less than that
            agrees = any(values.mostly(np.abs(written * unit_s - between_s) < grid_s) for unit_s in units_s)
            if (
                agrees
                and correlation(written, between_s) > 0.6
                and any(self._could_be_rides(written * u) for u in units_s)
            ):
                yield "duration", values.is_called(r"duration|time|elapsed|sec|min")
                return
        is_unrelated = correlation(written, self._length_m) < 0.25 and not self._is_hinted(values, "duration")
        is_a_count = values.are_whole(0, LARGEST_PARTY) and values.typical < 3
        if any(self._could_be_rides(written * unit_s) for unit_s in units_s) and not is_a_count:
            is_spelt_out = np.isnan(values.typical) and np.nanmedian(written) < 2 * HOUR
            if is_spelt_out or not is_unrelated or self._minutes_or_seconds(values):
                yield "duration", False

    def _is_a_part_of(self, total_s: Floats, values: Values) -> bool:
        others = (other for other in self._unused if other is not values and other.typical > 0)
        return any(values.mostly(np.abs(values.numbers + other.numbers - total_s) < 2) for other in others)

    def _minutes_or_seconds(self, values: Values) -> bool:
        """Whole numbers may be durations although they have little to do with the lengths, as in jammed streets."""
        fits = any(self._could_be_rides(values.numbers * unit_s) for unit_s in (1.0, MINUTE))
        return fits and values.are_whole(1, 3 * HOUR) and not values.are_whole(1, LARGEST_PARTY)

    # Times

    def _after_release_s(self, values: Values) -> Floats | None:
        """How long after its release each value is, if these could be times of the trips."""
        clock, release = self._clock, self._release
        if np.isfinite(values.typical):
            if self._is_other(values, *TIME_ROLES):
                return None
            if values.mostly(np.isfinite(values.stamps())) and clock.kind not in ("unix", "unix_ms"):
                return values.stamps() - release if clock.dated else None
            after_s = clock.read(values.column, self._rows.get("date")).clock - release
            return after_s if clock.kind in ("unix", "unix_ms", "serial") or self._follow(values, after_s) else None
        if not values.are_times:
            return None
        stamps = values.stamps(clock.order)
        if clock.dated and not clock.calendar and np.isfinite(stamps).any():
            written = clock.read(values.column).clock  # in the trips' own time zone
            return np.where(np.isfinite(written), written, stamps) - release
        return (np.fmax(stamps % DAY, values.times_of_day) - release + DAY / 2) % DAY - DAY / 2

    def _follow(self, values: Values, after_s: Floats) -> bool:
        """Whether plain numbers keep to one side of the releases, and are of their size."""
        if not values.mostly(np.isfinite(after_s)):
            return False
        release_span_s = np.nanmax(self._release) - np.nanmin(self._release)
        own_s = after_s + self._release
        if values.mostly(after_s >= 0):
            return bool(np.nanmax(after_s) > MINUTE / 2 and not values.are_whole(0, LARGEST_PARTY))
        knows_all_at_once = self._clock.kind == "seconds" and not np.nanmax(np.abs(own_s))
        keeps_pace = np.nanmax(own_s) - np.nanmin(own_s) > max(release_span_s / 3, MINUTE)
        return not (after_s > 0).mean() > 0.02 and bool(knows_all_at_once or keeps_pace or values.typical < 0)

    def _as_times(self, values: Values) -> Iterator[tuple[str, bool]]:
        after_s = self._after_release_s(values)
        if after_s is None or not values.mostly((after_s > -EARLIEST_BOOKING_S) & (after_s < 2 * DAY)):
            return
        own = self._release + after_s
        if any(
            not (np.abs(own - used) >= MINUTE / 2).any() for used in self._times.values() if np.isfinite(used).any()
        ):
            return  # a copy
        yield from self._if_empty(*(role for role in ("promised", "earliest_dropoff") if self._is_hinted(values, role)))
        if values.mostly(after_s <= 0) and not (after_s > MINUTE).mean() > 0.02:
            yield from self._if_empty("release", "booked")
            return
        ride_s = own - self._times.get("pickup", self._release)
        if self._could_be_rides(ride_s):
            agrees = values.mostly(np.abs(ride_s - self._reading.stated_s(self._rows)) <= MINUTE)
            yield from self._if_empty(
                "dropoff", settled=self._is_hinted(values, "dropoff") or (agrees and not values.is_called(_PLANNED))
            )
        has_releases = not self.is_empty("release") or "promised" in self._rows
        if has_releases and "pickup" in self._rows and values.mostly((after_s >= 0) & (ride_s <= 0)):
            for role in "accepted", "arrival":
                yield from self._if_empty(
                    role, settled=self._is_hinted(values, role) and not values.is_called(_PLANNED)
                )
        if not values.mostly(own >= self._times.get("dropoff", np.inf)):
            yield from self._if_empty(
                "pickup", settled=self._is_hinted(values, "pickup") and values.mostly(np.abs(after_s) < 3 * HOUR)
            )
            yield from self._if_empty("latest_pickup")
            if "release" not in self._demand.columns:
                yield "release", False
        yield from self._if_empty("arrive_by", "dropoff")

    # The rest

    def _as_counts(self, values: Values) -> Iterator[tuple[str, bool]]:
        is_a_code = values.is_called(r"\b(day|weekday|week|month|hour|type|status|class|zone|priority)\b")
        if is_a_code and not self._is_hinted(values, "party", "companions"):
            return
        if values.are_whole(0, LARGEST_PARTY) and not self._is_other(values, "party", "companions"):
            if values.mostly(values.numbers >= 1):
                if np.nanmax(values.numbers) > 1:
                    yield from self._if_empty("party")
            elif np.nanmax(values.numbers) > 0:
                yield from self._if_empty("companions")

    def _as_others(self, values: Values) -> Iterator[tuple[str, bool]]:
        if values.could_be_needs and not self._is_other(values, "needs"):
            yield from self._if_empty("needs")
        if self.is_empty("vehicle") and self._take_one_ride_at_a_time(values):
            yield "vehicle", self._is_hinted(values, "vehicle")
        could_be_ids = self.is_empty("id") and values.is_given.all() and not values.mostly(values.numbers % 1 > 0)
        if could_be_ids and self._repeats.any() and values.text[~self._repeats].is_unique:
            yield "id", False

    def _take_one_ride_at_a_time(self, values: Values) -> bool:
        """Whether the rides with the same value follow each other closely, and never overlap as others' do."""
        if not 1 < len(values.distinct) < values.is_given.sum() or "dropoff" not in self._times:
            return False
        start = self._times.get("pickup", self._release)
        rides = pd.DataFrame({"id": values.text, "start": start, "end": self._times["dropoff"]})[values.is_given]
        rides = rides.dropna().sort_values("start")
        gaps_s = (rides.start - rides.groupby("id").end.shift()).dropna()
        by_chance = (rides.start < rides.end.shift(len(values.distinct) // 2)).mean() / 2
        is_clear = (gaps_s < 0).mean() < by_chance / 5 and by_chance * len(gaps_s) > FEW_ROWS
        are_log_ins = len(gaps_s) > 20 and (gaps_s < 0).mean() < 0.05 and gaps_s.median() < 20 * MINUTE
        has_several_each = len(values.distinct) <= values.is_given.sum() / 3
        return bool(is_clear and gaps_s.median() < HOUR if has_several_each else are_log_ins)

    @cached_property
    def _repeats(self) -> np.ndarray:
        """Which rows are the same as an earlier one in all columns. With an id, those would be dropped."""
        columns = [*self._rows.values(), *(values.column for values in self._unused)]
        return pd.DataFrame(dict(enumerate(as_text(column).to_pandas() for column in columns))).duplicated().to_numpy()
