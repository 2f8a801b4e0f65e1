"""Working out from a table's first rows how all of it is to be read."""

from dataclasses import replace

import numpy as np

from ridelab.scenarios.reading.files.formats.base import Source
from ridelab.scenarios.reading.keys import TripsKeys
from ridelab.scenarios.reading.trip_rows import rounded_times
from ridelab.scenarios.reading.trip_rows.cleaning import Reading
from ridelab.scenarios.reading.trip_rows.clock import settle_clock
from ridelab.scenarios.reading.trip_rows.endpoints import Places
from ridelab.scenarios.reading.trip_rows.plausibility import median_speed
from ridelab.scenarios.reading.trip_rows.record import records_waits
from ridelab.scenarios.reading.trip_rows.row_counts import Account
from ridelab.scenarios.reading.values import times
from ridelab.scenarios.reading.values.column_names import ENDS
from ridelab.scenarios.reading.values.days import Calendar
from ridelab.scenarios.reading.values.durations import FASTEST, UnknownUnit, could_be_rides, settle_unit
from ridelab.scenarios.reading.values.layouts import ByRole, Columns
from ridelab.scenarios.reading.values.likeness import FEW_ROWS, NEARLY_ALL, Values
from ridelab.scenarios.reading.values.numbers import as_numbers, as_text, decimal_mark
from ridelab.scenarios.reading.values.time_kinds import says_seconds
from ridelab.scenarios.reading.values.times import HOUR, MINUTE
from ridelab.simulator import InputError
from ridelab.simulator.support.jit import Floats
from ridelab.simulator.travel.planar import KM_H

SAMPLE_ROWS = 20_000
LONGEST_DAY_MINUTES = 1800  # a day of service may run past midnight
LATEST_LIKELY_S = 2.2e9  # 2039

_NUMERIC_ROLE_ENDINGS = ("_x", "_y", "_lon", "_lat", "release", "duration")


def work_out_reading(
    source: Source,
    columns: Columns,
    first: ByRole,
    calendar: Calendar | None,
    places: Places,
    account: Account,
    earlier: Reading | None,
) -> Reading:
    """Decide how a table's numbers, times, places and durations are to be read, and note that in the account.

    `first` is its first batch. What the table leaves in doubt may be settled by the `earlier` one of the same demand.
    """
    demand = places.demand
    if "arrive_by" in first and not any(as_text(first["release"]).to_pylist()):
        first = first | {"release": first["arrive_by"]}
    numeric = [column for role, column in first.items() if role.endswith(_NUMERIC_ROLE_ENDINGS)]
    mark = demand.decimal or decimal_mark(numeric, source.name, source.sample)
    earlier_order = earlier.clock.order if earlier else None
    windows = _dated_windows(demand)
    clock = settle_clock(source, columns, first, demand, mark, windows, earlier_order, calendar, account.steps)
    may_need_dates = clock.dated and bool({"arrive_by", "promised"} & columns.roles.keys())
    if clock.kind != "split" and "date" not in demand.columns and not may_need_dates:
        columns = columns.without("date")
        first = {role: column for role, column in first.items() if role != "date"}
    if columns.release_may_be_blank:
        titles = f"'{columns.title('booked')}', and released at '{columns.title('release')}'"
        account.steps.append(f"a request is placed at {titles}; or at once, where that is blank")

    places.prepare(source.name, columns, first, mark)
    reading = Reading(source.name, columns, clock, places)
    # This also fixes the centre and the orientation from all rows, and not just the window's.
    origin, destination = (reading.locate(end, first).points[:SAMPLE_ROWS] for end in ENDS)
    length_m = places.distance(origin, destination)
    sample = {role: column[:SAMPLE_ROWS] for role, column in first.items()}
    reading = _with_readable_times(reading, sample, length_m, account)
    sample = {role: column for role, column in sample.items() if role in reading.columns.roles}
    _check_time_unit(reading, sample, length_m, account)
    account.doubts += _doubts_about_times(reading, sample, earlier)

    if "duration" in sample:
        reading = _with_duration_unit(reading, sample, length_m, account)
        sample = {role: column for role, column in sample.items() if role in reading.columns.roles}
    elif demand.duration_unit:
        raise InputError(
            f"demand.duration_unit: {source.name} has no duration column; name it as demand.columns.duration"
        )
    elif "dropoff" in sample and "pickup" not in sample:
        account.steps.append("with no pickup time, a ride's duration is counted from its release")

    rounding_s = demand.rounding
    if rounding_s is None:
        rounding_s = _find_rounding_s(reading, sample, length_m, earlier, account)
    if rounding_s:
        account.steps.append(f"spread each time evenly over the {rounding_s / MINUTE:g} minutes around it")
    else:
        account.doubts += _doubt_about_waits(reading, sample)
    reading = replace(reading, rounding_s=rounding_s)
    return replace(reading, has_waits=records_waits(reading, sample))


