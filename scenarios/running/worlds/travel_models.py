"""The travel model that a scenario asks for, and the trips that it can serve."""

import copy
from collections import Counter
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from ridelab.analysis.manifest import Facts
from ridelab.scenarios.reading.demand import Trips
from ridelab.scenarios.reading.maps.networks.matrices import read_matrix
from ridelab.scenarios.reading.maps.plane import Plane
from ridelab.scenarios.reading.trip_rows.cleaning import POINTS
from ridelab.scenarios.running.worlds.matrix_model import matrix_of
from ridelab.scenarios.running.worlds.road_model import Rides, Say, learnable_rides, roads_for
from ridelab.scenarios.spec.schema import TravelKeys
from ridelab.simulator import Cells, Fitted, InputError, Manhattan, Matrix, Roads, Straight, Travel
from ridelab.simulator.support.jit import Floats

DEFAULT_SPEED_M_S = 5.0
DEFAULT_CELL_M = 1000.0
AT_A_NODE_M = 0.001
HALF_TRUSTED = 3  # the effect of an hour with so few rides counts by half


class Built(NamedTuple):
    travel: Travel
    trips: Trips | None  # without those that the model cannot reach
    facts: Facts
    hourly_speed: tuple[float, ...] = ()  # if that was fitted too


def build_travel(keys: TravelKeys, trips: Trips | None, plane: Plane, say: Say, rides: Trips | None = None) -> Built:
    """The model that the keys ask for, fitted to `rides` or else to `trips`. The synthetic city has neither."""
    if keys.ride_time == "recorded":
        trips = _with_recorded_times_checked(trips)
    if keys.model in ("matrix", "roads"):
        if not trips:
            raise InputError(f"travel.model: {keys.model} needs a trips file of the same place, not the synthetic city")
        assert keys.file
        network: Matrix | Roads
        if keys.model == "roads":
            network, hourly_speed, facts = roads_for(keys, rides or trips, plane, say)
        else:
            written, hourly_speed = read_matrix(keys.file, keys.locations, plane), ()
            try:
                network, facts = matrix_of(written, keys, DEFAULT_SPEED_M_S)
            except InputError as error:  # the readers name the file in their errors, but the model does not know it
                raise InputError(f"{keys.file.name}: {error}") from None
        reachable = _reachable_trips(trips, network, keys.file.name)
        return Built(network, reachable, cast(Facts, network.describe()) | facts, hourly_speed)
    travel = _model_without_network(keys, rides or trips)
    if keys.model == "cells":
        travel = Cells(travel, keys.cell or DEFAULT_CELL_M)
    return Built(travel, trips, cast(Facts, travel.describe()))


def _with_recorded_times_checked(trips: Trips | None) -> Trips:
    """Refuse trips that have no durations. If only some lack one, say so in the account of the reading."""
    if not trips or np.isnan(trips.of_all_windows("duration_s")).all():
        raise InputError("travel.ride_time: recorded needs trips with durations or drop-off times; remove it")
    missing = np.isnan(trips.of_all_windows("duration_s")).sum()
    if not missing:
        return trips
    steps = [*trips.account.steps, f"{missing:,} trips have no recorded duration, and take the model's time"]
    return replace(trips, account=replace(trips.account, steps=steps))


def _model_without_network(keys: TravelKeys, trips: Trips | None) -> Travel:
    """Manhattan if that is asked for; else fitted, if the trips allow it and no speed is given; else straight."""
    speed = keys.speed or DEFAULT_SPEED_M_S
    if keys.model == "manhattan" or keys.angle is not None:
        return Manhattan(speed, keys.angle or 0.0)
    if trips and not keys.speed and keys.model != "straight":
        rides = learnable_rides(trips, keys)
        if len(rides.hour):
            seconds = _at_the_usual_speed(rides) if keys.hourly_speed else rides.duration_s
            return Fitted(rides.origin, rides.destination, seconds)
    if keys.model == "fitted":
        raise InputError(
            "travel.model: fitted needs trips with durations or drop-off times. Use straight, with a speed"
        )
    return Straight(speed)


def _at_the_usual_speed(rides: Rides) -> Floats:
    """The durations without the effect of their hours. Where hours have speeds, a rush must not be learnt as places."""
    log_s, log_m = np.log(rides.duration_s), np.log(np.hypot(*(rides.origin - rides.destination).T))
    terms = np.column_stack([log_m, rides.hour[:, None] == np.unique(rides.hour)])
    of_hour = terms[:, 1:] @ np.linalg.lstsq(terms, log_s)[0][1:]
    count = np.bincount(rides.hour)[rides.hour]
    return np.exp(log_s - (of_hour - of_hour.mean()) * count / (count + HALF_TRUSTED))


def _reachable_trips(trips: Trips, network: Matrix | Roads, file_name: str) -> Trips:
    """Drop and count the trips with an end that the network cannot reach.

    Such a trip is `off_network` if an end is far from the network, and `unreachable` if it is only near nodes that are
    cut off from the rest.
    """
    from scipy.spatial import KDTree

    cut_off_nodes = KDTree(network.cut_off)
    windows = []
    reason_by_id: dict[object, str] = {}  # by id, so that a trip in two windows counts once
    moved: set[object] = set()
    for window in trips.windows:
        ends = window.table[POINTS].to_numpy().reshape(-1, 2)  # each trip's origin, and then its destination
        uncovered = ~network.covers(ends)
        to_cut_off_m, _ = cut_off_nodes.query(ends)
        dropped = _at_either_end(uncovered)
        off_network = _at_either_end(uncovered & (to_cut_off_m > network.snap))
        if dropped.all() and not off_network.all():
            raise InputError(
                f"the trips lie on a part of {file_name} that is cut off from its largest part, and only that is used. "
                "Join the two, or remove the other"
            )
        if dropped.all():
            raise InputError(
                f"no trip has both ends within {network.snap:g} m of {file_name}. "
                "A motorway, a tunnel, a bridge or a road across water does not count. "
                "Is it of the same place? If so, raise travel.snap"
            )
        moved.update(window.table["id"][_at_either_end(to_cut_off_m < AT_A_NODE_M) & ~dropped])
        reasons = np.where(off_network, "off_network", "unreachable")
        reason_by_id.update(zip(window.table["id"][dropped], reasons[dropped].tolist(), strict=True))
        windows.append(window._replace(table=window.table[~dropped]))
    account = copy.deepcopy(trips.account)
    if moved and isinstance(network, Roads):
        account.doubts.append(
            f"{len(moved):,} of the trips start or end at a node of {file_name} that is cut off from the rest. "
            "They join the nearest road in a straight line; to drop them, lower travel.snap"
        )
    if trips.drawn:
        share = len(reason_by_id) / max(len(trips.windows[0].table), 1)
        if share:
            account.doubts.append(
                f"about {share:.1%} of the drawn requests are too far from {file_name}, and are left out"
            )
        return replace(trips, windows=windows, account=account)
    account.kept -= len(reason_by_id)
    account.dropped = account.dropped + Counter(reason_by_id.values())
    return replace(trips, windows=windows, account=account)


def _at_either_end(holds_at_end: np.ndarray) -> np.ndarray:
    """From a flag for each end to a flag for each trip."""
    at_origin, at_destination = holds_at_end.reshape(-1, 2).T
    return at_origin | at_destination
