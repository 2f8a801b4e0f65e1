"""Real trips of other days, at the same time of day. They are the best source for what `demand.scale` adds."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ridelab.scenarios.reading.demand import Trips, Window
from ridelab.scenarios.reading.demand.from_trips import read_trips
from ridelab.scenarios.reading.trip_rows.clock import Clock
from ridelab.scenarios.reading.values.times import DAY, iso
from ridelab.scenarios.running.worlds.requests import DESTINATION, ORIGIN, TIMES
from ridelab.scenarios.spec.demand import Daily, Demand
from ridelab.simulator import InputError

MOST_DAYS_AWAY = 7
MOST_TRIPS = 1_000_000  # that are read for this
MOST_MISSING = 0.2  # of the window at either end, on a day that the file has only in part
SAME_PLACE_M, SAME_TIME_S = 50.0, 900.0  # a regular rider's trip is this alike from day to day


def read_other_days(demand: Demand, trips: Trips, seed: int) -> Trips | None:
    """The first window's hours on the days around it. None if the file has nothing there."""
    window, account = trips.windows[0], trips.account
    length_s = window.end_s if np.isfinite(window.end_s) else window.table.release_s.max() + 1
    has_other_days = account.first_seen < window.zero - DAY + length_s or account.last_seen >= window.zero + DAY
    if not (trips.clock.dated and has_other_days and length_s <= DAY):
        return None
    reach_s = DAY * int(np.clip(MOST_TRIPS // (2 * len(window.table)), 1, MOST_DAYS_AWAY))
    daily = Daily(start=iso(window.zero)[11:19], end=iso(window.zero + length_s)[11:19])
    span = {"start": iso(window.zero - reach_s), "end": iso(window.zero + reach_s + length_s)}
    try:
        others = read_trips(demand.model_copy(update=span | {"daily": daily, "windows": []}), seed)
    except InputError:  # such as a change of the clocks. The briefing says where the riders then come from
        return None
    return others if others.crs == trips.crs else None


def trips_like(window: Window, others: list[Window], clock: Clock) -> pd.DataFrame:
    """Those of other days that could have been made in a window, with its times. Weekends lend only to weekends."""
    tables = list(_on_like_days(window, others, clock))
    if not tables:
        return window.table[:0]
    lent = pd.concat(tables, ignore_index=True)
    # Somebody who makes the same trip every day is here already, and would share a ride with themselves.
    own = _cells(window.table)
    return lent[~_cells(lent).isin(own.drop_duplicates(keep=False))]


def _on_like_days(window: Window, others: list[Window], clock: Clock) -> Iterator[pd.DataFrame]:
    first_s, last_s = window.table.release_s.min(), window.table.release_s.max()
    slack_s = MOST_MISSING * (last_s - first_s)
    end_s = window.end_s if np.isfinite(window.end_s) else last_s
    by_day = {round((other.zero - window.zero) / DAY): other for other in others}
    for days, other in by_day.items():
        if days and clock.is_weekend(other.zero) == clock.is_weekend(window.zero):
            table = other.table.copy()
            table[table.columns.intersection(TIMES)] += other.zero - days * DAY - window.zero
            table = table[table.release_s.between(0, end_s, inclusive="left")]
            if table.release_s.min() <= first_s + slack_s and table.release_s.max() >= last_s - slack_s:
                yield table


def _cells(table: pd.DataFrame) -> pd.Series:
    cells = (table[ORIGIN + DESTINATION] / SAME_PLACE_M).assign(time=table.release_s / SAME_TIME_S).round() + 0.0
    return pd.util.hash_pandas_object(cells, index=False)
