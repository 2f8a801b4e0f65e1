"""What the user should know of the service before the runs: its vehicles, and the riders whom none of them fits."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import compress

import numpy as np
import pandas as pd

from ridelab.analysis.manifest import Facts
from ridelab.analysis.measures.record import FEWEST_RIDES, are_log_ins
from ridelab.analysis.stats.wording import listed
from ridelab.scenarios.reading.fleet.vehicles import COSTS
from ridelab.scenarios.running.worlds import WorldBuilder
from ridelab.scenarios.running.worlds.appointments import count_of
from ridelab.scenarios.running.worlds.fleet_mix import FEATURES, features_of, is_mixed
from ridelab.scenarios.running.worlds.roster import on_duty
from ridelab.scenarios.spec.fleet import FleetKeys, PickupWindow
from ridelab.simulator.model import capacity, needs
from ridelab.simulator.model.capacity import Room
from ridelab.simulator.model.fleet import rooms_of
from ridelab.simulator.model.requests import rooms_wanted
from ridelab.simulator.model.walking import stays_at_the_door
from ridelab.simulator.travel.planar import KM_H

EVERY_KIND = 10_000  # a fleet of this size has every kind of vehicle that any size would
MOST_LISTED = 6
FASTEST_WALK = 2.5  # m/s


def service_facts(builder: WorldBuilder, sizes: list[int]) -> Facts:
    """For the manifest. `sizes` is empty if they are still to be searched for."""
    keys, roster = builder.scenario.fleet, builder.roster
    every_vehicle = _every_vehicle(builder)
    riders, known = _riders(builder)
    warnings = _unfit(riders, every_vehicle, "can never be served")
    if roster and not warnings and (working := np.flatnonzero(roster.on_duty())).size:
        warnings = _unfit(riders, every_vehicle.iloc[working], "fit none of the vehicles that work in the window")
    return {
        "mix": [f"{size:,} in all, by type: {mix}" for size in sizes[:MOST_LISTED] if (mix := mix_of(builder, size))],
        "sites": about_sites(builder),
        "notices": [
            *_about_the_file(builder, sizes),
            *_overridden(keys),
            *_times_for_nobody(builder, known),
            *_about_bookings(builder, riders, every_vehicle),
        ],
        "warnings": [*warnings, *_about_placing(builder), *_doubts_about_sites(builder), *_about_log_ins(builder)],
    }


def about_sites(builder: WorldBuilder) -> list[str]:
    """A line on the stations and one on the stops, if there are any."""
    lines, keys = [], builder.scenario.service.stops
    if stations := builder.stations:
        table = stations.table
        power = " to ".join(dict.fromkeys(f"{kw:g}" for kw in table.power_kw.agg(["min", "max"])))
        plugs = f"{table.plugs.sum():,} plug{'s' * bool(table.plugs.sum() > 1)} of {power} kW"
        lines.append("; ".join([f"Stations: {len(table):,} in {stations.source}, with {plugs}", *stations.steps]))
    if keys:
        stops, (_, known_needs) = builder.stops, _riders(builder)
        opening = f"Stops: {len(stops.table):,} in {stops.source}" if stops else f"Stops: every {keys.spacing:,.0f} m"
        steps = [
            *(stops.steps if stops else []),
            f"riders walk up to {keys.max_walk:,.0f} m at {keys.walk * KM_H:.3g} km/h",
        ]
        if staying := [name for name in known_needs if keys.door_to_door is None or name in keys.door_to_door]:
            steps.append(
                f"those who need {' or '.join(staying[:MOST_LISTED])} stay door to door (service.stops.door_to_door)"
            )
        lines.append("; ".join([opening, *steps]))
    return lines


def _doubts_about_sites(builder: WorldBuilder) -> Iterator[str]:
    scenario, keys = builder.scenario, builder.scenario.service.stops
    if builder.stations and not scenario.charging.price and _every_vehicle(builder)[list(COSTS)].notna().any(axis=None):
        yield "the cost has nothing for electricity. Give charging.price, if only 0"
    if not keys:
        return
    if stays_at_the_door(builder.requests(0), keys.door_to_door).all():
        yield "no rider walks to a stop, since all have a need. List those that stay under service.stops.door_to_door"
    for name in sorted(set(keys.door_to_door or []) - set(_riders(builder)[1])):
        yield f"service.stops.door_to_door: no rider needs '{name}'"
    if keys.walk > FASTEST_WALK:
        yield f"riders walk at {keys.walk * KM_H:.3g} km/h. A bare number is m/s, so write it like '4.5 km/h'"


def _about_log_ins(builder: WorldBuilder) -> list[str]:
    windows = builder.trips.windows if builder.trips and builder.scenario.fleet.start == "recorded" else []
    if not windows or not are_log_ins([window.table.recorded_vehicle for window in windows]):
        return []
    return [
        f"the recorded vehicles make fewer than {FEWEST_RIDES:g} rides each, so their ids may be only log-ins, and the "
        "roster too thin. 'ridelab calibrate' fits fleet.on_duty in its place"
    ]


def _about_placing(builder: WorldBuilder) -> list[str]:
    """What would make a delivery target mislead."""
    scenario = builder.scenario
    if scenario.service.delivery_target is None or not builder.trips or scenario.demand.prebook:
        return []
    window = builder.trips.windows[0]
    if (window.table.booked_s == window.table.release_s).all():
        return ["no order is placed before it is ready, so click-to-door counts from then. Name demand.columns.booked"]
    if window.starts_with_trips and (early := (window.table.booked_s < 0).sum()):
        return [f"{early:,} of the orders are placed before time 0, when couriers can first move. Set demand.start"]
    return []


def _overridden(keys: FleetKeys) -> list[str]:
    return [
        f"fleet.{key} is not used, since every type has its own. One type's is fleet.types.{keys.types[0].name}.{key}"
        for key in FEATURES
        if keys.types and key in keys.model_fields_set and all(getattr(kind, key) is not None for kind in keys.types)
    ]


def has_parties_or_needs(builder: WorldBuilder) -> bool:
    demand, trips = builder.scenario.demand, builder.trips
    return bool(demand.parties or demand.needs or (trips and {"party", "needs"} & set(trips.windows[0].table)))


def _riders(builder: WorldBuilder) -> tuple[Counter[Room], list[str]]:
    """How many requests want each room, in one replication of each window. And the names of their needs."""
    all_requests = list(map(builder.requests, range(builder.window_count if has_parties_or_needs(builder) else 0)))
    riders = Counter(room for requests in all_requests for room in rooms_wanted(requests))
    return riders, needs.all_names(text for requests in all_requests for text in requests.needs)


def _about_bookings(builder: WorldBuilder, riders: Counter[Room], vehicles: pd.DataFrame) -> list[str]:
    """The keys of a booked service that would do nothing."""
    service, notices = builder.scenario.service, []
    if service.window != PickupWindow() and not count_of(builder.trips, "is_promised"):
        notices.append("service.window is not used, since no trip has a promised time. Name demand.columns.promised")
    taken = capacity.other_kinds(room.places for room in riders)
    return notices + [
        f"no request takes the vehicles' places for {kind}. Say under service.takes which need does"
        for kind in capacity.other_kinds(vehicles.places)
        if kind not in taken
    ]


def mix_of(builder: WorldBuilder, size: int) -> str:
    """As in "car 11, van 1", on the fullest day. Empty if the scenario has only one type of vehicle."""
    if _every_vehicle(builder)["type"].nunique() < 2:
        return ""
    windows = range(builder.window_count if builder.vehicles else 1)
    fleets = [builder.fleet(builder.requests(window), size, window) for window in windows]
    counts = Counter(max(fleets, key=len).type)
    return ", ".join(f"{name or 'no type'} {count:,}" for name, count in counts.items())


def _every_vehicle(builder: WorldBuilder) -> pd.DataFrame:
    keys, vehicles = builder.scenario.fleet, builder.vehicles
    return features_of(keys, vehicles, max(len(vehicles or []), EVERY_KIND if keys.types else 1))


def unfit_riders(builder: WorldBuilder) -> Callable[[int], int]:
    """A function of the fleet's size: how many requests, in all the replications, fit no vehicle that is on duty."""
    is_plain = not has_parties_or_needs(builder)
    all_requests = [] if is_plain else list(map(builder.requests, range(builder.scenario.repeats)))

    def count(size: int) -> int:
        total = 0
        for replication, requests in enumerate(all_requests):
            fleet = builder.fleet(requests, size, replication)
            works = on_duty(fleet.shift_start_s, fleet.shift_end_s, requests.release_s.max())
            vehicles = set(compress(rooms_of(fleet), works if works.any() else ~works))
            total += _reasons(Counter(rooms_wanted(requests)), vehicles).total()
        return total

    return count


