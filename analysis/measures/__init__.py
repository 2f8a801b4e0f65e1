"""The figures of one run, computed from its tables alone."""

from typing import Any

import numpy as np
import pandas as pd

from ridelab.analysis.io.polygons import in_plane_of
from ridelab.analysis.measures.catalogue import BOUNDS as BOUNDS
from ridelab.analysis.measures.catalogue import EITHER as EITHER
from ridelab.analysis.measures.catalogue import LATER_METRICS as LATER_METRICS
from ridelab.analysis.measures.catalogue import LESS as LESS
from ridelab.analysis.measures.catalogue import METRICS as METRICS
from ridelab.analysis.measures.catalogue import MORE as MORE
from ridelab.analysis.measures.catalogue import Metric as Metric
from ridelab.analysis.measures.energy import energy_metrics
from ridelab.analysis.measures.record import recorded_waits_s
from ridelab.analysis.measures.sharing import delivery_metrics, delivery_outcomes, sharing_metrics
from ridelab.analysis.measures.vehicle_work import HOUR_S, Work, warmup_s
from ridelab.simulator import Run
from ridelab.simulator.record.tables import times_off, with_all_columns
from ridelab.simulator.support.jit import Floats, Ints
from ridelab.simulator.support.tolerances import IN_TIME_S

AREA_M = 1000.0  # the side of the squares in which waits are averaged
FEWEST_IN_AREA = 10  # an area with fewer riders served cannot be the worst, since its mean is mostly chance
TIME_SAMPLES = 300  # the moments at which states are counted, unless others are given


