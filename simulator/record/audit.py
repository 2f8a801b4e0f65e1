"""Checks that a run's tables describe something that could have happened."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ridelab.simulator.model.needs import names_in
from ridelab.simulator.record.tables import Run, with_all_columns

TOLERANCE_S = 1e-6
TOLERANCE_M = 1e-6

# What is wrong if a rule is broken, and whether it is: one answer, or one for each row.
Rules = Iterator[tuple[str, Any]]


def audit(run: Run, top_speed: float = np.inf) -> list[str]:
    """Check that a run could have happened: no rider is lost, no effect comes before its cause, no vehicle jumps.

    It also checks that each party had its seats and what it needs, and that breaks and returns were kept.

    Args:
        run: The tables to check.
        top_speed: The speed that no leg may beat as the crow flies, in metres per second.

    Returns:
        A sentence for each rule that the run breaks. For a sound run, an empty list.
    """
    run = with_all_columns(run)
    picked_up = run.requests.dropna(subset=["pickup_s", "vehicle"])
    rules = chain(_request_rules(run, picked_up), _leg_rules(run, top_speed), _stop_rules(run, picked_up))
    return [rule for rule, broken in rules if np.any(broken)]


def _request_rules(run: Run, picked_up: pd.DataFrame) -> Rules:
    requests = run.requests
    served = requests.status == "served"
    yield "a request appears twice", requests.id.duplicated()
    yield "a request has no status", requests.status.isna()
    yield "a drop-off does not match its status", served != requests.dropoff_s.notna()
    yield "a served request lacks its pickup", served & ~requests.index.isin(picked_up.index)
    yield "a rider both left and was picked up", picked_up.left_s.notna()
    yield "a pickup comes before its release", picked_up.pickup_s < picked_up.release_s
    yield "a drop-off comes before its pickup", picked_up.dropoff_s < picked_up.pickup_s
    vehicle = run.vehicles.iloc[picked_up.vehicle.to_numpy(int)].set_axis(picked_up.index)
    off_shift = (picked_up.pickup_s < vehicle.shift_start_s) | (picked_up.pickup_s > vehicle.shift_end_s)
    yield "a pickup is outside its shift", off_shift
    yield "a pickup is in a break", _meets_break(picked_up.pickup_s, picked_up.pickup_s, vehicle)
    yield "a party is larger than its vehicle", picked_up.party > vehicle.seats
    pairs = set(zip(picked_up.needs, vehicle.offers, strict=True))
    yield "a vehicle does not offer what its rider needs", [not _meets(needs, offers) for needs, offers in pairs]
    yield "a request is called unservable although a vehicle fits it", _fit_a_vehicle(run)


def _meets(needs: str, offers: str) -> bool:
    return set(names_in(needs)) <= set(names_in(offers))


def _fit_a_vehicle(run: Run) -> list[bool]:
    unservable = run.requests[run.requests.status == "unservable"]
    return [
        party <= seats and _meets(needs, offers)
        for party, needs in set(zip(unservable.party, unservable.needs, strict=True))
        for seats, offers in set(zip(run.vehicles.seats, run.vehicles.offers, strict=True))
    ]


def _meets_break(start_s: pd.Series, end_s: pd.Series, vehicle: pd.DataFrame) -> pd.Series:
    return (end_s > vehicle.break_start_s + 10 * TOLERANCE_S) & (start_s < vehicle.break_end_s - TOLERANCE_S)


def _leg_rules(run: Run, top_speed: float) -> Rules:
    legs = run.legs
    vehicle = run.vehicles.iloc[legs.vehicle].set_axis(legs.index)
    # The end of the leg before, or for a vehicle's first leg, its start.
    before = legs.groupby("vehicle")[["end_s", "to_x", "to_y"]].shift()
    before = before.fillna({"end_s": vehicle.shift_start_s, "to_x": vehicle.start_x, "to_y": vehicle.start_y})
    yield "two legs overlap", (legs.start_s < before.end_s - TOLERANCE_S) | (legs.end_s < legs.start_s)
    yield "a vehicle jumps", np.hypot(legs.from_x - before.to_x, legs.from_y - before.to_y) > TOLERANCE_M
    metres = np.hypot(legs.to_x - legs.from_x, legs.to_y - legs.from_y)
    yield "a leg is too fast", metres > top_speed * (legs.end_s - legs.start_s + TOLERANCE_S)
    yield "a vehicle has more riders than seats", (legs.onboard > vehicle.seats) | (legs.onboard < 0)
    yield "a vehicle drives empty in its break", _meets_break(legs.start_s, legs.end_s, vehicle) & (legs.onboard == 0)
    last = vehicle.return_to_start & ~legs.vehicle.duplicated(keep="last")
    from_start_m = np.hypot(legs.to_x - vehicle.start_x, legs.to_y - vehicle.start_y)
    yield "a vehicle does not return to its start", last & (from_start_m > TOLERANCE_M)


def _stop_rules(run: Run, picked_up: pd.DataFrame) -> Rules:
    stays = _stays(run)
    for time, end in ("pickup_s", "origin"), ("dropoff_s", "destination"):
        stops = picked_up.dropna(subset=time).astype({"vehicle": int})
        there = stops.merge(stays, left_on=["vehicle", f"{end}_x", f"{end}_y"], right_on=["vehicle", "x", "y"])
        in_time = (there.since_s <= there[time] + TOLERANCE_S) & (there[time] <= there.until_s + TOLERANCE_S)
        yield f"a vehicle is not at the {end} of its rider", there.id[in_time].nunique() < stops.id.nunique()
    yield "a leg's riders do not match the pickups and drop-offs", _miscounted(run.legs, picked_up)


def _stays(run: Run) -> pd.DataFrame:
    """Where each vehicle stands, and from when until when: at its start, and after each leg."""
    starts = run.vehicles.assign(end_s=0.0, to_x=run.vehicles.start_x, to_y=run.vehicles.start_y)
    arrivals = pd.concat([starts, run.legs]).sort_values("vehicle", kind="stable")
    departures = pd.concat([run.legs, run.vehicles.assign(start_s=np.inf)]).sort_values("vehicle", kind="stable")
    stays = arrivals[["vehicle", "to_x", "to_y", "end_s"]].set_axis(["vehicle", "x", "y", "since_s"], axis=1)
    return stays.assign(until_s=departures.start_s.to_numpy())


def _miscounted(legs: pd.DataFrame, picked_up: pd.DataFrame) -> pd.Series:
    """Whether each leg's `onboard` differs from its vehicle's pickups less its drop-offs, at the middle of the leg."""
    vehicle = picked_up.vehicle.astype("int64")
    pickups = pd.DataFrame({"vehicle": vehicle, "time": picked_up.pickup_s, "change": picked_up.party})
    dropoffs = pd.DataFrame({"vehicle": vehicle, "time": picked_up.dropoff_s, "change": -picked_up.party})
    changes = pd.concat([pickups, dropoffs]).dropna().sort_values("time", kind="stable")
    changes["riders"] = changes.groupby("vehicle").change.cumsum()
    lasting = legs[legs.end_s > legs.start_s + TOLERANCE_S]
    middles = lasting.assign(time=(lasting.start_s + lasting.end_s) / 2).sort_values("time")
    joined = pd.merge_asof(middles, changes, on="time", by="vehicle")
    return joined.riders.fillna(0) != joined.onboard
