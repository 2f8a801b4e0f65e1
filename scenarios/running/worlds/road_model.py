"""The model `roads`: a network's file, cut down to the trips, prepared for routing, and fitted to their durations."""

import hashlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ridelab.analysis.manifest import Facts
from ridelab.scenarios.reading.demand import Trips
from ridelab.scenarios.reading.maps.networks import CACHED_FROM_BYTES, files_of, read_network
from ridelab.scenarios.reading.maps.networks.network import Box, Graph, Network, cut_to
from ridelab.scenarios.reading.maps.networks.tags import FERRY
from ridelab.scenarios.reading.maps.plane import Plane
from ridelab.scenarios.reading.values.projection import DEGREES, transform
from ridelab.scenarios.reading.values.times import HOUR
from ridelab.scenarios.running.identity.hashes import data_digest, file_digest, source_digest
from ridelab.scenarios.running.worlds.requests import DESTINATION, ORIGIN
from ridelab.scenarios.running.worlds.road_cache import Prepared, cached, keep
from ridelab.scenarios.spec.schema import TravelKeys
from ridelab.simulator import Fitted, InputError, Roads
from ridelab.simulator.support.jit import Floats, Ints, on_compile
from ridelab.simulator.travel.fitted import FEWEST_TRIPS
from ridelab.simulator.travel.planar import KM_H
from ridelab.simulator.travel.roads.calibration import calibrate

SNAP_M = 500.0
LEAST_MARGIN_M = 10_000.0  # around the trips; or a quarter of their longer side
BOX_STEP_M = 5000.0  # the box is widened to multiples of this, so that other trips of a city find it in the cache
WHOLE_UP_TO = 400_000  # nodes; a larger network is cut down, and an OpenStreetMap extract always is
MOSTLY_CUT_OFF = 0.3
LIKELY_KMH = (2, 200)  # of the median road

Say = Callable[[str], None]


class Rides(NamedTuple):
    """The trips that have durations to learn from."""

    origin: Floats
    destination: Floats
    duration_s: Floats
    hour: Ints

    def on(self, roads: Roads) -> "Rides":
        is_near = roads.covers(self.origin) & roads.covers(self.destination)
        return Rides._make(column[is_near] for column in self)


def roads_for(keys: TravelKeys, trips: Trips, plane: Plane, say: Say) -> Prepared:
    """The model, from the cache if it is there."""
    assert keys.file
    ends = np.vstack([window.table[end].to_numpy() for window in trips.windows for end in (ORIGIN, DESTINATION)])
    files, rides, box = files_of(keys.file), learnable_rides(trips, keys), _box(ends)
    digests = [file_digest(file) for file in files]
    made_from = [digests, vars(plane) | {"_centre": None}, keys.speed, keys.snap, keys.ignore, source_digest()]
    made_from.append(trips.names_nodes)
    rides_digest = hashlib.sha256(b"".join(column.tobytes() for column in rides)).hexdigest()

    def key(is_cut: bool, fitted: bool) -> str:
        return data_digest([made_from, is_cut and box, fitted and rides_digest])

    # What is cut and what is fitted depend on the file, which is not read yet. So each possibility is looked for.
    for is_cut, fitted in (False, True), (True, True), (False, False), (True, False):
        prepared = cached(key(is_cut, fitted))
        if prepared and fitted == _is_to_be_fitted(keys, prepared.facts, rides):
            return _with_notes(prepared, keys, rides)

    is_large = sum(file.stat().st_size for file in files) >= CACHED_FROM_BYTES
    say = say if is_large else lambda text: None
    say(f"Roads: reading {keys.file.name}. The prepared network is kept for next time.")
    with on_compile(lambda: say("Roads: compiling inner loops for their first use.")):
        network = read_network(keys.file, _in_degrees(box, plane), keys.ignore)
        network.may_stop |= trips.names_nodes  # an id means that very node
        roads = _roads(network, keys, plane, ends, say)
        prepared = Prepared(roads, (), network.facts)
        fitted = _is_to_be_fitted(keys, network.facts, rides)
        if fitted:
            prepared = _fitted(prepared, rides.on(roads), keys, say)
    return _with_notes(keep(key(network.was_cut, fitted), prepared) if is_large else prepared, keys, rides)