def _given_up(reading: Reading, role: str, fault: str, account: Account) -> Reading:
    """The reading without a column whose values do not fit its name. If the user named it, that is an error."""
    if role in reading.places.demand.columns:
        raise InputError(f"demand.columns.{role}: {fault} in {reading.name}. Name another column, or null for none")
    account.doubts.append(f"{fault}, so that column is not used. To say so, add the line `demand.columns.{role}: null`")
    columns = reading.columns
    return replace(reading, columns=replace(columns.without(role), ignored=columns.ignored | {columns.roles[role]}))


def _with_readable_times(reading: Reading, sample: ByRole, length_m: Floats, account: Account) -> Reading:
    """Find the columns that have only times of day beside releases with dates, and those that have no times at all."""
    roles = reading.columns.roles
    for role in "accepted", "arrival", "pickup", "dropoff", "booked":
        if role not in sample or roles[role] == roles["release"]:
            continue
        values = Values(reading.columns.title(role), roles[role], sample[role], reading.clock.mark)
        has_no_date = reading.clock.dated and not reading.clock.wraps_at_midnight
        if has_no_date and values.mostly(values.times_of_day >= 0):
            reading = replace(reading, dateless=reading.dateless | {role})
        elif values.distinct and np.isfinite(reading.times(role, sample).clock).sum() < values.is_given.sum() / 5:
            reading = _given_up(
                reading, role, f"'{values.distinct[0][:40]}' under '{values.title}' is no time", account
            )
    if "dropoff" in reading.columns.roles and not reading.columns.layout.city:
        between_s = reading.between_s({role: sample[role] for role in reading.columns.roles})
        if _are_no_rides(between_s, length_m) and not rounded_times.grid_of(reading.times("dropoff", sample).clock):
            fault = f"nearly every ride would end as it begins, or before, by '{reading.columns.title('dropoff')}'"
            reading = _given_up(reading, "dropoff", fault, account)
    return reading


def _are_no_rides(duration_s: Floats, length_m: Floats) -> bool:
    """Whether most trips that go somewhere would be dropped for taking no time."""
    known = np.isfinite(duration_s) & (length_m > 0)
    return bool(known.sum() > 1 and (duration_s[known] <= 0).mean() > 0.5)


def _doubt_about_waits(reading: Reading, sample: ByRole) -> list[str]:
    """Two times that are much further apart than the stated duration take in a wait."""
    between_s, stated_s = reading.between_s(sample), reading.stated_s(sample)
    known = (between_s > 0) & (stated_s > 0)
    if "pickup" not in sample or not (between_s > 1.1 * stated_s + MINUTE)[known].sum() > known.sum() / 2:
        return []
    pickup, dropoff, duration = (reading.columns.title(role) for role in ("pickup", "dropoff", "duration"))
    return [
        f"from '{pickup}' to '{dropoff}' is usually {np.median((between_s - stated_s)[known]):,.0f} s longer than "
        f"'{duration}', and is taken for the ride. If it includes a wait, add the line `demand.columns.dropoff: null`"
    ]


def _dated_windows(demand: TripsKeys) -> list[tuple[float, float]]:
    """The windows that have a date at both ends, as the user wrote them."""
    return [
        (times.moment(start).clock[0], times.moment(end).clock[0])
        for start, end in demand.spans
        if isinstance(start, str) and isinstance(end, str)
    ]


def _doubts_about_times(reading: Reading, sample: ByRole, earlier: Reading | None) -> list[str]:
    doubts = []
    kind = reading.clock.kind
    release = reading.times("release", sample).clock
    if kind == "of_day" and earlier:
        doubts.append("several tables have times of day but no dates, so all their trips are laid over one day")
    if kind == "unix" and np.nanmedian(release) > LATEST_LIKELY_S:
        doubts.append(
            f"as Unix seconds, the times are in {times.iso(np.nanmedian(release))[:4]}. Are they Unix seconds?"
        )
    if "booked" in sample:
        booked = reading.times("booked", sample).clock
        title = reading.columns.title("booked")
        at_once = np.isnan(release) & np.isfinite(booked) & reading.columns.release_may_be_blank
        are_bookings = ((booked <= release) | at_once).mean() > np.isfinite(booked).mean() / 2
        if not are_bookings and any(as_text(sample["booked"]).to_pylist()):
            doubts.append(
                f"most times in '{title}' are unreadable or after the release, so those trips are not bookings"
            )
    return doubts


