"""What a trip's row says really happened: who took it, and when it was answered, reached and ended."""

import numpy as np

from ridelab.scenarios.reading.trip_rows.cleaning import Reading
from ridelab.scenarios.reading.trip_rows.rider_columns import releases
from ridelab.scenarios.reading.values.layouts import ByRole
from ridelab.scenarios.reading.values.numbers import as_text
from ridelab.scenarios.reading.values.times import DAY, MINUTE
from ridelab.simulator import InputError
from ridelab.simulator.support.jit import Floats

# `pickup` ends the wait, so it is the vehicle's arrival if that is known. `boarded` begins the ride.
RECORDED_TIMES = ("recorded_accepted", "recorded_pickup", "recorded_boarded", "recorded_dropoff")
LEAST_WAIT_S = 1.0
LEAST_IMPLIED_WAIT_S = MINUTE / 2  # of one that follows from a duration, which may be in whole minutes


def _after_release_s(reading: Reading, role: str, batch: ByRole) -> Floats:
    release, by_appointment = releases(reading, batch)
    after_s = np.where(by_appointment, np.nan, reading.instants(role, batch) - reading.clock.instants(release))
    return (after_s + DAY / 4) % DAY - DAY / 4 if reading.clock.wraps_at_midnight else after_s


def _boarded_after_s(reading: Reading, batch: ByRole) -> Floats:
    if "pickup" in batch:
        return _after_release_s(reading, "pickup", batch)
    return _after_release_s(reading, "dropoff", batch) - reading.stated_s(batch)


def records_waits(reading: Reading, sample: ByRole) -> bool:
    """Whether a table tells the times of its requests from those of its pickups."""
    if reading.rounding_s or reading.columns.has_only_appointments:
        return False
    wait_s = _boarded_after_s(reading, sample)
    for role in sorted({"accepted", "arrival"} & reading.places.demand.columns.keys() & sample.keys()):
        late_s = _after_release_s(reading, role, sample) - wait_s
        if (late_s > 0).sum() > np.isfinite(late_s).sum() / 2:
            raise InputError(
                f"demand.columns.{role}: most times in '{reading.columns.title(role)}' come after the pickup. "
                "Are two columns swapped? The end of a ride is demand.columns.dropoff"
            )
    wait_s = wait_s[np.isfinite(wait_s)]
    least_s = LEAST_WAIT_S if "pickup" in sample else LEAST_IMPLIED_WAIT_S
    return bool(len(wait_s) and (np.abs(wait_s) > least_s).mean() > 0.2)


def recorded(reading: Reading, batch: ByRole, duration_s: Floats) -> dict[str, np.ndarray]:
    """Those of the `RECORDED_TIMES` that a table has, in seconds after each release, and its `recorded_vehicle`."""
    found: dict[str, np.ndarray] = {}
    if "vehicle" in batch:
        found["recorded_vehicle"] = as_text(batch["vehicle"]).to_numpy(zero_copy_only=False)
    if not reading.has_waits:
        return found | ({"recorded_dropoff": duration_s} if batch.keys() & {"dropoff", "duration"} else {})
    boarded_s = _boarded_after_s(reading, batch)
    arrived_s = _after_release_s(reading, "arrival", batch)
    reached_s = np.where(np.isnan(arrived_s) | (arrived_s > boarded_s), boarded_s, arrived_s)
    accepted_s = _after_release_s(reading, "accepted", batch)
    times_s = np.where(accepted_s <= reached_s, accepted_s, np.nan), reached_s, boarded_s, boarded_s + duration_s
    return found | dict(zip(RECORDED_TIMES, times_s, strict=True))
