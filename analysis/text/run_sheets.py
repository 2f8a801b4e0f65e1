"""Run sheets: each vehicle's stops in order, as a driver is given them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ridelab.simulator import Run
from ridelab.simulator.record.tables import asked_s, kept_columns, times_off, with_all_columns

# Of the lines at one instant, which comes first.
_ORDER = "unplug, end of break, start of shift, leave, drop-off, no-show, pickup, back, plug in, break, end of shift"
_CHARGING = {"plug in": "start_s", "unplug": "end_s"}
NOT_SERVED = "Not served"  # in place of a vehicle's name
_COLUMNS = "vehicle vehicle_name time_s stop id promised_s earliest_s latest_s party needs onboard x y".split()

Clock = Callable[[pd.Series], pd.Series | None]  # from a run's times to what the clocks showed, if that is known


def run_sheets(run: Run) -> pd.DataFrame:
    """Each vehicle's day, as it was driven. `ridelab export --format run_sheets` writes this table.

    Args:
        run: What `simulate` or `Results.run` returned.

    Returns:
        A row for each stop of each vehicle that drove or served somebody, in order. It has the `vehicle` and its
            `vehicle_name`, the `time_s`, and what the `stop` is: a pickup, a drop-off, a no-show, or a step of its
            duty. A rider's stop has the request's `id`, its `promised_s`, the `earliest_s` and `latest_s` for this
            stop, the `party`, the `needs`, the `x` and `y`, and the kept columns. `onboard` is the count afterwards.
    """
    run = with_all_columns(run)
    lines = pd.concat([*_stops(run.requests), *_duties(run)], ignore_index=True).dropna(subset=["time_s", "vehicle"])
    lines = lines[lines.vehicle.isin([*run.legs.vehicle, *run.requests.vehicle.dropna()]) & np.isfinite(lines.time_s)]
    rank = lines.stop.map(_ORDER.split(", ").index) + 2.5 * lines.is_instant.eq(
        True
    )  # such a ride ends after it begins
    lines = lines.assign(rank=rank).astype({"vehicle": int}).sort_values(["vehicle", "time_s", "rank"])
    lines["onboard"] = lines.change.fillna(0).groupby(lines.vehicle).cumsum().astype(int)
    lines["vehicle_name"] = run.vehicles.vehicle_name.to_numpy()[lines.vehicle]
    return lines[[*_COLUMNS, *kept_columns(run.requests)]].reset_index(drop=True)


def _stops(requests: pd.DataFrame) -> list[pd.DataFrame]:
    riders = requests[["vehicle", "id", "party", "needs", *kept_columns(requests)]].astype(object)
    at_origin = riders.assign(x=requests.origin_x, y=requests.origin_y, promised_s=requests.promised_s)
    at_origin["earliest_s"] = requests.earliest_pickup_s.fillna(requests.release_s)
    at_origin["latest_s"] = requests.latest_pickup_s
    at_destination = riders.assign(x=requests.destination_x, y=requests.destination_y)
    at_destination["earliest_s"], at_destination["latest_s"] = requests.earliest_dropoff_s, requests.arrive_by_s
    at_destination["is_instant"] = requests.dropoff_s == requests.pickup_s
    return [
        at_origin.assign(stop="pickup", time_s=requests.pickup_s, change=requests.party),
        at_origin.assign(stop="no-show", time_s=requests.left_s),
        at_destination.assign(stop="drop-off", time_s=requests.dropoff_s, change=-requests.party),
    ]


def _duties(run: Run) -> list[pd.DataFrame]:
    vehicles, legs = run.vehicles, run.legs
    (break_s, after_break_s), (off_s, on_s) = times_off(vehicles, "break"), times_off(vehicles, "gap")
    shift = (legs.start_s.to_numpy()[:, None] >= on_s[legs.vehicle]).sum(axis=1)
    shifts = [legs[shift == number].groupby("vehicle") for number in range(on_s.shape[1] + 1)]
    times_s: dict[str, Any] = {
        "start of shift": [vehicles.shift_start_s, *on_s.T],
        "leave": [each.start_s.min().reindex(vehicles.index) for each in shifts],
        "break": break_s.T,
        "end of break": after_break_s.T,
        "back": [each.end_s.max().reindex(vehicles.index).where(vehicles.return_to_start) for each in shifts],
        "end of shift": [vehicles.shift_end_s, *off_s.T],
    }
    if run.charges is not None:
        visits = [
            run.charges[["vehicle"]].assign(stop=stop, time_s=run.charges[name]) for stop, name in _CHARGING.items()
        ]
    else:
        visits = []
    return visits + [
        vehicles[["vehicle"]].assign(stop=stop, time_s=each) for stop, all_s in times_s.items() for each in all_s
    ]


def for_drivers(run: Run, clock: Clock) -> pd.DataFrame:
    """The same with a name for every vehicle, with times as text, and on the globe with longitudes and latitudes.

    The riders for whom no vehicle came are listed last, so that nobody is forgotten.
    """
    run = with_all_columns(run)
    sheets, missed = run_sheets(run), run.requests[run.requests.vehicle.isna() & (run.requests.status != "walked")]
    if len(missed):
        words = missed.status.str.replace("_", " ") + (": " + missed.reason).where(missed.reason != "", "")
        lines = _stops(missed)[0].assign(vehicle=-1, vehicle_name=NOT_SERVED, stop=words, time_s=asked_s(missed))
        sheets = pd.concat([sheets, lines.sort_values("time_s").reindex(columns=sheets.columns)], ignore_index=True)

    def shown(times_s: pd.Series) -> pd.Series:
        times = clock(times_s.astype(float))
        if times is None:
            times = pd.to_datetime((times_s.astype(float) + run.vehicles.clock_s.iloc[0]).round(), unit="s")
        return times.dt.strftime("%H:%M:%S").fillna("")

    points = {"x": sheets.x.round(1), "y": sheets.y.round(1)}
    if run.crs:
        from pyproj import Transformer

        lon, lat = Transformer.from_crs(run.crs, "EPSG:4326", always_xy=True).transform(sheets.x, sheets.y)
        points = {
            name: np.where(sheets.x.isna(), np.nan, np.round(each, 6)) for name, each in (("lon", lon), ("lat", lat))
        }
    columns = {
        "vehicle": sheets.vehicle_name.where(sheets.vehicle_name != "", "vehicle " + sheets.vehicle.astype(str)),
        "time": shown(sheets.time_s),
        "stop": sheets.stop,
        "request": sheets.id.astype("Int64") if run.requests.id.dtype.kind in "iu" else sheets.id,
        **{name: shown(sheets[f"{name}_s"]) for name in ("promised", "earliest", "latest")},
        "people": sheets.party.astype("Int64"),
        "needs": sheets.needs,
        "on board": sheets.onboard.astype("Int64"),
        **points,
    }
    kept = sheets.iloc[:, len(_COLUMNS) :]
    return pd.DataFrame(columns).join(kept.rename(columns=lambda name: f"extra_{name}" if name in columns else name))