def _with_duration_unit(reading: Reading, sample: ByRole, length_m: Floats, account: Account) -> Reading:
    """A duration column that makes no sense is an error, unless the table's exact times can do without it."""
    unit = reading.places.demand.duration_unit
    title = reading.columns.title("duration")
    between_s = reading.between_s(sample)
    key = times.UNITS_S[unit] if unit else None
    is_unreadable = np.isnan(reading.stated_s(sample)).all()
    if is_unreadable and (written := [*filter(None, as_text(sample["duration"]).to_pylist())]):
        return _given_up(reading, "duration", f"'{written[0][:40]}' in the column '{title}' is not a duration", account)
    if _are_no_rides(reading.stated_s(sample), length_m):
        return _given_up(reading, "duration", f"most rides take no time by the column '{title}'", account)
    try:
        factor, step = settle_unit(
            reading.name, title, sample["duration"], reading.clock.mark, key, between_s, length_m
        )
    except UnknownUnit:
        if not (between_s > 0).mean() > NEARLY_ALL or "duration" in reading.places.demand.columns:
            raise
        account.steps.append(f"'{title}' agrees with the two times in no unit, so only those are used")
        return replace(reading, columns=reading.columns.without("duration"))
    account.steps += [step] if step else []
    return replace(reading, duration_factor=factor)


def _check_time_unit(reading: Reading, sample: ByRole, length_m: Floats, account: Account) -> None:
    """Refuse plain numbers as seconds if the rides between them would be far too fast, but not as minutes or hours.

    Without such rides, numbers that would all fit into a day as minutes are in doubt.
    """
    if not reading.clock.in_plain_numbers or reading.places.demand.time_unit:
        return
    between_s = reading.between_s(sample)
    speed = median_speed(length_m, between_s)
    title = reading.columns.title("release")
    if not says_seconds(title):
        numbers = as_numbers(sample["release"], reading.clock.mark)
        numbers = np.unique(numbers[np.isfinite(numbers)])
        if speed is None and len(numbers) >= FEW_ROWS and np.quantile(numbers, 0.9) <= LONGEST_DAY_MINUTES:
            account.doubts.append(
                f"'{title}' is read as seconds, so all the trips come within {np.ptp(numbers) / MINUTE:.3g} minutes. "
                "If it has minutes or hours, add the line `demand.time_unit: min` or `h`; if seconds, `s`"
            )
        else:
            account.steps.append(f"read '{title}' as seconds; demand.time_unit changes that")
    if not reading.places.geographic:
        return
    if speed and speed > FASTEST:
        typical = float(np.nanmedian(between_s))
        if any(could_be_rides(typical * unit_s, typical * speed) for unit_s in (MINUTE, HOUR)):
            raise InputError(
                f"{reading.name}: if the column '{title}' is in seconds, the rides go at "
                f"{speed * KM_H:,.0f} km/h. Set demand.time_unit to min or h, or to s if that is so"
            )


def _find_rounding_s(
    reading: Reading, sample: ByRole, length_m: Floats, earlier: Reading | None, account: Account
) -> float:
    """To what the times are rounded, or 0. Riders may really book for 08:15, but real rides do not keep to a grid."""
    columns = reading.columns
    if reading.clock.in_plain_numbers:
        return 0.0  # plain seconds come from a program, which may well release in batches
    if columns.has_only_appointments or "promised" in columns.roles:
        return 0.0
    release = reading.times("release", sample).clock
    for expected_s in columns.layout.rounding_s, earlier.rounding_s if earlier else 0.0:
        if expected_s and rounded_times.on_grid(release, expected_s):
            return expected_s

    all_times = np.concatenate([reading.times(role, sample).clock for role in ("release", "pickup", "dropoff")])
    grid_s = rounded_times.grid_of(all_times)
    if not grid_s:
        return 0.0
    records_rides = "pickup" in sample and ("dropoff" in sample or "duration" in sample)
    inexact = rounded_times.contradicts_exact_times(reading.between_s(sample), reading.stated_s(sample), length_m)
    words = f"all the times are multiples of {grid_s / MINUTE:g} minutes"
    if inexact or (records_rides and rounded_times.is_crowded(release)):
        account.steps.append(f"{words}, so they are taken as rounded; demand.rounding: 0 takes them as exact")
        return grid_s
    if rounded_times.is_crowded(release):
        account.doubts.append(
            f"{words}, so riders call in crowds. If the times are rounded, set demand.rounding to "
            f"{grid_s / MINUTE:g} min; if they are exact, to 0"
        )
    return 0.0
