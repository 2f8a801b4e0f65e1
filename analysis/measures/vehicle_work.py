"""What each vehicle did in some span of time: its hours on duty, its time with riders, its distance and its cost."""

from functools import cached_property

import numpy as np

from ridelab.simulator import Run
from ridelab.simulator.record.tables import asked_s, times_off
from ridelab.simulator.support.jit import Flags, Floats, Ints

HOUR_S = 3600.0


def warmup_s(run: Run) -> float:
    return run.vehicles.warmup_s.iloc[0]  # every row has the same


def on_duty(run: Run) -> Flags:
    """Whether each vehicle was on duty in the measured time, or served a rider who was released in it.

    That time ends at the last release and not at the last drop-off, so that it is the same for all policies.
    """
    requests, vehicles = run.requests, run.vehicles
    start_s = warmup_s(run)
    end_s = max(start_s, asked_s(requests).max())
    shift_overlaps = (vehicles.shift_start_s.to_numpy() <= end_s) & (vehicles.shift_end_s.to_numpy() > start_s)
    is_measured_ride = ~requests.warmup.to_numpy() & (requests.status == "served").to_numpy()
    return shift_overlaps | np.isin(vehicles.vehicle, requests.vehicle.to_numpy(float, na_value=-1)[is_measured_ride])


def _overlap_s(start_s: Floats, end_s: Floats, since_s: Floats | float, until_s: Floats | float) -> Floats:
    return np.nan_to_num(np.minimum(end_s, until_s) - np.maximum(start_s, since_s)).clip(min=0)


def hours_between(start_s: Floats, end_s: Floats, off_from_s: Floats, off_until_s: Floats) -> Floats:
    """For each vehicle, the hours from a start to an end, without some of its `times_off`."""
    off_s = _overlap_s(off_from_s, off_until_s, start_s[:, None], end_s[:, None]).sum(axis=1)
    return ((end_s - start_s).clip(min=0) - off_s) / HOUR_S


