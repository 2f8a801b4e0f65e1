"""A run's riders beside what really happened to them, where the trips file said."""

import numpy as np
import pandas as pd

from ridelab.simulator import Run
from ridelab.simulator.record.tables import asked_s
from ridelab.simulator.support.jit import Floats

FEWEST_RIDES = 4.0  # for each id in a window. With fewer, the ids are log-ins and not vehicles
IMPOSSIBLE_M_S = 55.0
POSITION_ERROR_M = 300.0


def recorded_waits_s(requests: pd.DataFrame) -> pd.Series:
    """A rider who was fetched early did not wait."""
    return (requests.recorded_pickup_s - asked_s(requests)).clip(lower=0)


def are_log_ins(ids: list[pd.Series]) -> bool:
    """Whether the recorded vehicles of some windows change so often that their ids cannot be those of vehicles."""
    known = [each[each != ""] for each in ids]
    return sum(map(len, known)) < FEWEST_RIDES * sum(each.nunique() for each in known)


def recorded_rides(requests: pd.DataFrame) -> pd.DataFrame:
    """The `rides` of the record. Without waits, a ride is known to begin at its release."""
    has_waits = requests.recorded_pickup_s.notna().any()
    pickup_s = requests.recorded_pickup_s if has_waits else asked_s(requests)
    found = rides(requests.recorded_vehicle, requests.recorded_accepted_s, pickup_s, requests.recorded_dropoff_s)
    return found.assign(wait_s=recorded_waits_s(requests))


def simulated_rides(run: Run) -> pd.DataFrame:
    """The `rides` of a run. A request was accepted when it was last given to a vehicle."""
    requests, log = run.requests, run.assignments
    given_s = log.dropna().groupby("id").time_s.last() if log is not None else pd.Series(dtype=float)
    pickup_s = requests.pickup_s.where(requests.dropoff_s.notna())
    vehicle = requests.vehicle.astype(str).where(pickup_s.notna(), "")
    found = rides(vehicle, requests["id"].map(given_s).astype(float), pickup_s, requests.dropoff_s)
    return found.assign(wait_s=pickup_s - requests.release_s)


def rides(vehicle: pd.Series, accepted_s: pd.Series, pickup_s: pd.Series, dropoff_s: pd.Series) -> pd.DataFrame:
    """A table of these, with what follows from each vehicle's earlier rides.

    `free_s` is when it had ended those, and `before` is the row of the last of them. Both are NaN for its first.
    `set_off_s` is when it was free and had accepted this ride.
    """
    table = pd.DataFrame({"vehicle": vehicle, "accepted_s": accepted_s, "pickup_s": pickup_s, "dropoff_s": dropoff_s})
    known = table[(vehicle != "") & pickup_s.notna() & dropoff_s.notna()].sort_values("pickup_s", kind="stable")
    table["free_s"] = known.groupby("vehicle").dropoff_s.cummax().groupby(known.vehicle).shift()
    table["before"] = known.index.to_series().groupby(known.vehicle).shift()
    table["set_off_s"] = np.fmax(accepted_s, table.free_s).where(accepted_s.notna())
    return table.assign(ride_s=dropoff_s - pickup_s)


def slot_edges_s(clock_s: float, times_s: pd.Series, slot_s: float) -> Floats:
    """On the clock, the edges of the slots from that of the first time to that of the last. `clock_s` is time 0."""
    first_s, last_s = (clock_s + np.nan_to_num([times_s.min(), times_s.max()])) // slot_s * slot_s
    return np.arange(first_s, last_s + 1.5 * slot_s, slot_s)


def busy_seconds(rides: pd.DataFrame, since: str, edges_s: Floats) -> Floats:
    """The seconds that vehicles were busy between each two times. A ride makes one busy from its column `since`."""
    start_s = np.fmax(rides[since].fillna(rides.pickup_s), rides.free_s)
    known = start_s < rides.dropoff_s

    def seconds_since(times_s: Floats) -> Floats:
        """For each edge, the sum of the times that have passed since each of these."""
        count = np.searchsorted(times_s := np.sort(times_s), edges_s)
        return count * edges_s - np.append(0, times_s.cumsum())[count]

    return np.diff(seconds_since(start_s[known].to_numpy()) - seconds_since(rides.dropoff_s[known].to_numpy()))


def jumps(requests: pd.DataFrame, record: pd.DataFrame) -> pd.Series:
    """For each recorded ride but a vehicle's first, whether it begins too far from the one before to be reached."""
    later = record.dropna(subset="before")
    here, there = (requests.loc[rows, ["origin_x", "origin_y"]].to_numpy() for rows in (later.index, later.before))
    between_s = later.pickup_s - record.pickup_s[later.before].to_numpy()
    return np.hypot(*(here - there).T) > POSITION_ERROR_M + IMPOSSIBLE_M_S * between_s
