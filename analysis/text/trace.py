"""What happened to one request or one vehicle, in order and in words. It is all read from a run's tables."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ridelab.simulator import InputError, Run
from ridelab.simulator.model.needs import plain_name
from ridelab.simulator.record.tables import times_off, with_all_columns
from ridelab.simulator.support.errors import suggest

_NEVER_SERVED = {
    "never_assigned": "the policy never gave it a vehicle",
    "shifts_ended": "the shifts ended before any vehicle took it",
    "never_picked_up": "the run ended before its vehicle came",
    "never_dropped_off": "the run ended with the rider on board",
}
_LEFT = {
    "walked": "walks all the way, which is quicker",
    "cancelled": "the rider gives up",
    "rejected": "the policy turns it down",
    "unservable": "no vehicle can take it",
    "no_show": "the rider does not turn up",
}
_DUE = {
    "promised_s": "it was promised for now",
    "latest_pickup_s": "its pickup is due",
    "earliest_dropoff_s": "it may be dropped off from now",
    "arrive_by_s": "its drop-off is due",
}
# Of the events at one instant, which is told first.
DRIVE_ENDS, DROPOFF, NEWS, ORDER, PICKUP, DUTY, DRIVE_STARTS = range(7)


class Event(NamedTuple):
    time_s: float
    rank: int
    text: str


def trace(run: Run, *, request: Any = None, vehicle: int | str | None = None) -> pd.DataFrame:
    """Tell what happened to a request or to a vehicle. This is `ridelab trace` for Python.

    Args:
        run: What `simulate` or `Results.run` returned.
        request: The request's id, as in the `id` column of `run.requests`.
        vehicle: The vehicle's name or its number, in place of a request.

    Returns:
        A row for each event, in order: its `time_s`, and the `event` in words.

    Raises:
        InputError: There is no such request or vehicle, or both were given.
    """
    if (request is None) == (vehicle is None):
        raise InputError("give either a request or a vehicle")
    run = with_all_columns(run)
    events = _of_request(run, request) if vehicle is None else _of_vehicle(run, _number_of(run.vehicles, vehicle))
    in_order = sorted(events, key=lambda event: (event.time_s, event.rank))
    return pd.DataFrame([(event.time_s, event.text) for event in in_order], columns=["time_s", "event"])


def _point(x: float, y: float) -> str:
    return f"({x:.0f}, {y:.0f})"


def _of_request(run: Run, request: Any) -> Iterator[Event]:
    ids = run.requests.id
    found = run.requests[ids.astype(str) == str(request)]
    if found.empty:
        raise InputError(
            f"the run has no request with the id '{request}'. Its ids are like {', '.join(map(str, ids[:3]))}"
        )
    rider = next(found.itertuples())
    way = f"from {_point(rider.origin_x, rider.origin_y)} to {_point(rider.destination_x, rider.destination_y)}"
    release_s = rider.earliest_pickup_s if pd.notna(rider.promised_s) else rider.release_s
    if rider.booked_s < release_s:
        yield Event(rider.booked_s, NEWS, "is booked")
    about = [f"{rider.direct_s:,.0f} s if it rides alone"]
    about += [f"a party of {rider.party}"] if rider.party > 1 else []
    about += [f"needs {rider.needs}"] if rider.needs else []
    about += ["in the warm-up"] if rider.warmup else []
    yield Event(release_s, NEWS, f"is released, {way}: {', '.join(about)}")
    if rider.walk_s and rider.status != "walked":
        door = _point(rider.origin_door_x, rider.origin_door_y)
        yield Event(
            release_s - rider.walk_before_s, NEWS, f"walks {rider.walk_before_s:,.0f} s from {door} to the stop"
        )
        if pd.notna(rider.dropoff_s):
            door = _point(rider.destination_door_x, rider.destination_door_y)
            yield Event(rider.dropoff_s + rider.walk_s - rider.walk_before_s, DUTY + 1, f"reaches {door} on foot")
    for name, text in _DUE.items():
        if pd.notna(getattr(rider, name)):
            yield Event(getattr(rider, name), DUTY, text)

    def called(vehicle: Any) -> str:
        return run.vehicles.vehicle_name[vehicle] or f"vehicle {vehicle}"

    if run.assignments is not None:
        holder = None
        for order in run.assignments[run.assignments.id == rider.id].itertuples():
            is_given = pd.notna(order.vehicle)
            text = f"is given to {called(order.vehicle)}" if is_given else f"is taken off {called(holder)}"
            yield Event(order.time_s, ORDER, text)
            holder = order.vehicle
    if pd.notna(rider.pickup_s):
        wait_s = rider.pickup_s - rider.release_s
        yield Event(rider.pickup_s, PICKUP, f"is picked up by {called(rider.vehicle)}, after a wait of {wait_s:,.0f} s")
        others = run.requests[(run.requests.vehicle == rider.vehicle).fillna(False) & (ids != rider.id)]
        for event in _stops(others):
            is_during_ride = rider.pickup_s <= event.time_s < np.nan_to_num(rider.dropoff_s, nan=np.inf)
            if is_during_ride and (event.time_s, event.rank) != (rider.pickup_s, DROPOFF):
                yield event._replace(text=f"its vehicle {event.text}")
    if pd.notna(rider.dropoff_s):
        ride_s = rider.dropoff_s - rider.pickup_s
        yield Event(rider.dropoff_s, DUTY, f"is dropped off, after {ride_s:,.0f} s on board")
    elif rider.status in _LEFT:
        yield Event(rider.left_s, DUTY, _LEFT[rider.status] + (f": {rider.reason}" if rider.reason else ""))
    else:
        end_s = run.requests[["release_s", "dropoff_s", "left_s"]].max(axis=None)
        yield Event(end_s, DUTY, f"is not served: {_NEVER_SERVED.get(rider.status, rider.status)}")


def _stops(riders: pd.DataFrame) -> Iterator[Event]:
    for rider in riders.itertuples():
        if rider.status == "no_show":
            yield Event(rider.left_s, DROPOFF, f"waits in vain for request {rider.id}")
            continue
        yield Event(rider.pickup_s, PICKUP, f"picks up request {rider.id}")
        if pd.notna(rider.dropoff_s):
            rank = DROPOFF if rider.dropoff_s > rider.pickup_s else DUTY
            yield Event(rider.dropoff_s, rank, f"drops off request {rider.id}")


def _number_of(vehicles: pd.DataFrame, vehicle: int | str) -> int:
    """Digits are a vehicle's number if they can be one, and else its name. "name:3" is the one that is called 3."""
    text = str(vehicle).strip()
    if text.isdecimal() and int(text) < len(vehicles):
        return int(text)
    names = vehicles.filter(["vehicle_name", "courier", "name"]).astype(str)
    found = names.map(plain_name).eq(plain_name(text.removeprefix("name:"))).any(axis=1)
    if text and found.any():
        return int(found.argmax())
    known = [name for name in names.stack() if name]
    named = f", and have names too. {suggest(text, known)}" if known else ""
    raise InputError(f"the run has no vehicle {text}; they are numbered from 0 to {len(vehicles) - 1}{named}")