class Work:
    """A run's work, ready to be summed over spans of time. Each method gives a figure for each vehicle.

    By default the span is all the time after the warm-up. The run must have all of today's columns.

    Attributes:
        last_dropoff_s: Each vehicle's, or 0 if it served nobody.
        on_duty: See the function of that name.
        duty_end_s: When each vehicle's time on duty ends.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._warmup_s = warmup_s(run)
        rides = run.requests.loc[run.requests.status == "served", ["vehicle", "pickup_s", "dropoff_s"]]
        rides = rides.sort_values(["vehicle", "pickup_s"])
        self._ride_vehicle: Ints = rides.vehicle.to_numpy(np.int64)
        # Shared time counts once: a ride adds only what comes after the end of all its vehicle's earlier rides.
        until_s = rides.dropoff_s.groupby(self._ride_vehicle).cummax()
        self._carries_since_s = np.fmax(rides.pickup_s, until_s.groupby(self._ride_vehicle).shift()).to_numpy()
        self._carries_until_s = until_s.to_numpy()
        self.last_dropoff_s = self._latest(self._ride_vehicle, self._carries_until_s)
        self._times_off = times_off(run.vehicles)
        self.on_duty = on_duty(run)
        self.duty_end_s = self._duty_end_s()

    def _latest(self, vehicle: Ints, times_s: Floats) -> Floats:
        latest_s = np.zeros(len(self._run.vehicles))
        np.maximum.at(latest_s, vehicle, times_s)
        return latest_s

    def _sum(self, vehicle: Ints, values: Floats) -> Floats:
        return np.bincount(vehicle, weights=values, minlength=len(self._run.vehicles)).astype(float)

    def _duty_end_s(self) -> Floats:
        """The end of the shift or of the service, whichever is first; or later, if the vehicle is still at work."""
        vehicles, legs = self._run.vehicles, self._run.legs
        planned_s = np.fmin(vehicles.shift_end_s, vehicles.service_end_s).to_numpy()
        is_in_service = self.on_duty | vehicles.service_end_s.notna().to_numpy()
        planned_s = np.where(np.isinf(planned_s), asked_s(self._run.requests).max(), planned_s) * is_in_service
        home_s = self._latest(legs.vehicle.to_numpy(), legs.end_s.to_numpy()) * vehicles.return_to_start.to_numpy()
        return np.max([planned_s, self.last_dropoff_s, home_s], axis=0)

    def hours(self, since_s: float = 0.0, until_s: float = np.inf) -> Floats:
        """The hours on duty, without breaks and the times between shifts."""
        vehicles = self._run.vehicles
        start_s = np.maximum(vehicles.shift_start_s.to_numpy(), max(since_s, self._warmup_s))
        return hours_between(start_s, np.minimum(self.duty_end_s, until_s), *self._times_off)

    def load_s(self, since_s: float = 0.0, until_s: float = np.inf) -> Floats:
        """The seconds with any rider on board."""
        spans_s = _overlap_s(self._carries_since_s, self._carries_until_s, max(since_s, self._warmup_s), until_s)
        return self._sum(self._ride_vehicle, spans_s)

    def leg_km(self, since_s: float = 0.0, until_s: float = np.inf) -> Floats:
        """For each leg, and not each vehicle, its distance. It counts for the share of its time that is in the span."""
        legs = self._run.legs
        start_s, end_s = legs.start_s.to_numpy(), legs.end_s.to_numpy()
        since_s = max(since_s, self._warmup_s)
        is_inside = (start_s >= since_s) & (start_s < until_s) & (end_s <= until_s)
        share = _overlap_s(start_s, end_s, since_s, until_s) / np.where(end_s > start_s, end_s - start_s, 1)
        return legs.distance_m.to_numpy() * np.where(is_inside, 1, share) / 1000

    def share_driven(self, since_s: float = 0.0, until_s: float = np.inf) -> Floats:
        """The share of its whole distance that is in the span. A vehicle's energy is divided up by that."""
        vehicle = self._run.legs.vehicle.to_numpy()
        km, all_km = (
            self._sum(vehicle, self.leg_km(since_s, until_s)),
            self._sum(vehicle, self._run.legs.distance_m) / 1000,
        )
        return np.divide(km, all_km, np.full(len(km), float(since_s <= self._warmup_s < until_s)), where=all_km > 0)

    def cost(self, since_s: float = 0.0, until_s: float = np.inf) -> Floats:
        """The cost of the hours and of the distance, and the fixed cost, with that of the energy.

        NaN for a vehicle that has none of the first three.
        """
        vehicles = self._run.vehicles
        per_hour, per_km = vehicles.cost_per_hour.to_numpy(), vehicles.cost_per_km.to_numpy()
        km = self._sum(self._run.legs.vehicle.to_numpy(), self.leg_km(since_s, until_s))
        cost = np.nan_to_num(per_hour) * self.hours(since_s, until_s) + np.nan_to_num(per_km) * km
        if self._run.charges is not None:
            cost += np.nan_to_num(vehicles.energy_cost) * self.share_driven(since_s, until_s)
        fixed = vehicles.fixed_cost.to_numpy()
        if np.isnan(fixed).all():
            return np.where(np.isnan(per_hour) & np.isnan(per_km), np.nan, cost)
        return cost + np.nan_to_num(fixed) * ((self._first_used_s >= since_s) & (self._first_used_s < until_s))

    @cached_property
    def _first_used_s(self) -> Floats:
        """When each vehicle first came for a rider who is measured, or NaN. Its fixed cost counts then."""
        requests = self._run.requests[~self._run.requests.warmup]
        first_s = requests.pickup_s.fillna(requests.left_s).groupby(requests.vehicle).min()
        return first_s.reindex(self._run.vehicles.index).to_numpy(float)
