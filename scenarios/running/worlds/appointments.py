"""Releases for the trips that have only an appointment, and room for the windows of those with a promised time.

They need the service's keys and the travel model, so they come after the reading.
"""

from dataclasses import replace

import numpy as np

from ridelab.scenarios.reading.demand import Trips, Window
from ridelab.scenarios.reading.values.times import DAY, HOUR, MINUTE
from ridelab.scenarios.running.worlds.requests import DESTINATION, ORIGIN, TIMES, standing_s
from ridelab.scenarios.spec.schema import Scenario
from ridelab.simulator import Travel
from ridelab.simulator.support.jit import Floats


def count_of(trips: Trips | None, flag: str) -> int:
    """How many trips are `by_appointment`, `is_promised` or a `no_show`."""
    return sum(int(np.sum(window.table.get(flag, 0))) for window in trips.windows) if trips else 0


def needs_releases(trips: Trips | None) -> bool:
    return bool(count_of(trips, "by_appointment") or count_of(trips, "is_promised"))


def with_releases(trips: Trips, scenario: Scenario, travel: Travel) -> Trips:
    """Such a trip is released `service.appointment_slack` before the last pickup that would meet its appointment.

    A window that starts with its trips then starts with the first time at which one may be fetched.
    """
    service, windows, too_early = scenario.service, [], 0
    for window in trips.windows:
        table = window.table.copy()
        if "by_appointment" in table:
            wanted_s = table.arrive_by_s - _on_board_s(window, scenario, travel) - service.appointment_slack
            wanted_s = np.fmin(wanted_s, table.get("latest_pickup_s", np.nan))
            table["release_s"] = table.release_s.mask(table.by_appointment, np.floor(wanted_s))
        first_s = (table.release_s - service.window.before * table.get("is_promised", 0)).min()
        earlier_s = max(-first_s, 0.0) if window.starts_with_trips else 0.0
        for column in table.columns.intersection(TIMES):
            table[column] += earlier_s
        too_early += int((table.release_s < 0).sum())
        table["release_s"] = table.release_s.clip(lower=0)
        table["booked_s"] = np.minimum(table.booked_s, table.release_s)
        zero, instant, end_s = window.zero - earlier_s, window.instant - earlier_s, window.end_s + earlier_s
        windows.append(window._replace(table=table, zero=zero, instant=instant, end_s=end_s))

    steps, notices = list(trips.account.steps), list(trips.account.notices)
    if count := count_of(trips, "by_appointment"):
        steps.append(
            f"{count:,} trips have only an appointment, and are released their ride and "
            f"{service.appointment_slack / MINUTE:g} minutes before it; service.appointment_slack changes that"
        )
    if count := count_of(trips, "is_promised"):
        steps.append(
            f"{count:,} trips have a promised time, and are fetched from {service.window.before / MINUTE:g} minutes "
            f"before it to {service.window.after / MINUTE:g} after; service.window changes that"
        )
    if too_early:
        notices.append(f"{too_early:,} appointments would need a release before the window starts, and get its start")
    return replace(trips, windows=windows, account=replace(trips.account, steps=steps, notices=notices))


def _on_board_s(window: Window, scenario: Scenario, travel: Travel) -> Floats:
    """Each direct ride with its boarding, at the speed of the hour in which it ends."""
    table = window.table
    ride_s = travel.time(table[ORIGIN], table[DESTINATION])
    if scenario.travel.ride_time == "recorded":
        ride_s = np.where(table.duration_s.isna(), ride_s, table.duration_s)
    if speeds := scenario.travel.hourly_speed:
        hour = (window.zero + table.arrive_by_s.fillna(0) - 1) % DAY // HOUR
        ride_s = ride_s / np.array(speeds)[hour.astype(int)]
    return ride_s + np.nan_to_num(standing_s(table, scenario.service.boarding), nan=scenario.fleet.boarding)
