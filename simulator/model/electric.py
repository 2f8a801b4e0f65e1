"""Batteries, charging stations, and how fast a battery fills."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ridelab.simulator.drives.hours import HOUR
from ridelab.simulator.drives.metric import Metric, drive_metres
from ridelab.simulator.drives.places import Place, X, Y, place_at
from ridelab.simulator.model import validation
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Floats, kernel, leaf, lean

RULES = ("threshold", "ahead")
# The share of a fast plug's power that a battery takes in each twentieth of its charge, from empty to full.
# Around 60%, 70% and 80% it is 92%, 60% and 36%, as in NREL's HIVE.
TAPER = (*[1.0] * 11, 0.98, 0.84, 0.68, 0.54, 0.42, 0.32, 0.25, 0.18, 0.12)


@dataclass(frozen=True)
class Battery:
    """The battery of an electric vehicle.

    Args:
        capacity_kwh: What it holds.
        kwh_per_km: What driving uses.
        start: Its charge at time 0, as a share of the capacity.
        reserve: The share that must be left when the vehicle reaches a station.
        standing_kw: What the vehicle uses while it stands on duty, and is not at a station.
    """

    capacity_kwh: float
    kwh_per_km: float
    _: KW_ONLY
    start: float = 1.0
    reserve: float = 0.05
    standing_kw: float = 0.0

    def __post_init__(self) -> None:
        for name, least in {"capacity_kwh": 1e-3, "kwh_per_km": 1e-6, "start": 0, "standing_kw": 0}.items():
            validation.numbers(name, getattr(self, name), 1, least)
        require(self.start <= 1 and 0 <= self.reserve < 1, "a battery's start and reserve must be shares from 0 to 1")


def battery_column(batteries: Any, count: int) -> np.ndarray:
    """A `Battery` or None for each vehicle, from one for all or from a list."""
    if batteries is None or isinstance(batteries, Battery):
        return np.full(count, batteries, object)
    fits = hasattr(batteries, "__len__") and len(batteries) == count
    require(
        fits and all(each is None or isinstance(each, Battery) for each in batteries),
        f"battery must be one Battery, or a list with a Battery or None for each of the {count} vehicles",
    )
    return np.fromiter(batteries, object, count)


@dataclass(frozen=True, eq=False)
class Charging:
    """Where and when an electric fleet charges. `plugs`, `power_kw` and `name` are for all stations, or for each.

    Args:
        stations: Where they are, as a row of x, y in metres for each.
        plugs: How many vehicles a station charges at once. Others queue in the order of their arrival.
        power_kw: The power of each plug.
        name: What each station is called.
        below: A vehicle whose charge falls below this share takes no more jobs, and goes to charge.
        until: It then charges up to this share.
        rule: `"threshold"` does only that. `"ahead"` also charges in the lulls.
        taper: Whether charging slows as the battery fills.
        price: What a kWh costs: one number, or one for each of the day's 24 hours. NaN if that is not known.
    """

    stations: Any
    _: KW_ONLY
    plugs: Any = 1
    power_kw: Any = 50.0
    name: Any = field(default="", repr=False)
    below: float = 0.2
    until: float = 0.8
    rule: Literal["threshold", "ahead"] = "threshold"
    taper: bool = True
    price: ArrayLike = np.nan

    def __post_init__(self) -> None:
        points = validation.points("stations", self.stations)
        count = len(points)
        limits.check(count, limits.STATIONS, "stations", "Use those near the trips.")
        require(count, "charging needs at least one station")
        require(0 <= self.below < self.until <= 1, "below and until must be shares, and until the larger one")
        require(self.rule in RULES, f"the rule for charging must be {' or '.join(RULES)}, not {self.rule!r}")
        checked = {
            "stations": points,
            "plugs": validation.counts("plugs", self.plugs, count),
            "power_kw": validation.numbers("power_kw", self.power_kw, count, least=0.01),
            "name": validation.texts("name", self.name, count).astype(str).astype(object),
            "price": validation.optional_numbers("price", self.price, 24, least=-np.inf),
        }
        for name, column in checked.items():
            object.__setattr__(self, name, column)


# How fast a battery fills


@lean
def power_at(kwh: float, capacity_kwh: float, plug_kw: float, taper: bool) -> float:
    """The power that a battery takes. A plug that needs over an hour to fill it is held back only near the end."""
    step = min(max(int(kwh / capacity_kwh * len(TAPER)), 0), len(TAPER) - 1)
    return min(plug_kw, TAPER[step] * max(plug_kw, capacity_kwh)) if taper else plug_kw


@lean
def fill(
    kwh: float, until_kwh: float, most_s: float, capacity_kwh: float, plug_kw: float, taper: bool
) -> tuple[float, float]:
    """Charge up to some level, or for some time if that is over first. Returns the level and the seconds."""
    seconds, step_kwh = 0.0, capacity_kwh / len(TAPER)
    for step in range(len(TAPER)):
        gain_kwh = min((step + 1) * step_kwh, until_kwh) - kwh
        if gain_kwh > 0.0:
            kwh_per_s = power_at((step + 0.5) * step_kwh, capacity_kwh, plug_kw, taper) / HOUR
            if seconds + gain_kwh / kwh_per_s > most_s:
                return kwh + (most_s - seconds) * kwh_per_s, most_s
            kwh, seconds = kwh + gain_kwh, seconds + gain_kwh / kwh_per_s
    return kwh, seconds


# How far a station is


@leaf
def metres_to_a_station(metric: Metric, stations: Floats, place: Place) -> float:
    """The drive to the station that is nearest as the crow flies."""
    nearest, least = 0, np.inf
    for station in range(len(stations)):
        square = (stations[station, X] - place[X]) ** 2 + (stations[station, Y] - place[Y]) ** 2
        if square < least:
            nearest, least = station, square
    return drive_metres(metric, place, place_at(stations, nearest))


@kernel
def metres_to_stations(metric: Metric, stations: Floats, places: Floats) -> Floats:
    metres = np.empty(len(places))
    for row in range(len(places)):
        metres[row] = metres_to_a_station(metric, stations, place_at(places, row))
    return metres
