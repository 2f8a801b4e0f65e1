"""The built-in figures: how each is named, judged, and taken over several replications."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ridelab.simulator.support.jit import Floats

LESS = -1
MORE = 1
EITHER = 0  # for a user's own figure, of which it is not known


class Metric(NamedTuple):
    """How to name a figure, how to judge it, and how to take it over several replications."""

    title: str
    unit: str  # "%" for a share, which is stored as a number from 0 to 1
    better: int = LESS
    counts_unserved: bool = False  # if not, a policy can look good on it by serving fewer riders
    is_own: bool = False  # the user's, which gets its verdict whoever is served
    weight: str = ""  # what it is a mean over: a column of the summary, or one of `_WEIGHTS`. Nothing for a total
    total: str = ""  # the column that is divided by the weight, if that can be above 0 where the weight is not
    least: float = 0.0
    most: float = math.inf
    is_per_run: bool = False  # it is no ratio of sums, so it is taken within each replication, and then averaged

    def weights(self, runs: pd.DataFrame) -> Floats:
        """How much each row of a summary counts. Raises `KeyError` if that lacks a column."""
        if not self.weight:
            return np.ones(len(runs))
        return (runs[self.weight] if self.weight in runs else _WEIGHTS[self.weight](runs)).to_numpy(float)


_WEIGHTS: dict[str, Callable[[pd.DataFrame], pd.Series]] = {
    "loaded km": lambda runs: runs["driven_km"] - runs["empty_km"],
    "bundles": lambda runs: (runs["served"] / runs["orders_per_bundle"]).fillna(0),
    "servable": lambda runs: runs["requests"] - runs.get("unservable", 0),
    "riders": lambda runs: runs["requests"] - runs.get("no_shows", 0),
    "arrived": lambda runs: runs["served"] + runs.get("walked", 0),
    "total bound": lambda runs: runs["requests"] * runs["latency_bound_s"],
    # For a summary that lacks these columns.
    "with_wait_target": lambda runs: runs["requests"],
    "with_arrive_by": lambda runs: runs["requests"],
    "with_latest_pickup": lambda runs: runs["requests"],
    "served_with_arrive_by": lambda runs: runs["served"],
}


def _share(title: str, better: int, weight: str) -> Metric:
    return Metric(title, "%", better, weight not in ("served", "vehicle_hours"), weight=weight, most=1.0)


def _mean_time(title: str, weight: str = "served", least: float = 0.0) -> Metric:
    return Metric(title, "s", weight=weight, least=least)


def _ranked_time(title: str) -> Metric:
    return Metric(title, "s", weight="served", is_per_run=True)


METRICS = {
    "share_served": _share("share served", MORE, "riders"),
    "mean_wait_s": _mean_time("mean wait"),
    "p95_wait_s": _ranked_time("p95 wait"),
    "max_wait_s": _ranked_time("longest wait"),
    "worst_area_wait_s": _ranked_time("mean wait in the worst area"),
    "mean_latency_s": _mean_time("mean latency"),
    "mean_detour_s": _mean_time("mean detour", least=-math.inf),  # noise can shorten a ride
    "total_completion_s": Metric("total completion time", "s"),
    "tour_length_s": Metric("tour length", "s"),
    "idle_s": Metric("idle time", "s"),
    "tour_cv": Metric("variation in tour length", ""),
    "load_cv": Metric("variation in load", ""),
    "load_gini": Metric("Gini index of load", "", most=1.0),
    "driven_km": Metric("distance driven", "km"),
    "empty_km": Metric("empty distance", "km"),
    "occupancy": Metric("occupancy", "", MORE, weight="loaded km", least=1.0),
}
LATER_METRICS = {  # which the summaries of release 1.0 lack
    "share_on_time": _share("share on time", MORE, "with_wait_target"),
    "p50_wait_s": _ranked_time("median wait"),
    "p90_wait_s": _ranked_time("p90 wait"),
    "share_late": _share("share late for an appointment", LESS, "with_arrive_by"),
    "share_late_pickup": _share("share of due pickups missed", LESS, "with_latest_pickup"),
    "mean_lateness_s": _mean_time("mean lateness for an appointment", "served_with_arrive_by"),
    "vehicle_hours": Metric("vehicle hours", "h"),
    "trips_per_vehicle_hour": Metric("trips per vehicle hour", "", MORE, weight="vehicle_hours", total="served"),
    "utilisation": _share("utilisation", MORE, "vehicle_hours"),
    "cost": Metric("cost", ""),
    "cost_per_trip": Metric("cost per trip", "", weight="served", total="cost"),
    "total_wait_s": Metric("total wait", "s"),
    "share_shared": _share("share of rides shared", MORE, "served"),
    "saved_km": Metric("distance saved by sharing", "km", MORE, least=-math.inf),
    "orders_per_bundle": Metric("orders per bundle", "", MORE, weight="bundles", least=1.0),
    "mean_click_to_door_s": _mean_time("mean click-to-door time"),
    "p90_click_to_door_s": _ranked_time("p90 click-to-door time"),
    "mean_ready_to_pickup_s": _mean_time("mean ready-to-pickup time"),
    "share_over_target": _share("share over the delivery target", LESS, "riders"),
    "courier_pay": Metric("courier pay", ""),
    "mean_walk_s": _mean_time("mean walk", "arrived"),
    "mean_door_to_door_s": _mean_time("mean door-to-door time", "arrived"),
    "energy_kwh": Metric("energy used", "kWh"),
    "charged_kwh": Metric("energy charged", "kWh", EITHER),
    "energy_cost": Metric("cost of energy", "", least=-math.inf),
    "peak_power_kw": Metric("peak power", "kW"),
    "queuing_h": Metric("time queuing for a plug", "h"),
    "charging_h": Metric("time charging", "h"),
}
OF_WALKS = ("mean_walk_s", "mean_door_to_door_s")  # without stops, they say nothing new
BOUNDS = {  # and the record, and the riders whom a design leaves out. Nothing is compared on these
    "share_left_out": _share("share left out", LESS, "requests"),
    "gap": Metric("gap to the lower bound", "%", weight="total bound"),
    "latency_bound_s": _mean_time("bound on the mean latency", "requests"),
    "wait_bound_s": _mean_time("bound on the mean wait", "requests"),
    "hindsight_wait_s": _mean_time("mean wait with hindsight", "servable"),
    "recorded_mean_wait_s": _mean_time("recorded mean wait", "with_recorded_wait"),
}
METRICS |= LATER_METRICS
