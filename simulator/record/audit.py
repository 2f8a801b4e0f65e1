"""Checks that a run's tables describe something that could have happened."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ridelab.simulator.model.capacity import SEATS, counts_in
from ridelab.simulator.model.needs import names_in
from ridelab.simulator.record.tables import BEYOND_RANGE, NO_STOP_IN_REACH, Run, times_off, with_all_columns

TOLERANCE_S = 1e-6
TOLERANCE_M = 1e-6
TOLERANCE_KWH = 1e-6

# What is wrong if a rule is broken, and whether it is: one answer, or one for each row.
Rules = Iterator[tuple[str, Any]]


def audit(run: Run, top_speed: float = np.inf) -> list[str]:
    """Check that a run could have happened: no rider is lost, no effect comes before its cause, no vehicle jumps.

    It also checks that each party had its places and what it needs, that nobody was fetched or set down too early, and
    that breaks and the ways home were kept. For an electric fleet it checks the energy and the plugs.

    Args:
        run: The tables to check.
        top_speed: The speed that no leg may beat as the crow flies, in metres per second.

    Returns:
        A sentence for each rule that the run breaks. For a sound run, an empty list.
    """
    run = with_all_columns(run)
    picked_up = run.requests.dropna(subset=["pickup_s", "vehicle"])
    rules = chain(
        _request_rules(run, picked_up),
        _place_rules(run, picked_up),
        _leg_rules(run, top_speed),
        _stop_rules(run, picked_up),
        _energy_rules(run, picked_up),
    )
    return list(dict.fromkeys(rule for rule, broken in rules if np.any(broken)))


def _request_rules(run: Run, picked_up: pd.DataFrame) -> Rules:
    requests = run.requests
    served = requests.status == "served"
    yield "a request appears twice", requests.id.duplicated()
    yield "a request has no status", requests.status.isna()
    yield "a drop-off does not match its status", served != requests.dropoff_s.notna()
    yield "a served request lacks its pickup", served & ~requests.index.isin(picked_up.index)
    yield "a rider both left and was picked up", picked_up.left_s.notna()
    yield "a pickup comes before its release", picked_up.pickup_s < picked_up.release_s
    yield "a pickup comes before its window", picked_up.pickup_s < picked_up.earliest_pickup_s
    yield "a drop-off comes too early", picked_up.dropoff_s < picked_up.earliest_dropoff_s
    yield "a no-show lacks its vehicle", (requests.status == "no_show") & requests.vehicle.isna()
    yield "a drop-off comes before its pickup", picked_up.dropoff_s < picked_up.pickup_s
    vehicle = run.vehicles.iloc[picked_up.vehicle.to_numpy(int)].set_axis(picked_up.index)
    off_shift = (picked_up.pickup_s < vehicle.shift_start_s) | (picked_up.pickup_s > vehicle.shift_end_s)
    yield "a pickup is outside its shift", off_shift
    yield "a pickup is in a break", _meets_break(picked_up.pickup_s, picked_up.pickup_s, vehicle)
    yield "a pickup is between two shifts", _meets_break(picked_up.pickup_s, picked_up.pickup_s, vehicle, "gap")
    pairs = set(zip(_asked(picked_up), vehicle.offers, strict=True))
    yield "a vehicle does not offer what its rider needs", [not _meets(needs, offers) for needs, offers in pairs]
    yield "a request is called unservable although a vehicle fits it", _fit_a_vehicle(run)


def _asked(requests: pd.DataFrame) -> list[frozenset[str]]:
    """The needs of each request that its vehicle must offer."""
    pairs = zip(requests.needs, requests.placed_needs, strict=True)
    return [frozenset(names_in(needs)).difference(names_in(placed)) for needs, placed in pairs]


def _meets(needs: frozenset[str], offers: str) -> bool:
    return needs <= set(names_in(offers))


def _count(kind: str, seats: pd.Series, texts: pd.Series) -> pd.Series:
    """How many places of a kind some vehicles have, or some requests take."""
    counts = texts.map({text: counts_in(text).get(kind, np.nan) for text in set(texts)}).astype(float)
    return counts.fillna(seats if kind == SEATS else 0)


def _place_rules(run: Run, picked_up: pd.DataFrame) -> Rules:
    for kind in sorted({SEATS, *(kind for text in set(picked_up.takes) for kind in counts_in(text))}):
        taken, has = (
            _count(kind, picked_up.party, picked_up.takes),
            _count(kind, run.vehicles.seats, run.vehicles.places),
        )
        if kind == SEATS:
            yield "a party is larger than its vehicle", taken > has.to_numpy()[picked_up.vehicle.to_numpy(int)]
        load = _on_board(run.legs, picked_up, taken)
        places = "seats" if kind == SEATS else f"places for {kind}"
        yield f"a vehicle has more riders than {places}", load.riders > has.to_numpy()[load.vehicle]


def _fit_a_vehicle(run: Run) -> list[bool]:
    unservable = run.requests[run.requests.status == "unservable"]
    unservable = unservable[~unservable.reason.isin([BEYOND_RANGE, NO_STOP_IN_REACH])]
    return [
        _meets(asks, offers)
        and all(
            n <= {SEATS: seats, **counts_in(has)}.get(kind, 0) for kind, n in {SEATS: party, **counts_in(takes)}.items()
        )
        for party, takes, asks in set(zip(unservable.party, unservable.takes, _asked(unservable), strict=True))
        for seats, has, offers in set(zip(run.vehicles.seats, run.vehicles.places, run.vehicles.offers, strict=True))
    ]


def _meets_break(start_s: pd.Series, end_s: pd.Series, vehicle: pd.DataFrame, kind: str = "break") -> np.ndarray:
    from_s, until_s = times_off(vehicle, kind)
    is_after_start = end_s.to_numpy()[:, None] > from_s + 10 * TOLERANCE_S
    return (is_after_start & (start_s.to_numpy()[:, None] < until_s - TOLERANCE_S)).any(axis=1)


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
    yield "a vehicle has more riders than seats", (legs.onboard > vehicle.seats) & (vehicle.places == "")
    yield "a vehicle drives empty in its break", _meets_break(legs.start_s, legs.end_s, vehicle) & (legs.onboard == 0)
    last = vehicle.return_to_start & ~legs.vehicle.duplicated(keep="last")
    home_x, home_y = vehicle.end_x.fillna(vehicle.start_x), vehicle.end_y.fillna(vehicle.start_y)
    is_away = np.hypot(legs.to_x - home_x, legs.to_y - home_y) > TOLERANCE_M
    is_off_duty = _meets_break(legs.start_s, legs.end_s, vehicle, "gap") & (legs.onboard == 0)
    yield "a vehicle drives empty between its shifts", is_off_duty & ~vehicle.return_to_start  # or it is late home
    yield "a vehicle does not return to its start", last & is_away & vehicle.end_x.isna()
    yield "a vehicle does not end at its depot", last & is_away & vehicle.end_x.notna()


def _stop_rules(run: Run, picked_up: pd.DataFrame) -> Rules:
    stays = _stays(run)
    reached = run.requests.dropna(subset="vehicle")  # those who were picked up, and the no-shows
    for time, end in ("pickup_s", "origin"), ("left_s", "origin"), ("dropoff_s", "destination"):
        stops = reached.dropna(subset=time).astype({"vehicle": int})
        there = stops.merge(stays, left_on=["vehicle", f"{end}_x", f"{end}_y"], right_on=["vehicle", "x", "y"])
        in_time = (there.since_s <= there[time] + TOLERANCE_S) & (there[time] <= there.until_s + TOLERANCE_S)
        yield f"a vehicle is not at the {end} of its rider", there.id[in_time].nunique() < stops.id.nunique()
    load = _on_board(run.legs, picked_up, picked_up.party)
    yield "a leg's riders do not match the pickups and drop-offs", load.riders != load.onboard


def _energy_rules(run: Run, picked_up: pd.DataFrame) -> Rules:
    if run.charges is None or run.stations is None:
        return
    cars, visits = run.vehicles, run.charges.sort_values(["vehicle", "arrive_s", "end_s"])
    station = run.stations.iloc[visits.station].set_axis(visits.index)
    car = cars.iloc[visits.vehicle].set_axis(visits.index)
    used_kwh = (
        np.bincount(run.legs.vehicle, run.legs.distance_m, len(cars)) / 1000 * cars.kwh_per_km + cars.standing_kwh
    )
    left_kwh = cars.start_kwh + np.bincount(visits.vehicle, visits.kwh, len(cars)) - used_kwh
    yield "a vehicle's energy does not add up", (left_kwh - cars.end_kwh).abs() > TOLERANCE_KWH
    yield (
        "a battery is less than empty",
        min(visits.arrive_kwh.to_numpy().min(initial=0), cars.end_kwh.min()) < -TOLERANCE_KWH,
    )
    yield "a battery is more than full", visits.arrive_kwh + visits.kwh > car.battery_kwh + TOLERANCE_KWH
    yield "a vehicle without a battery charges", car.battery_kwh.isna()
    yield "a charge starts before its vehicle arrives", visits.start_s < visits.arrive_s
    most_kwh = (visits.end_s - visits.start_s) / 3600 * station.power_kw
    yield "a charge is more than its plug can give", (visits.kwh > most_kwh + TOLERANCE_KWH) | (visits.kwh < 0)

    there = visits.assign(x=station.x, y=station.y, visit=visits.index).merge(_stays(run), on=["vehicle", "x", "y"])
    stands = (there.since_s <= there.arrive_s + TOLERANCE_S) & (there.end_s <= there.until_s + TOLERANCE_S)
    yield "a vehicle is not at the station where it charges", there.visit[stands].nunique() < len(visits)
    pickups = picked_up[["vehicle", "pickup_s", "dropoff_s"]].astype({"vehicle": "int64"}).sort_values("pickup_s")
    last = pd.merge_asof(
        visits.sort_values("end_s"),
        pickups,
        left_on="end_s",
        right_on="pickup_s",
        by="vehicle",
        allow_exact_matches=False,
    )
    yield "a vehicle charges with a rider on board", last.dropoff_s > last.arrive_s + TOLERANCE_S

    for number, own in visits.groupby("station"):
        plugs, starts_s, ends_s = run.stations.plugs[number], np.sort(own.start_s), np.sort(own.end_s)
        times_s = np.unique(own[["arrive_s", "start_s", "end_s"]]) + TOLERANCE_S
        arrived, started, ended = (np.searchsorted(each, times_s) for each in (np.sort(own.arrive_s), starts_s, ends_s))
        yield "a station charges more vehicles than it has plugs", started - ended > plugs
        yield "a vehicle queues although a plug is free", (arrived > started) & (started - ended < plugs)


def _stays(run: Run) -> pd.DataFrame:
    """Where each vehicle stands, and from when until when: at its start, and after each leg."""
    starts = run.vehicles.assign(end_s=0.0, to_x=run.vehicles.start_x, to_y=run.vehicles.start_y)
    arrivals = pd.concat([starts, run.legs]).sort_values("vehicle", kind="stable")
    departures = pd.concat([run.legs, run.vehicles.assign(start_s=np.inf)]).sort_values("vehicle", kind="stable")
    stays = arrivals[["vehicle", "to_x", "to_y", "end_s"]].set_axis(["vehicle", "x", "y", "since_s"], axis=1)
    return stays.assign(until_s=departures.start_s.to_numpy())


def _on_board(legs: pd.DataFrame, picked_up: pd.DataFrame, counts: pd.Series) -> pd.DataFrame:
    """The legs that last, with `riders`: the sum of some counts over the requests on board at the middle of each."""
    vehicle = picked_up.vehicle.astype("int64")
    pickups = pd.DataFrame({"vehicle": vehicle, "time": picked_up.pickup_s, "change": counts})
    dropoffs = pd.DataFrame({"vehicle": vehicle, "time": picked_up.dropoff_s, "change": -counts})
    changes = pd.concat([pickups, dropoffs]).dropna().sort_values("time", kind="stable")
    changes["riders"] = changes.groupby("vehicle").change.cumsum()
    lasting = legs[legs.end_s > legs.start_s + TOLERANCE_S]
    middles = lasting.assign(time=(lasting.start_s + lasting.end_s) / 2).sort_values("time")
    return pd.merge_asof(middles, changes, on="time", by="vehicle").fillna({"riders": 0})
