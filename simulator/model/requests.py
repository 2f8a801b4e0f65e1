"""The requests of a simulation."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ridelab.simulator.model import capacity, validation
from ridelab.simulator.model.needs import column as needs_column
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import InputError
from ridelab.simulator.support.jit import Flags, Floats

RECORDED = {"accepted_s": np.nan, "pickup_s": np.nan, "dropoff_s": np.nan, "vehicle": ""}  # where nothing is known


class Walks(NamedTuple):
    """For requests that go from stop to stop, how each rider gets to the first and from the second."""

    origin_door: Floats
    destination_door: Floats
    before_s: Floats
    after_s: Floats  # for one who is quicker on foot, the whole way
    has_walked: Flags
    has_no_stop: Flags


class Requests:
    """The ride requests. Times are seconds from time 0, each one number for all or one for each request.

    Each argument is kept as an array of the same name, and `len` gives the number of requests.

    Args:
        release_s: When each rider is ready to be picked up.
        origin: Where, as a row of x, y in metres for each.
        destination: Where each rider goes. By default the origin, so that a request is only a visit.
        ids: Distinct names for the requests, which the results keep. By default 0, 1, 2 and so on.
        booked_s: When each request is placed, if that is before its release.
        patience_s: How long after the release a rider gives up.
        ride_s: The time of the direct ride, in place of the travel model's. NaN keeps the model's.
        party: How many people each request is for. Each takes a seat, unless `takes` says otherwise.
        needs: What its vehicle must offer: for each request a name, a list of names, or "" for nothing.
        latest_pickup_s: When its pickup is due. A later one is allowed, and counts as late.
        arrive_by_s: When its drop-off is due, as for an appointment.
        boarding_s: How long its vehicle stands after the pickup. NaN keeps the world's.
        alighting_s: The same after the drop-off.
        extra: Further columns by name, such as a fare. The policy sees them, and the results keep them.
        recorded: What really happened, by any of the names `accepted_s`, `pickup_s`, `dropoff_s` and `vehicle`. The
            results keep it, with `recorded_` before each name. No policy sees it.
        luck: Which of the world's random draws each request gets, counted from 0. By default they go in order. Riders
            who have the same number in two worlds of one seed and replication meet the same noise.
        promised_s: The pickup time that each rider was given, or NaN. Its window lasts from `release_s` to
            `latest_pickup_s`. The rider is on time within that, and the wait counts from the promise.
        earliest_dropoff_s: A vehicle that arrives before this waits with the rider on board. NaN for no such time.
        no_show: Whether each rider fails to turn up. A policy learns of that only when its vehicle is there.
        takes: The places that a need uses instead of the rider's seat, as in `{"wheelchair": {"wheelchairs": 1}}`.
            Such a need asks for no offer. It is kept as text for each request, with such needs in `placed_needs`.
    """

    walks: Walks | None = None  # `walk_to_stops` sets it

    def __init__(
        self,
        release_s: ArrayLike,
        origin: ArrayLike,
        destination: ArrayLike | None = None,
        *,
        ids: ArrayLike | None = None,
        booked_s: ArrayLike | None = None,
        patience_s: ArrayLike = np.inf,
        ride_s: ArrayLike = np.nan,
        party: ArrayLike = 1,
        needs: Any = "",
        latest_pickup_s: ArrayLike = np.inf,
        arrive_by_s: ArrayLike = np.inf,
        boarding_s: ArrayLike = np.nan,
        alighting_s: ArrayLike = np.nan,
        extra: Mapping[str, ArrayLike] | None = None,
        recorded: Mapping[str, ArrayLike] | None = None,
        luck: ArrayLike | None = None,
        promised_s: ArrayLike = np.nan,
        earliest_dropoff_s: ArrayLike = np.nan,
        no_show: ArrayLike = False,
        takes: Mapping[str, Mapping[str, int]] | None = None,
    ) -> None:
        self.origin = validation.points("origin", origin)
        self.destination = self.origin if destination is None else validation.points("destination", destination)
        count = len(self.origin)
        self.ids = np.arange(count) if ids is None else np.asarray(ids)
        if len(self.destination) != count or len(self.ids) != count:
            raise InputError("origin, destination and ids must have one row for each request")
        if len(set(self.ids.tolist())) != count:
            raise InputError("request ids must be distinct")
        self.release_s = validation.numbers("release_s", release_s, count)
        self.booked_s = self.release_s if booked_s is None else validation.numbers("booked_s", booked_s, count, -np.inf)
        if (self.booked_s > self.release_s).any():
            raise InputError("a request cannot be booked after its release")
        self.patience_s = validation.numbers("patience_s", patience_s, count, endless=True)
        self.ride_s = validation.optional_numbers("ride_s", ride_s, count)
        self.party = validation.counts("party", party, count)
        self.needs = needs_column("needs", needs, count)
        self.takes, self.placed_needs, self._asks = capacity.taken(self.party, self.needs, takes)
        self.promised_s = validation.optional_numbers("promised_s", promised_s, count)
        if (self.promised_s < self.release_s).any():
            raise InputError("a pickup cannot be promised for a time before its release")
        self.earliest_dropoff_s = validation.optional_numbers("earliest_dropoff_s", earliest_dropoff_s, count, -np.inf)
        self.no_show = validation.numbers("no_show", no_show, count) > 0
        self.latest_pickup_s = validation.deadlines("latest_pickup_s", latest_pickup_s, count)
        self.arrive_by_s = validation.deadlines("arrive_by_s", arrive_by_s, count)
        self.boarding_s = validation.optional_numbers("boarding_s", boarding_s, count)
        self.alighting_s = validation.optional_numbers("alighting_s", alighting_s, count)
        self.extra = validation.extra_columns(extra, count)
        self.recorded = validation.extra_columns(recorded, count)
        self.luck = np.arange(count) if luck is None else validation.numbers("luck", luck, count).astype(np.int64)
        limits.check(self.luck.max(initial=0), 10 * limits.REQUESTS, "draws for luck", "Use smaller numbers.")
        if unknown := self.recorded.keys() - RECORDED.keys():
            raise InputError(f"recorded: '{min(unknown)}' is none of {', '.join(RECORDED)}")

    def __len__(self) -> int:
        return len(self.origin)


def offers_wanted(requests: Requests) -> np.ndarray:
    """The needs of each request that its vehicle must offer."""
    return requests._asks


def rooms_wanted(requests: Requests) -> list[capacity.Room]:
    return list(map(capacity.Room, requests.party.tolist(), requests.takes, offers_wanted(requests)))


def own_columns(requests: Requests) -> dict[str, np.ndarray]:
    """What a policy finds in `view.requests.extra`."""
    return requests.extra | {"id": requests.ids}