def _about_the_file(builder: WorldBuilder, sizes: list[int]) -> list[str]:
    if not builder.roster:
        return []
    vehicles, keys = builder.roster.vehicles, builder.scenario.fleet
    notices = []
    name, listed_size = vehicles.facts["file"], builder.roster.size
    if max(sizes, default=listed_size + 1) > listed_size:
        notices.append(f"a fleet of more than {listed_size:,} takes the rows of {name} again, keeping their mix")
    if min(sizes, default=0) < listed_size and is_mixed(vehicles):
        notices.append(f"a smaller fleet takes the rows of {name} so that it keeps their mix")
    if len(keys.mix) > 1 and vehicles.own["type"].notna().any():
        notices.append(f"{name} gives each vehicle's type, so the shares or counts of fleet.types are not used")
    return notices


def _times_for_nobody(builder: WorldBuilder, known: list[str]) -> list[str]:
    others = f"Their needs are {listed(known[:MOST_LISTED])}" if known else "Name a column as demand.columns.needs"
    return [
        f"service.{key}: no request needs '{name}'. {others}"
        for key in ("boarding", "alighting", "takes")
        for name in getattr(builder.scenario.service, key)
        if name not in known
    ]


def _reasons(riders: Counter[Room], vehicles: set[Room]) -> Counter[str]:
    """How many of the riders fit none of the vehicles, by the reason."""
    reasons: Counter[str] = Counter()
    for wanted, count in riders.items():
        if reason := capacity.why_unservable(wanted, vehicles):
            reasons[reason] += count
    return reasons


def _unfit(riders: Counter[Room], vehicles: pd.DataFrame, fate: str) -> list[str]:
    reasons = _reasons(riders, set(map(Room, vehicles.seats, vehicles.places, vehicles.offers)))
    if not reasons:
        return []
    why = "; ".join(f"{reason[:80]} ({count:,})" for reason, count in reasons.most_common(MOST_LISTED))
    cure = (
        "seats, places and offers, and service.takes" if any(vehicles.places) or "place" in why else "seats and offers"
    )
    return [f"{reasons.total():,} of {riders.total():,} requests {fate}: {why}. Check the vehicles' {cure}"]
