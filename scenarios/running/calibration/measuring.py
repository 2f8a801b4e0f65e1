"""The settings that a record shows directly. Each function gives some by their keys, or none if it cannot tell."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ridelab.analysis.measures.record import recorded_rides
from ridelab.scenarios.reading.values.times import DAY, HOUR
from ridelab.scenarios.running.worlds import WorldBuilder
from ridelab.scenarios.running.worlds.requests import DESTINATION, ORIGIN
from ridelab.simulator import Fitted
from ridelab.simulator.support.jit import Floats

FEWEST = 20  # values from which a setting is measured
FEWEST_IN_AN_HOUR = 8
LEAST_HOURLY_CHANGE, LEAST_NOISE, LEAST_EMPTY_CHANGE = 0.04, 0.05, 0.03
STANDING_S = (90.0, 300.0, 900.0, 3600.0)  # after so long between two rides, a vehicle may have moved
ENOUGH_DRIVES = 150
LEAST_BOARDING_S = 15.0


class Setting(NamedTuple):
    value: Any
    comment: str


Settings = dict[str, Setting]


def record_of(builder: WorldBuilder) -> pd.DataFrame:
    """The trips of all the windows with their `recorded_rides`, their `window`, and the time of day at its time 0.

    `from_x` and `from_y` are where the vehicle had ended its ride before.
    """
    assert builder.trips
    tables = []
    for number, window in enumerate(builder.trips.windows[: builder.window_count]):
        trips = window.table.reset_index(drop=True)
        trips = trips.join(recorded_rides(trips))
        trips[["from_x", "from_y"]] = trips[DESTINATION].reindex(trips.before).to_numpy()
        tables.append(trips.assign(window=number, clock_s=window.zero % DAY))
    return pd.concat(tables, ignore_index=True)


def _usual_mean(values: pd.Series) -> float:
    """The mean without the hundredth that is largest, since a meter that was left running is no boarding."""
    return float(values[values <= values.quantile(0.99)].mean())


def boarding(record: pd.DataFrame) -> Settings:
    """A vehicle that came early for a booking only waited. A row without an arrival has no time for boarding."""
    seconds = record.recorded_boarded_s - np.maximum(record.recorded_pickup_s, record.release_s)
    seconds = seconds[seconds > 0]
    if len(seconds) < FEWEST or (mean_s := round(_usual_mean(seconds))) < 1:
        return {}
    return {
        "fleet.boarding": Setting(
            mean_s, f"measured: from the vehicle's arrival to the pickup, of {len(seconds):,} rides"
        )
    }


def answer_time(record: pd.DataFrame) -> Settings:
    """Time that a request spent in a queue is the model's to find. So only those count whose vehicle was free.

    Without the vehicles' ids, a request was in a queue if it took far longer than the quick ones.
    """
    is_free = ~(record.free_s > record.release_s) & (record.booked_s >= record.release_s)
    seconds = (record.accepted_s - record.release_s)[is_free].dropna().clip(lower=0)
    quick_s = seconds.quantile(0.25)
    seconds = seconds[seconds <= (60 + 10 * quick_s if record.free_s.notna().any() else 30 + 3 * quick_s)]
    if len(seconds) < FEWEST or (mean_s := round(seconds.mean())) < 1:
        return {}
    return {
        "service.answer_time": Setting(mean_s, f"measured: from the request to its acceptance, of {len(seconds):,}")
    }


def _hour(record: pd.DataFrame, start_s: pd.Series, end_s: pd.Series) -> np.ndarray:
    """The hour of the day in the middle of each drive."""
    return np.nan_to_num((record.clock_s + (start_s + end_s) / 2) // HOUR % 24).astype(int)


def _speeds(builder: WorldBuilder) -> Floats:
    return np.array(builder.scenario.travel.hourly_speed or np.ones(24))


def _drives(record: pd.DataFrame, builder: WorldBuilder) -> pd.DataFrame:
    """Each ride's `real_s` and `model_s` at normal speed, and its `hour`."""
    origin, destination = record[ORIGIN].to_numpy(), record[DESTINATION].to_numpy()
    hour = _hour(record, record.dropoff_s - record.duration_s, record.dropoff_s)
    drives = pd.DataFrame(
        {"real_s": record.duration_s, "model_s": builder.travel.time(origin, destination), "hour": hour}
    )
    drives = drives[Fitted.learnable(origin, destination, record.duration_s.to_numpy())]
    ratio = drives.real_s / drives.model_s
    return drives[ratio.between(ratio.median() / 4, ratio.median() * 4)]


