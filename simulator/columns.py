"""The read-only columns that a policy sees: `view.requests` and `view.vehicles`."""

import operator
from typing import Any

import numpy as np

from ridelab.simulator.errors import PolicyError
from ridelab.simulator.fleet import Fleet
from ridelab.simulator.jit import Floats, Ints, read_only
from ridelab.simulator.state import StateArrays
from ridelab.simulator.stops import pickup_of


def _checked_number(kind: str, value: Any, count: int, otherwise: str) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise PolicyError(f"{value!r} is not a {kind} number") from None
    if not 0 <= number < count:
        raise PolicyError(f"{kind} {number} {otherwise}")
    return number


class KnownRequests:
    """The requests that are known now, as read-only NumPy arrays with a row for each. `len` gives their number.

    The arrays grow as requests become known, so ask for a column again at each event.
    """

    def __init__(self, state: StateArrays) -> None:
        self._count = 0  # the engine raises it
        self._columns = {
            name: read_only(state.requests[name])
            for name in ("release_s", "ride_s", "vehicle", "pickup_s", "dropoff_s")
        }
        for name in "party", "boarding_s", "alighting_s", "latest_pickup_s", "arrive_by_s":
            self._columns[name] = state.terms.requests[name]
        self._columns["needs"] = read_only(state.needs)
        self._origin = read_only(state.stop_places[pickup_of(0) : state.first_move : 2])
        self._destination = state.terms.destination

    def __len__(self) -> int:
        return self._count

    def _checked(self, request: Any) -> int:
        return _checked_number("request", request, self._count, "is not known yet, or does not exist")

    @property
    def release_s(self) -> Floats:
        """When each rider is ready to be picked up, in seconds. For a booking, that is still to come."""
        return self._columns["release_s"][: self._count]

    @property
    def origin(self) -> Floats:
        """The place of each pickup."""
        return self._origin[: self._count]

    @property
    def destination(self) -> Floats:
        """The place of each drop-off."""
        return self._destination[: self._count]

    @property
    def ride_s(self) -> Floats:
        """The seconds of each direct ride at normal speed, without boarding. Multiply by `view.slowness` for now."""
        return self._columns["ride_s"][: self._count]

    @property
    def vehicle(self) -> Ints:
        """The vehicle that has or had each request, or -1 for none."""
        return self._columns["vehicle"][: self._count]

    @property
    def pickup_s(self) -> Floats:
        """When each rider was picked up, in seconds. NaN until then."""
        return self._columns["pickup_s"][: self._count]

    @property
    def dropoff_s(self) -> Floats:
        """When each rider was dropped off, in seconds. NaN until then."""
        return self._columns["dropoff_s"][: self._count]

    @property
    def party(self) -> Ints:
        """How many seats each request takes."""
        return self._columns["party"][: self._count]

    @property
    def needs(self) -> np.ndarray:
        """What each needs, as text with a comma between two names. Empty for nothing."""
        return self._columns["needs"][: self._count]

    @property
    def latest_pickup_s(self) -> Floats:
        """When each pickup is due, in seconds. Infinity if it has no deadline."""
        return self._columns["latest_pickup_s"][: self._count]

    @property
    def arrive_by_s(self) -> Floats:
        """When each drop-off is due, in seconds. Infinity if it has no deadline."""
        return self._columns["arrive_by_s"][: self._count]

    @property
    def boarding_s(self) -> Floats:
        """How long a vehicle stands after each pickup, in seconds."""
        return self._columns["boarding_s"][: self._count]

    @property
    def alighting_s(self) -> Floats:
        """How long it stands after each drop-off."""
        return self._columns["alighting_s"][: self._count]


class Vehicles:
    """The fleet, as read-only NumPy arrays with a row for each vehicle. `len` gives their number."""

    def __init__(self, state: StateArrays, fleet: Fleet) -> None:
        self._count = len(state.vehicles)
        self._columns = {name: read_only(state.vehicles[name]) for name in ("onboard", "shift_start_s", "shift_end_s")}
        for name in "seats", "type", "offers", "break_start_s", "break_end_s":
            self._columns[name] = read_only(getattr(fleet, name).copy())

    def __len__(self) -> int:
        return self._count

    def _checked(self, vehicle: Any) -> int:
        return _checked_number("vehicle", vehicle, self._count, "does not exist")

    @property
    def seats(self) -> Ints:
        """How many riders each vehicle can have on board at once."""
        return self._columns["seats"]

    @property
    def onboard(self) -> Ints:
        """How many riders each has on board now, counting every member of a party."""
        return self._columns["onboard"]

    @property
    def shift_start_s(self) -> Floats:
        """When each shift starts, in seconds."""
        return self._columns["shift_start_s"]

    @property
    def shift_end_s(self) -> Floats:
        """When each shift ends, in seconds. Infinity if it never does. Leaving for its start ends it early."""
        return self._columns["shift_end_s"]

    @property
    def type(self) -> np.ndarray:
        """The name of each vehicle's type. Empty if it has none."""
        return self._columns["type"]

    @property
    def offers(self) -> np.ndarray:
        """The needs that each can meet, as text with a comma between two names."""
        return self._columns["offers"]

    @property
    def break_start_s(self) -> Floats:
        """When each break starts, in seconds. NaN if there is none."""
        return self._columns["break_start_s"]

    @property
    def break_end_s(self) -> Floats:
        """When each break ends, in seconds. NaN if there is none."""
        return self._columns["break_end_s"]
