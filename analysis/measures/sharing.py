"""The figures of shared rides and of deliveries. `metrics` explains each."""

import numpy as np
import pandas as pd

from ridelab.analysis.measures.vehicle_work import Work, hours_between, warmup_s
from ridelab.simulator import Run
from ridelab.simulator.record.tables import times_off
from ridelab.simulator.support.jit import Ints
from ridelab.simulator.support.tolerances import IN_TIME_S


def rides_by_job(run: Run) -> pd.DataFrame:
    """The served requests in each vehicle's order, with a number for each `job`: from empty until empty again."""
    rides = run.requests[run.requests.status == "served"].sort_values(["vehicle", "pickup_s", "dropoff_s"])
    vehicle = rides.vehicle.to_numpy(np.int64)
    empty_at_s = rides.dropoff_s.groupby(vehicle).cummax().groupby(vehicle).shift()
    return rides.assign(job=np.cumsum(~(rides.pickup_s < empty_at_s - IN_TIME_S).to_numpy()))


def sharing_metrics(run: Run) -> dict[str, float]:
    columns = ["status", "vehicle", "pickup_s", "dropoff_s", "warmup", "direct_m"]
    rides = rides_by_job(Run(run.requests[columns], run.legs, run.vehicles))
    is_measured = ~rides.warmup.to_numpy()
    if not is_measured.any():
        return dict.fromkeys(["share_shared", "saved_km", "orders_per_bundle"], np.nan)
    job: Ints = rides.job.to_numpy()
    sizes = np.bincount(job)
    return {
        "share_shared": (sizes[job[is_measured]] > 1).mean(),
        "saved_km": _saved_km(run, rides),
        "orders_per_bundle": sizes[np.unique(job[is_measured])].mean(),
    }


def _saved_km(run: Run, rides: pd.DataFrame) -> float:
    """It counts the whole of each job that has a measured ride."""
    rides = rides[rides.job.isin(rides.job[~rides.warmup])]
    since_s = rides.pickup_s.groupby(rides.vehicle.to_numpy(np.int64)).min().reindex(run.vehicles.index).to_numpy()
    legs = run.legs
    is_counted = (legs.onboard.to_numpy() > 0) & (legs.start_s.to_numpy() >= since_s[legs.vehicle.to_numpy()])
    saved_m = rides.direct_m.sum(skipna=False) - legs.distance_m.to_numpy()[is_counted].sum()
    return round(float(saved_m) / 1000, 6) + 0.0  # exactly 0 if no ride is shared


def delivery_outcomes(requests: pd.DataFrame) -> dict[str, pd.Series]:
    click_to_door_s = requests.dropoff_s - requests.booked_s
    is_over = ~(click_to_door_s <= requests.delivery_target_s + IN_TIME_S)
    return {
        "click_to_door_s": click_to_door_s,
        "over_target": is_over.astype(float).where(requests.delivery_target_s.notna() & (requests.status != "no_show")),
    }


def delivery_metrics(run: Run, requests: pd.DataFrame, work: Work) -> dict[str, float]:
    """`requests` are the measured ones."""
    click_to_door_s, is_over = delivery_outcomes(requests).values()
    return {
        "mean_click_to_door_s": click_to_door_s.mean(),
        "p90_click_to_door_s": click_to_door_s.quantile(0.9),
        "mean_ready_to_pickup_s": requests.wait_s.mean(),
        "share_over_target": is_over.mean(),
        "courier_pay": _courier_pay(run, requests, work),
    }


def _courier_pay(run: Run, requests: pd.DataFrame, work: Work) -> float:
    vehicles = run.vehicles
    if vehicles.pay_per_order.isna().all() and vehicles.guaranteed_pay_per_hour.isna().all():
        return np.nan
    orders = np.bincount(requests.vehicle[requests.status == "served"].to_numpy(np.int64), minlength=len(vehicles))
    end_s = np.fmin(vehicles.shift_end_s, vehicles.service_end_s)
    end_s = np.where(np.isinf(end_s), work.duty_end_s, end_s)
    hours = hours_between(
        np.maximum(vehicles.shift_start_s.to_numpy(), warmup_s(run)), end_s, *times_off(vehicles, "gap")
    )
    return float(np.fmax(orders * vehicles.pay_per_order, hours * vehicles.guaranteed_pay_per_hour).sum())