def hourly_speed(record: pd.DataFrame, builder: WorldBuilder) -> Settings:
    """A factor differs from that of all hours only by as much as chance does not explain."""
    drives = _drives(record, builder)
    if len(drives) < FEWEST or builder.scenario.travel.ride_time == "recorded" or (_speeds(builder) != 1).any():
        return {}
    overall = drives.model_s.sum() / drives.real_s.sum()
    hours = drives.groupby("hour")
    factors = hours.model_s.sum() / hours.real_s.sum() / overall
    spread = np.log(drives.model_s / drives.real_s / factors[drives.hour].to_numpy()).std()
    is_clear = (hours.size() >= FEWEST_IN_AN_HOUR) & (abs(np.log(factors)) > 2 * spread / np.sqrt(hours.size()))
    factors = factors.where(is_clear, 1.0).reindex(range(24), fill_value=1.0)
    factors = (factors * (1.0 if builder.scenario.travel.speed else overall)).round(2)  # the user's speed stands
    if (abs(factors - 1) < LEAST_HOURLY_CHANGE).all():
        return {}
    changes = factors[factors != np.roll(factors, 1)].to_dict() or {0: float(factors[0])}
    return {"travel.hourly_speed": Setting(changes, f"measured: the speed of {len(drives):,} rides, by the hour")}


def noise(record: pd.DataFrame, builder: WorldBuilder) -> Settings:
    drives = _drives(record, builder)
    ratio = drives.real_s * _speeds(builder)[drives.hour] / drives.model_s
    if len(drives) < FEWEST or builder.scenario.travel.ride_time == "recorded":
        return {}
    spread = round(float(ratio.std() / ratio.mean()), 2)
    comment = "measured: how far the rides' times scatter around the model's"
    return {"travel.noise": Setting(f"{spread:.0%}", comment)} if spread >= LEAST_NOISE else {}


def empty_drives(record: pd.DataFrame, builder: WorldBuilder) -> Settings:
    """An empty drive's start is known where a vehicle took a request soon after a drop-off.

    Its time is fitted as some seconds for any pickup, and a share of a ride's time. Without a time of acceptance, the
    time until the answer is what drives take longer if the request came while the vehicle stood.
    """
    scenario, knows_answers = builder.scenario, record.accepted_s.notna().any()
    wanted_s = record.accepted_s if knows_answers else record.release_s + scenario.service.answer_time
    start_s = np.maximum(wanted_s, record.free_s)
    usable = (record.pickup_s >= start_s) & (record.pickup_s > record.release_s) & record.from_x.notna()
    usable &= record.booked_s >= record.release_s  # for a booking, a vehicle may have waited at the door
    stood_s = wanted_s - record.free_s
    choices = [usable & (stood_s <= most_s) for most_s in STANDING_S]
    drives = record[next((rows for rows in choices if rows.sum() >= ENOUGH_DRIVES), choices[-1])]
    if len(drives) < FEWEST:
        return {}
    start_s, had_stood = start_s[drives.index], stood_s[drives.index] > 0
    speed = _speeds(builder)[_hour(drives, start_s, drives.pickup_s)]
    ride_s = builder.travel.time(drives[["from_x", "from_y"]].to_numpy(), drives[ORIGIN].to_numpy()) / speed
    terms = {"travel.empty_speed": ride_s, "fleet.before_pickup": np.ones(len(drives))}
    if not knows_answers and FEWEST <= had_stood.sum() <= len(drives) - FEWEST:
        terms["service.answer_time"] = had_stood.to_numpy(float)
    (share, *seconds), less_s = _line(np.column_stack(list(terms.values())), (drives.pickup_s - start_s).to_numpy())
    where = f"{len(drives):,} drives from a drop-off to the next pickup"
    comments = f"the part of {where} that does not grow with their length", f"what {where} take longer after standing"
    found = {
        key: Setting(round(value), f"measured: {comment}")
        for key, value, comment in zip(list(terms)[1:], seconds, comments, strict=False)
        if value >= 1
    }
    if share > 0 and abs(1 / share - 1) >= LEAST_EMPTY_CHANGE:
        found["travel.empty_speed"] = Setting(round(float(np.clip(1 / share, 0.2, 5)), 2), f"measured: on {where}")
    if (
        less_s > LEAST_BOARDING_S
        and builder.trips
        and not (builder.trips.account.has_boarding_apart or scenario.fleet.boarding)
    ):
        found["fleet.boarding"] = Setting(round(less_s), f"measured: the part of each ride that {where} lack")
    return found


def _line(terms: Floats, seconds: Floats) -> tuple[Floats, float]:
    """The least squares that are not below 0, without the fiftieth of the rows that fit worst.

    Also what would have to come off each row's first term, if the seconds are shorter than any such line allows.
    """
    from scipy.optimize import nnls

    weights = 1 / np.sqrt(terms[:, 0] + np.median(terms[:, 0]) + 1)  # longer drives scatter more
    rows = np.ones(len(seconds), bool)
    for _ in range(3):
        found, _ = nnls(terms[rows] * weights[rows, None], seconds[rows] * weights[rows])
        misses = abs(terms @ found - seconds) * weights
        rows = misses <= np.quantile(misses, 0.98)
    share, constant_s, *_ = np.linalg.lstsq(terms[rows] * weights[rows, None], seconds[rows] * weights[rows])[0]
    return found, float(-constant_s / share) if share > 0 else 0.0