def metrics(run: Run) -> dict[str, float]:
    """The figures of a run, as in its row of `Results.summary`.

    All leave out the warm-up. Waits, latencies and detours are over the riders who were served. No share
    counts the no-shows. A vehicle's *tour* lasts from the start of its shift to its last drop-off, and is 0 if it
    served nobody. Its *load* is its time with any rider on board.
    `tour_cv`, `load_cv` and `load_gini` count only the vehicles that were on duty at some time from
    the end of the warm-up to the last release, or that served a rider released in that time.

    | Key | Meaning |
    |---|---|
    | `requests` | The number of requests |
    | `served` | How many were dropped off |
    | `share_served` | `served` over `requests` less `no_shows`, from 0 to 1 |
    | `mean_wait_s` | The mean time to the pickup, from the release or the promise. An early pickup counts as 0 |
    | `p95_wait_s` | The wait that 95% of the riders did not exceed |
    | `max_wait_s` | The longest wait |
    | `worst_area_wait_s` | The longest mean wait in any 1 km square where at least 10 riders were served |
    | `mean_latency_s` | The mean time from release to drop-off |
    | `mean_detour_s` | The mean time on board beyond that of the direct ride |
    | `total_completion_s` | The sum of the drop-off times, which the paper calls the total latency |
    | `tour_length_s` | The sum of the tours |
    | `idle_s` | The part of that with no rider on board, whether driving or standing |
    | `tour_cv` | The standard deviation of the tours over their mean; 0 if all are equal |
    | `load_cv` | The same for the loads |
    | `load_gini` | The Gini index of the loads; 0 if all are equal, and near 1 if one vehicle does everything |
    | `driven_km` | The distance that the fleet drove |
    | `empty_km` | The part of that with no rider on board |
    | `occupancy` | The mean number of people on board, over the distance driven with any |
    | `cancelled` | How many riders gave up waiting |
    | `rejected` | How many requests the policy turned away |
    | `unservable` | How many requests no vehicle has the places, the offers or the range for, or have no stop |
    | `walked` | How many riders were quicker on foot than by the stops |
    | `no_shows` | How many riders did not turn up when their vehicle came |
    | `share_on_time` | The share that were served, and picked up within their window or else the wait target |
    | `with_wait_target`, `with_promise` | How many requests that is over, and how many have a promised time |
    | `p50_wait_s`, `p90_wait_s` | The waits that half, and 90%, of the riders did not exceed |
    | `share_late` | Of the requests with an `arrive_by_s`, the share that arrived later, or never |
    | `share_late_pickup` | The same for `latest_pickup_s` |
    | `mean_lateness_s` | The mean time after `arrive_by_s` of those that were served, with 0 for one in time |
    | `with_arrive_by`, `with_latest_pickup`, `served_with_arrive_by` | How many requests those three are over |
    | `vehicle_hours` | The fleet's hours on duty, without breaks |
    | `trips_per_vehicle_hour` | `served` over those hours |
    | `utilisation` | The share of those hours with any rider on board |
    | `cost` | Each vehicle's hours and distance at its rates, its fixed cost if it was used, and its energy |
    | `cost_per_trip` | `cost` over `served` |
    | `total_wait_s` | The time that all riders waited: until their pickup, until they left, or to the last event |
    | `share_shared` | The share of the rides during which another request was on board |
    | `saved_km` | The length of the direct rides, less the distance driven with any rider on board |
    | `orders_per_bundle` | The mean number of requests that a vehicle serves from empty until it is empty again |
    | `mean_click_to_door_s`, `p90_click_to_door_s` | The time from placing a request to its drop-off |
    | `mean_ready_to_pickup_s` | `mean_wait_s`, by the name that deliveries have for it |
    | `share_over_target` | The share of all requests that were delivered after the delivery target, or never |
    | `courier_pay` | The sum of each vehicle's pay: for its orders, or for its shift's hours if that is more |
    | `mean_walk_s` | The mean time on foot, of the riders who were served or walked all the way |
    | `mean_door_to_door_s` | Their mean time from leaving one door to reaching the other |
    | `energy_kwh`, `charged_kwh` | What the electric vehicles used, and what they took from the plugs |
    | `energy_cost` | Of what they took, and of filling the batteries to their start at the day's lowest price |
    | `peak_power_kw` | The most that all plugs gave at once |
    | `queuing_h`, `charging_h` | The hours spent waiting for a plug, and plugged in |
    | `recorded_mean_wait_s` | The real mean wait of the `with_recorded_wait` requests whose file has one |

    Args:
        run: What `simulate` or `Results.run` returned.

    Returns:
        The figures by key. Keys that end in `_s` are in seconds. A figure with nothing to average is NaN.
    """
    run = with_all_columns(run)
    requests = measured(run)
    served = requests[requests.status == "served"]
    work = Work(run)
    outcomes = rider_outcomes(requests)
    in_time, counts = outcomes.mean(), outcomes.count()
    hours, cost = work.hours().sum(), pd.Series(work.cost()).sum(min_count=1)
    return {
        "requests": len(requests),
        "served": len(served),
        "share_served": _ratio(len(served), counts.served),
        "mean_wait_s": served.wait_s.mean(),
        "p95_wait_s": served.wait_s.quantile(0.95),
        "max_wait_s": served.wait_s.max(),
        "worst_area_wait_s": _worst_area_wait_s(served),
        "mean_latency_s": served.latency_s.mean(),
        "mean_detour_s": _mean_detour_s(served),
        "total_completion_s": served.dropoff_s.sum(),
        **_tour_metrics(run, work),
        **_distance_metrics(run, work),
        "cancelled": int((requests.status == "cancelled").sum()),
        "rejected": int((requests.status == "rejected").sum()),
        "unservable": int((requests.status == "unservable").sum()),
        "share_on_time": in_time.on_time,
        "p50_wait_s": served.wait_s.quantile(0.5),
        "p90_wait_s": served.wait_s.quantile(0.9),
        "share_late": in_time.late,
        "share_late_pickup": in_time.late_pickup,
        "mean_lateness_s": in_time.lateness_s,
        "vehicle_hours": hours,
        "trips_per_vehicle_hour": _ratio(len(served), hours),
        "utilisation": _ratio(work.load_s().sum() / HOUR_S, hours),
        "cost": cost,
        "cost_per_trip": _ratio(cost, len(served)),
        "total_wait_s": total_wait_s(run),
        **sharing_metrics(run),
        **delivery_metrics(run, requests, work),
        "with_arrive_by": int(counts.late),
        "with_latest_pickup": int(counts.late_pickup),
        "served_with_arrive_by": int(served.arrive_by_s.count()),
        "recorded_mean_wait_s": recorded_waits_s(requests).mean(),
        "with_recorded_wait": int(requests.recorded_pickup_s.count()),
        "no_shows": int((requests.status == "no_show").sum()),
        "with_wait_target": int(counts.on_time),
        "with_promise": int(requests.promised_s.count()),
        **_walk_metrics(requests),
        **energy_metrics(run, work),
    }


def _walk_metrics(requests: pd.DataFrame) -> dict[str, float]:
    """Those who walk all the way count too, or stops would lose their shortest trips and look the slower for it."""
    has_walked = requests.status == "walked"
    arrived = requests[has_walked | (requests.status == "served")]
    return {
        "walked": int(has_walked.sum()),
        "mean_walk_s": arrived.walk_s.mean(),
        "mean_door_to_door_s": (arrived.walk_s + arrived.latency_s.fillna(0)).mean(),
    }