def learnable_rides(trips: Trips, keys: TravelKeys) -> Rides:
    origin, destination, duration_s = map(trips.of_all_windows, (ORIGIN, DESTINATION, "duration_s"))
    starts_s = [_start_s(window.table) for window in trips.windows]
    clock_s = np.concatenate([window.zero + start_s for window, start_s in zip(trips.windows, starts_s, strict=True)])
    # Hourly speeds would stretch a recorded ride too.
    hour = (clock_s // HOUR % 24).astype(np.int64) * (keys.ride_time != "recorded")
    learnable = Fitted.learnable(origin, destination, duration_s)
    return Rides._make(column[learnable] for column in (origin, destination, duration_s, hour))


def _start_s(trips: pd.DataFrame) -> pd.Series:
    return trips.recorded_boarded_s.fillna(trips.release_s) if "recorded_boarded_s" in trips else trips.release_s


def _box(points: Floats) -> Box:
    margin_m = max(LEAST_MARGIN_M, np.ptp(points, axis=0).max() / 4)
    left, bottom = (np.floor((points.min(axis=0) - margin_m) / BOX_STEP_M) * BOX_STEP_M).tolist()
    right, top = (np.ceil((points.max(axis=0) + margin_m) / BOX_STEP_M) * BOX_STEP_M).tolist()
    return left, bottom, right, top


def _in_degrees(box: Box, plane: Plane) -> Box | None:
    if not plane.crs:
        return None
    corners = np.array([(x, y) for x in box[::2] for y in box[1::2]])
    lon, lat = transform(corners, plane.crs, DEGREES).T
    return lon.min(), lat.min(), lon.max(), lat.max()


def _roads(network: Network, keys: TravelKeys, plane: Plane, ends: Floats, say: Say) -> Roads:
    """`ends` are those of the trips. It adds to the network's facts."""
    graph, facts, box = network.graph(plane, keys.speed), network.facts, _box(ends)
    if len(graph.nodes) > WHOLE_UP_TO and len((smaller := cut_to(graph, box)).nodes) < len(graph.nodes):
        graph, network.was_cut = smaller, True
        if not len(graph.edges):
            raise InputError(f"{network.name} has no road near the trips. Is it of the same place?")
    if network.was_cut:
        size = f"{(box[2] - box[0]) / 1000:,.0f} by {(box[3] - box[1]) / 1000:,.0f} km"
        facts["steps"].append(f"cut the network down to the {size} around the trips")
    if network.without_limit and not keys.speed:
        count = f"{network.without_limit:,} of the {len(network.speeds):,} roads"
        facts["steps"].append(f"{count}, counting each way, have no speed limit, and take that of their class")
    facts["steps"].append("turn restrictions are not modelled")
    facts["warnings"] += _odd_speeds(graph, network.name)

    say(f"Roads: working out the quickest paths between {len(graph.nodes):,} nodes.")
    try:
        access = {"may_stop": graph.may_stop, "shores": network.shores_in(plane)}
        roads = Roads(*graph[:4], snap=keys.snap or SNAP_M, kinds=graph.kinds, busy=ends, **access)
    except InputError as error:
        raise InputError(f"{network.name}: {error}{_one_way_hint(facts)}") from None
    on_roads = np.count_nonzero(np.bincount(graph.edges.ravel()))
    cut_off = len(roads.cut_off) - (len(graph.nodes) - on_roads)
    if cut_off > MOSTLY_CUT_OFF * on_roads:
        facts["warnings"].append(
            f"{cut_off / on_roads:.0%} of the nodes of {network.name} are cut off from the rest{_one_way_hint(facts)}"
        )
    return roads


def _one_way_hint(facts: Facts) -> str:
    has_no_column = facts["format"] in ("tables", "GMNS") and not {"oneway", "directed"} & set(facts["columns"])
    return ". If the roads go both ways, add a column 'oneway' of zeros" if has_no_column else ""


def _odd_speeds(graph: Graph, name: str) -> list[str]:
    moves = (graph.seconds > 0) & (graph.metres > 0)
    kmh = KM_H * np.median(graph.metres[moves] / graph.seconds[moves]) if moves.any() else LIKELY_KMH[0]
    if LIKELY_KMH[0] <= kmh <= LIKELY_KMH[1]:
        return []
    return [f"the median road of {name} is driven at {kmh:,.1f} km/h. Times must be in seconds, and lengths in metres"]


def _is_to_be_fitted(keys: TravelKeys, facts: Facts, rides: Rides) -> bool:
    """GraphML and node-link JSON are fitted only on request, since release 1.0 ran those on free-flow times."""
    if keys.calibrate is None:
        return facts["format"] != "graph" and not keys.speed and len(rides.hour) >= FEWEST_TRIPS
    return keys.calibrate


def _fitted(prepared: Prepared, rides: Rides, keys: TravelKeys, say: Say) -> Prepared:
    if not len(rides.hour):
        if keys.calibrate:
            raise InputError(
                "travel.calibrate needs trips near the roads that have durations or drop-off times; remove it"
            )
        return prepared
    say(f"Roads: fitting their speeds to {len(rides.hour):,} trips.")
    found, plain = calibrate(prepared.roads, *rides, timetabled=FERRY), Fitted(*rides[:3])
    tested = f"{found.tested_on:,} others" if len(rides.hour) >= FEWEST_TRIPS else "those"
    found.roads.summary += (
        f", at speeds fitted to {found.fitted_to:,} trips, with a median error of {found.error:.1%} on {tested} "
        f"(the model 'fitted' has {plain.error:.1%})"
    )
    facts = prepared.facts | {"median_error": found.error, "median_error_of_fitted": plain.error}
    if found.hourly_speed:
        facts["hourly_speed"] = list(found.hourly_speed)
        low, high = min(found.hourly_speed), max(found.hourly_speed)
        facts["steps"].append(f"speeds vary by the hour, from {low:.2f} to {high:.2f} times the usual")
    return Prepared(found.roads, found.hourly_speed, facts)


def _with_notes(prepared: Prepared, keys: TravelKeys, rides: Rides) -> Prepared:
    """Say how far off times are that were not fitted."""
    if "median_error" in prepared.facts or not len((rides := rides.on(prepared.roads)).hour):
        return prepared
    ratio = prepared.roads.time(rides.origin, rides.destination) / rides.duration_s
    typical, error = np.median(ratio), float(np.median(np.abs(ratio - 1)))
    notice = (
        f"the roads' times are {abs(typical - 1):.0%} {'shorter' if typical < 1 else 'longer'} than the trips' own, "
        f"with a median error of {error:.0%}"
    )
    cure = "" if keys.calibrate is False else ". Set travel.calibrate: true to fit their speeds to the trips"
    notices = [*prepared.facts["notices"], notice + cure]
    return prepared._replace(facts=prepared.facts | {"median_error": error, "notices": notices})