def _station(run: Run, number: int) -> str:
    name = "" if run.stations is None else run.stations.name[number]
    return f"station {number}" + f", {name}," * bool(name)


def _of_vehicle(run: Run, vehicle: int) -> Iterator[Event]:
    car = next(run.vehicles.iloc[[vehicle]].itertuples())
    name = f", as {car.vehicle_name}" if car.vehicle_name else ""
    name = f", as the courier {car.courier}" if "courier" in run.vehicles else name
    yield Event(car.shift_start_s, DRIVE_ENDS, f"starts its shift at {_point(car.start_x, car.start_y)}{name}")
    breaks_s, gaps_s = (times_off(run.vehicles.iloc[[vehicle]], kind) for kind in ("break", "gap"))
    duties = {
        "starts its break": breaks_s[0][0],
        "ends its break": breaks_s[1][0],
        "ends its shift": [*gaps_s[0][0], car.shift_end_s],
        "starts its next shift": gaps_s[1][0],
    }
    yield from (Event(each, DUTY, text) for text, times_s in duties.items() for each in times_s if np.isfinite(each))

    if run.assignments is not None:
        orders = run.assignments.assign(holder=run.assignments.groupby("id").vehicle.shift())
        ended = run.requests.dropna(subset="left_s")
        why = {(rider.id, rider.left_s): f": {_LEFT[rider.status]}" for rider in ended.itertuples()}
        for order in orders[((orders.vehicle == vehicle) | (orders.holder == vehicle)).fillna(False)].itertuples():
            lost = f"loses request {order.id}{why.get((order.id, order.time_s), '')}"
            yield Event(order.time_s, ORDER, f"is given request {order.id}" if pd.notna(order.vehicle) else lost)
    legs, riders = run.legs[run.legs.vehicle == vehicle], run.requests[(run.requests.vehicle == vehicle).fillna(False)]
    yield from _stops(riders)
    acts_at = {*legs.start_s, *riders.pickup_s, *riders.dropoff_s, *riders.left_s}
    for visit in run.charges[run.charges.vehicle == vehicle].itertuples() if run.charges is not None else ():
        acts_at.add(visit.arrive_s)
        yield Event(visit.arrive_s, DUTY, f"reaches {_station(run, visit.station)} with {visit.arrive_kwh:,.1f} kWh")
        if visit.kwh:
            yield Event(visit.start_s, DUTY, "plugs in")
        yield Event(
            visit.end_s,
            DROPOFF if visit.end_s > visit.arrive_s else DUTY,
            f"is done there, with {visit.arrive_kwh + visit.kwh:,.1f} kWh",
        )
    for leg in legs.itertuples():
        if leg.end_s not in acts_at:
            yield Event(leg.end_s, DRIVE_ENDS, "comes to a stand")
        load = f"with {leg.onboard} on board" if leg.onboard else "empty"
        drive = f"{leg.distance_m:,.0f} m in {leg.end_s - leg.start_s:,.0f} s"
        yield Event(leg.start_s, DRIVE_STARTS, f"drives {load} to {_point(leg.to_x, leg.to_y)}: {drive}")