def total_wait_s(run: Run) -> float:
    """A rider who was neither picked up nor gone waits until the last release, pickup, drop-off or leaving of any."""
    times_s = run.requests[["release_s", "pickup_s", "left_s", "dropoff_s"]].to_numpy()
    release_s, pickup_s, left_s, _ = times_s[(~run.requests.warmup & (run.requests.status != "no_show")).to_numpy()].T
    end_s = np.nan_to_num(np.fmin(pickup_s, left_s), nan=np.nanmax(times_s, initial=0))
    return float(np.maximum(end_s - release_s, 0).sum())


def punctuality(requests: pd.DataFrame) -> pd.DataFrame:
    """For `measured` requests: `served`, `on_time`, `late` and `late_pickup` as 1 or 0.

    They are NaN where there is no such limit, and for a no-show. One who has walked all the way is only not served.
    """

    def within(time_s: pd.Series, limit_s: pd.Series) -> Floats:
        return np.where(limit_s.isna(), np.nan, time_s.to_numpy() <= limit_s.to_numpy() + IN_TIME_S)

    columns = {
        "served": requests.wait_s.notna().to_numpy(float),
        "on_time": within(requests.wait_s, requests.wait_target_s),
        "late": 1 - within(requests.dropoff_s, requests.arrive_by_s),
        "late_pickup": 1 - within(requests.pickup_s, requests.latest_pickup_s),
    }
    outcomes = pd.DataFrame(columns, requests.index).mask(requests.status == "no_show", axis=0)
    outcomes.loc[requests.status == "walked", ["on_time", "late", "late_pickup"]] = np.nan
    return outcomes


def rider_outcomes(requests: pd.DataFrame) -> pd.DataFrame:
    """For `measured` requests, what the riders' metrics are means or percentiles of. NaN where one does not count."""
    return punctuality(requests).assign(
        wait_s=requests.wait_s,
        latency_s=requests.latency_s,
        lateness_s=(requests.dropoff_s - requests.arrive_by_s).round(5).clip(lower=0),
        **delivery_outcomes(requests),
    )


def measured(run: Run) -> pd.DataFrame:
    """The requests after the warm-up, with `wait_s` and `latency_s`, which are NaN for the unserved."""
    return measured_riders(run.requests)


def measured_riders(requests: pd.DataFrame) -> pd.DataFrame:
    requests = requests[~requests.warmup]
    served = requests.status == "served"
    return requests.assign(
        wait_s=(requests.pickup_s - requests.release_s).where(served),
        latency_s=(requests.dropoff_s - requests.release_s).where(served),
    )


def _worst_area_wait_s(served: pd.DataFrame) -> float:
    if len(served) < FEWEST_IN_AREA:
        return np.nan
    waits = served.wait_s.groupby(_square_centres(served, AREA_M))
    return waits.mean()[waits.size() >= FEWEST_IN_AREA].max()


def _mean_detour_s(served: pd.DataFrame) -> float:
    detour_s = served.dropoff_s - served.pickup_s - served.direct_s
    # Rounding gives a direct ride a detour of exactly 0, and adding 0.0 turns -0.0 into 0.0.
    return detour_s.round(6).mean() + 0.0


def _tour_metrics(run: Run, work: Work) -> dict[str, float]:
    tour_s, load_s = _tours_s(run, work), work.load_s()
    return {
        "tour_length_s": tour_s.sum(),
        "idle_s": tour_s.sum() - load_s.sum(),
        "tour_cv": _variation(tour_s[work.on_duty]),
        "load_cv": _variation(load_s[work.on_duty]),
        "load_gini": _gini(load_s[work.on_duty]),
    }


def _tours_s(run: Run, work: Work) -> Floats:
    return np.maximum(work.last_dropoff_s - np.maximum(run.vehicles.shift_start_s.to_numpy(), warmup_s(run)), 0)


def vehicle_times(run: Run) -> tuple[Floats, Floats]:
    """The seconds of each vehicle's tour, and of its time with a rider on board, after the warm-up."""
    work = Work(with_all_columns(run))
    return _tours_s(run, work), work.load_s()


def _distance_metrics(run: Run, work: Work) -> dict[str, float]:
    km, onboard = work.leg_km(), run.legs.onboard.to_numpy()
    return {
        "driven_km": km.sum(),
        "empty_km": km[onboard == 0].sum(),
        "occupancy": round(_ratio((km * onboard).sum(), km[onboard > 0].sum()), 12),  # exactly 1 if no ride is shared
    }


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom else np.nan


def _variation(values: Floats) -> float:
    return values.std() / values.mean() if values.any() else np.nan


def _gini(values: Floats) -> float:
    count = len(values)
    rank = np.arange(1, count + 1)
    weight = 2 * rank - count - 1
    return _ratio(float((weight * np.sort(values)).sum()), count * values.sum())


