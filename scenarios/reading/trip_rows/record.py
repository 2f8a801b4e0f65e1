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


def _after_release_s(reading: Reading, batch: ByRole) -> dict[str, Floats]:
    """How long after each release its `accepted`, `arrival` and `pickup` are. A pickup may follow from the drop-off."""
    release, by_appointment = releases(reading, batch)
    release_s = np.where(by_appointment, np.nan, reading.clock.instants(release))

    def after(role: str) -> Floats:
        seconds = reading.instants(role, batch) - release_s
        return (seconds + DAY / 4) % DAY - DAY / 4 if reading.clock.wraps_at_midnight else seconds

    pickup_s = after("pickup") if "pickup" in batch else after("dropoff") - reading.stated_s(batch)
    return {"accepted": after("accepted"), "arrival": after("arrival"), "pickup": pickup_s}


def records_waits(reading: Reading, sample: ByRole) -> bool:
    """Whether a table tells the times of its requests from those of its pickups."""
    if reading.rounding_s or reading.columns.has_only_appointments:
        return False
    after_s = _after_release_s(reading, sample)
    wait_s = after_s["pickup"]
    for role in sorted({"accepted", "arrival"} & reading.places.demand.columns.keys() & sample.keys()):
        late_s = after_s[role] - wait_s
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
    after_s = _after_release_s(reading, batch)
    accepted_s, arrived_s, boarded_s = after_s["accepted"], after_s["arrival"], after_s["pickup"]
    reached_s = np.where(np.isnan(arrived_s) | (arrived_s > boarded_s), boarded_s, arrived_s)
    times_s = np.where(accepted_s <= reached_s, accepted_s, np.nan), reached_s, boarded_s, boarded_s + duration_s
    return found | dict(zip(RECORDED_TIMES, times_s, strict=True))
