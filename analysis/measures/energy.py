"""The figures of an electric fleet, and its charge over time."""

import numpy as np
import pandas as pd

from ridelab.analysis.measures.vehicle_work import HOUR_S, Work, warmup_s
from ridelab.simulator import Run
from ridelab.simulator.support.jit import Floats

FIGURES = ("energy_kwh", "charged_kwh", "energy_cost", "peak_power_kw", "queuing_h", "charging_h")


def energy_metrics(run: Run, work: Work) -> dict[str, float]:
    """A visit to a station counts if it starts to charge after the warm-up."""
    if run.charges is None:
        return dict.fromkeys(FIGURES, np.nan)
    cars, visits = run.vehicles, run.charges[run.charges.start_s >= warmup_s(run)]
    used_kwh = cars.start_kwh + np.bincount(run.charges.vehicle, run.charges.kwh, len(cars)) - cars.end_kwh
    return {
        "energy_kwh": (used_kwh * work.share_driven()).sum(),
        "charged_kwh": visits.kwh.sum(),
        "energy_cost": (cars.energy_cost * work.share_driven()).sum(min_count=1),
        "peak_power_kw": visits.total_kw.to_numpy().max(initial=0),
        "queuing_h": (visits.start_s - visits.arrive_s).sum() / HOUR_S,
        "charging_h": (visits.end_s - visits.start_s).sum() / HOUR_S,
    }


def charge_over_time(run: Run, times_s: Floats) -> pd.DataFrame:
    """The share of each battery that is full, with a row for each time and a column for each electric vehicle.

    Within a visit to a station the charge rises evenly. What standing has used is spread evenly between the visits.
    """
    assert run.charges is not None
    legs, visits, shares = run.legs.groupby("vehicle"), run.charges.groupby("vehicle"), {}
    for car in run.vehicles.dropna(subset="battery_kwh").itertuples():
        drives = legs.get_group(car.vehicle) if car.vehicle in legs.groups else run.legs[:0]
        own = visits.get_group(car.vehicle) if car.vehicle in visits.groups else run.charges[:0]
        ends_s = np.append(0, drives[["start_s", "end_s"]].to_numpy().ravel())
        driven_kwh = np.append([0, 0], drives.distance_m.cumsum().repeat(2))[:-1] / 1000 * car.kwh_per_km
        # The charge is known at some times. With the energy for driving added, it changes evenly between those.
        known_s = np.concatenate([[0], own[["arrive_s", "start_s", "end_s"]].to_numpy().ravel()])
        known_s = np.append(known_s, max(known_s[-1], ends_s[-1], min(times_s[-1], car.shift_end_s)))
        levels = np.column_stack([own.arrive_kwh, own.arrive_kwh, own.arrive_kwh + own.kwh]).ravel()
        known_kwh = np.concatenate([[car.start_kwh], levels, [car.end_kwh]]) + np.interp(known_s, ends_s, driven_kwh)
        kwh = np.interp(times_s, known_s, known_kwh) - np.interp(times_s, ends_s, driven_kwh)
        shares[car.vehicle] = kwh / car.battery_kwh
    return pd.DataFrame(shares, times_s)
