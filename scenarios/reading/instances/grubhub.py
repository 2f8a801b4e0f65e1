"""Grubhub's meal-delivery instances: a folder of orders, restaurants, couriers and parameters, in minutes."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ridelab.scenarios.reading.files.small_table import SmallTable, refuse_rows
from ridelab.scenarios.reading.values.times import MINUTE
from ridelab.simulator import InputError

RESTAURANTS = "restaurants.txt"
COURIERS = "couriers.txt"
PARAMETERS = "instance_parameters.txt"

_PLACE_NAMES = {"order": "order", "x": "x", "y": "y", "restaurant": "restaurant"}
_ORDER_NAMES = _PLACE_NAMES | {"placement_time": "placementtime", "ready_time": "readytime"}
_PARAMETER_NAMES = {
    "speed": "metersperminute",
    "pickup": "pickupserviceminutes",
    "dropoff": "dropoffserviceminutes",
    "target": "targetclicktodoor",
    "per_order": "payperorder",
    "per_hour": "guaranteedpayperhour",
}
ORDERS_CARRIED = 15  # the rules set no limit, and no good bundle comes near this


def find(path: Path) -> Path | None:
    """The orders file, if `path` is an instance's folder or that file itself."""
    try:
        orders = path / "orders.txt" if path.is_dir() else path
        if not orders.is_file():
            return None
        with orders.open("rb") as stream:
            head = stream.read(2000).replace(b"\0", b"").lower()  # without its zero bytes, UTF-16 reads as ASCII
    except (OSError, ValueError):
        return None
    return orders if b"placement_time" in head and b"restaurant" in head else None


def companions(orders: Path) -> list[Path]:
    """The orders file, and those beside it that are read without a scenario key naming them."""
    beside = [orders.with_name(RESTAURANTS), orders.with_name(PARAMETERS)]
    return [orders, *filter(Path.is_file, beside)]


def orders(path: Path) -> pd.DataFrame:
    """The orders in Ridelab's own layout. One from an unknown restaurant has no origin, and is counted as such."""
    if not path.with_name(RESTAURANTS).is_file():
        raise InputError(f"{path.name} holds meal orders, and needs its instance's {RESTAURANTS} beside it")
    table = SmallTable(path, _ORDER_NAMES)
    restaurants = SmallTable(path.with_name(RESTAURANTS), _PLACE_NAMES)
    point_of = dict(zip(restaurants.text("restaurant"), restaurants.points("x", "y"), strict=True))
    if repeated := [name for name, count in Counter(restaurants.text("restaurant")).items() if count > 1]:
        raise InputError(f"{RESTAURANTS} has the restaurant '{repeated[0]}' twice; remove one")
    is_early = table.numbers("ready_time") < table.numbers("placement_time")
    refuse_rows(path.name, is_early, "the order is ready before it is placed; mend that")
    origins = np.array([point_of.get(name, (np.nan, np.nan)) for name in table.text("restaurant")])
    origin_x, origin_y = origins.T
    return pd.DataFrame(
        {
            "id": table.text("order"),
            "release": MINUTE * table.numbers("ready_time"),
            "booked": MINUTE * table.numbers("placement_time"),
            "origin_x": origin_x,
            "origin_y": origin_y,
            "destination_x": table.numbers("x"),
            "destination_y": table.numbers("y"),
            "restaurant": table.text("restaurant"),
        }
    )


def defaults(path: Path) -> dict[str, Any]:
    """The scenario keys that an instance brings with it: its files, its figures and Grubhub's rules.

    `path` is its orders file.
    """
    travel: dict[str, Any] = {"round_up": MINUTE}
    fleet: dict[str, Any] = {"seats": ORDERS_CARRIED}
    service: dict[str, Any] = {"shared_pickup": True, "one_origin": True, "diversion": False}
    if path.with_name(COURIERS).is_file():
        fleet["start"] = str(path.with_name(COURIERS))
    if path.with_name(PARAMETERS).is_file():
        table = SmallTable(path.with_name(PARAMETERS), _PARAMETER_NAMES)
        if not table.has("speed", "pickup", "dropoff"):
            raise table.lacks("meters_per_minute, pickup service minutes and dropoff service minutes")
        given = {role: float(table.numbers(role)[0]) for role in _PARAMETER_NAMES if table.has(role)}
        if not (given["speed"] > 0 and min(given.values()) >= 0):
            raise InputError(f"{PARAMETERS}: the speed must be above 0, and no figure may be negative")
        travel["speed"] = given["speed"] / MINUTE
        fleet["before_pickup"] = fleet["boarding"] = MINUTE * given["pickup"] / 2
        fleet["before_dropoff"] = fleet["alighting"] = MINUTE * given["dropoff"] / 2
        fleet |= {"pay_per_order": given.get("per_order"), "guaranteed_pay_per_hour": given.get("per_hour")}
        service["delivery_target"] = MINUTE * given["target"] if "target" in given else None
    return {"travel": travel, "fleet": fleet, "service": service}


def with_file_keys(keys: dict[str, Any], path: Path) -> dict[str, Any]:
    """An instance's keys, with those for its own files. Solution files need the restaurants' and couriers' names."""
    names = {"demand": "restaurant"}
    couriers = path.with_name(COURIERS)
    has_own_couriers = isinstance(keys["fleet"], dict) and keys["fleet"].get("start") == str(couriers)
    if has_own_couriers and SmallTable(couriers, {"courier": "courier"}).has("courier"):
        names["fleet"] = "courier"
    kept = dict(keys)
    if has_own_couriers:
        kept["fleet"] = {"time_unit": "min"} | keys["fleet"]
    for section, name in names.items():
        own = keys[section].get("keep") or []
        kept[section] = kept[section] | {"keep": [name, *(own if isinstance(own, list) else [own])]}
    return kept


def lacking(path: Path) -> list[str]:
    """A warning for each of an instance's files that is not there."""
    effects = {COURIERS: "the fleet is the scenario's", PARAMETERS: "the speed and service times are the scenario's"}
    return [
        f"there is no {name} beside {path.name}, so {effects[name]}"
        for name in effects
        if not path.with_name(name).is_file()
    ]