def waits_by_area(run: Run, zones: Any = None, cell_m: float = AREA_M) -> pd.DataFrame:
    """How well each part of the city was served, by where riders start. It leaves out the warm-up.

    Args:
        run: What `simulate` or `Results.run` returned.
        zones: Polygons in any coordinate system: the path of a file, or a GeoDataFrame such as `Results.zones`.
            They are named by a `zone` column, or else by one that holds names, or by the index. Without them, the
            areas are squares.
        cell_m: The side of a square, in metres.

    Returns:
        A row for each area that has requests. It starts with the `x` and `y` of the square's centre, or with the
            `zone`, which is missing for the requests outside every polygon, and its `name` if it has one
            as well. Then come `requests`, `served`,
            `mean_wait_s`, `share_served` and `p95_wait_s`, as in `metrics`.
    """
    requests = measured(run)
    if zones is not None:
        zones = in_plane_of(run, zones)
    area = _square_centres(requests, cell_m) if zones is None else [origin_zones(requests, zones)]
    waits = requests.wait_s.groupby(area, dropna=False)
    table = pd.DataFrame({"requests": waits.size(), "served": waits.count(), "mean_wait_s": waits.mean()})
    came = (requests.status != "no_show").groupby(area, dropna=False).sum()
    table = table.assign(share_served=table.served / came, p95_wait_s=waits.quantile(0.95)).reset_index()
    if zones is not None and "name" in zones:
        table.insert(1, "name", table.zone.map(dict(zip(zones["zone"], zones["name"], strict=True))))
    return table


def _square_centres(requests: pd.DataFrame, cell_m: float) -> list[pd.Series]:
    x = (requests.origin_x // cell_m + 0.5) * cell_m
    y = (requests.origin_y // cell_m + 0.5) * cell_m
    return [x.rename("x"), y.rename("y")]


def origin_zones(requests: pd.DataFrame, zones: Any) -> pd.Series:
    import shapely

    origins = shapely.points(requests.origin_x, requests.origin_y)
    request_rows, zone_rows = zones.sindex.query(origins, predicate="intersects")
    zone = np.full(len(requests), None)
    zone[request_rows] = zones["zone"].to_numpy()[zone_rows]
    return pd.Series(zone, requests.index, name="zone")


def busy_box(run: Run) -> Floats:
    """The lower left and upper right corners of a square around nearly all pickups, for a map's edges.

    The farthest 1.5% on each side are left out, since a few far pickups should not shrink the rest of the map.
    """
    low, high = run.requests[["origin_x", "origin_y"]].quantile([0.015, 0.985]).to_numpy()
    centre = (low + high) / 2
    spread_m = max(*(high - low), 10.0)  # all the pickups may be at one point
    half_side_m = 0.56 * spread_m  # a half, and a margin
    return np.array([centre - half_side_m, centre + half_side_m])


def states_over_time(run: Run, times: Floats | None = None) -> pd.DataFrame:
    """How many riders are waiting and delivered, and how many vehicles are in each state, at some times in seconds.

    By default the times run evenly from 0 until nearly all rides have ended.
    """
    requests, legs, vehicles = run.requests, run.legs, run.vehicles
    if times is None:
        end_s = np.nanmax([requests.dropoff_s.quantile(0.995), requests.release_s.max(), 1])
        times = np.linspace(0, end_s, TIME_SAMPLES)

    def count_passed(moments_s: pd.Series) -> Ints:
        return np.searchsorted(np.sort(moments_s.dropna().to_numpy()), times, side="right")

    def count_between(start_s: pd.Series, end_s: pd.Series) -> Ints:
        return count_passed(start_s) - count_passed(end_s)

    def count_driving(some_legs: pd.DataFrame) -> Ints:
        return count_between(some_legs.start_s, some_legs.end_s)

    wait_end_s = np.maximum(requests.pickup_s.fillna(requests.left_s), requests.release_s)
    last_leg_end_s = legs.groupby("vehicle").end_s.max().reindex(vehicles.index)
    on_duty = count_between(vehicles.shift_start_s, np.fmax(vehicles.shift_end_s, last_leg_end_s))
    on_duty -= count_between(*(pd.Series(times_s.ravel()) for times_s in times_off(vehicles)))
    carrying = count_driving(legs[legs.onboard > 0])
    empty_driving = count_driving(legs[legs.onboard == 0])
    return pd.DataFrame(
        {
            "time_s": times,
            "waiting": count_between(requests.release_s, wait_end_s),
            "delivered": count_passed(requests.dropoff_s),
            "carrying": carrying,
            "empty_driving": empty_driving,
            "idle": np.maximum(on_duty - carrying - empty_driving, 0),
        }
    )
