"""The read-only columns that a policy sees: `view.requests` and `view.vehicles`."""

import operator
from collections.abc import Iterator, Mapping, Sized
from functools import cached_property
from typing import Any

import numpy as np

from ridelab.simulator.core.state import StateArrays
from ridelab.simulator.model.fleet import Fleet, breaks_in_order
from ridelab.simulator.stops import pickup_of
from ridelab.simulator.support.errors import PolicyError, suggest
from ridelab.simulator.support.jit import Flags, Floats, Ints, read_only


def checked_number(kind: str, value: Any, count: int, otherwise: str) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise PolicyError(f"{value!r} is not a {kind} number") from None
    if not 0 <= number < count:
        raise PolicyError(f"{kind} {number} {otherwise}")
    return number


class MissingColumn(PolicyError, KeyError):
    """It is a `KeyError` too, so that `in` and `get` work."""

    __str__ = PolicyError.__str__


class Extra(Mapping[str, np.ndarray]):
    """The user's own columns by name, with as many rows as their owner has now."""

    def __init__(self, columns: dict[str, np.ndarray], owner: Sized, key: str) -> None:
        self._columns = {name: read_only(column) for name, column in columns.items()}
        self._owner = owner
        self._key = key

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._columns:
            choices = f" {suggest(name, self._columns)}" if self._columns else ""
            raise MissingColumn(f"there is no extra column {name!r}; list it under {self._key}.{choices}")
        return self._columns[name][: len(self._owner)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


class KnownRequests:
    """The requests that are known now, as read-only NumPy arrays with a row for each. `len` gives their number.

    The arrays grow as requests become known, so ask for a column again at each event.
    """

    def __init__(self, state: StateArrays) -> None:
        self._count = 0  # the engine raises it
        self._columns = {
            name: read_only(state.requests[name])
            for name in ("release_s", "ride_s", "vehicle", "pickup_s", "dropoff_s", "left_s")
        }
        for name in "party", "boarding_s", "alighting_s", "latest_pickup_s", "earliest_dropoff_s", "arrive_by_s":
            self._columns[name] = state.terms.requests[name]
        self._columns |= {name: read_only(column) for name, column in state.told.items()}
        self._origin = read_only(state.stop_places[pickup_of(0) : state.first_move : 2])
        self._destination = state.terms.destination
        self._extra = state.extra

    def __len__(self) -> int:
        return self._count

    def _checked(self, request: Any) -> int:
        return checked_number("request", request, self._count, "is not known yet, or does not exist")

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
    def left_s(self) -> Floats:
        """When each rider gave up, was turned away or failed to turn up, in seconds. NaN for all others."""
        return self._columns["left_s"][: self._count]

    @property
    def id(self) -> np.ndarray:
        """Each request's id in the trips file and in the results. Orders go by its number, which is its row here."""
        return self.extra["id"]

    @cached_property
    def extra(self) -> Mapping[str, np.ndarray]:
        """The columns of `demand.keep`, and `id`, by name: as in `view.requests.extra["fare"][request]`."""
        return Extra(self._extra, self, "demand.keep")

    @property
    def party(self) -> Ints:
        """How many people each request is for."""
        return self._columns["party"][: self._count]

    @property
    def needs(self) -> np.ndarray:
        """What each needs, as text with a comma between two names. Empty for nothing."""
        return self._columns["needs"][: self._count]

    @property
    def takes(self) -> np.ndarray:
        """The places that each takes, as in "seats: 0, wheelchairs: 1". Empty for a seat for each of the party."""
        return self._columns["takes"][: self._count]

    @property
    def promised_s(self) -> Floats:
        """The pickup time that each rider was given, in seconds. NaN if there is none."""
        return self._columns["promised_s"][: self._count]

    @property
    def earliest_dropoff_s(self) -> Floats:
        """Before when each may not be dropped off, in seconds. Minus infinity if there is no such time."""
        return self._columns["earliest_dropoff_s"][: self._count]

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
        for name in "name seats places type offers break_start_s break_end_s cost_per_km fixed_cost".split():
            self._columns[name] = read_only(getattr(fleet, name).copy())
        self._columns["breaks_s"] = read_only(breaks_in_order(fleet)[0])
        capacity_kwh = [battery.capacity_kwh if battery else np.nan for battery in fleet.battery]
        self._columns["battery_kwh"] = read_only(np.array(capacity_kwh, float))
        self._columns["returns"] = read_only(fleet.return_to_start.copy())
        self._extra = {name: column.copy() for name, column in fleet.extra.items()}

    def __len__(self) -> int:
        return self._count

    def _checked(self, vehicle: Any) -> int:
        return checked_number("vehicle", vehicle, self._count, "does not exist")

    @property
    def seats(self) -> Ints:
        """How many seated riders each vehicle can have on board at once."""
        return self._columns["seats"]

    @property
    def places(self) -> np.ndarray:
        """Its other places, as in "wheelchairs: 2". Empty if it has none."""
        return self._columns["places"]

    @property
    def name(self) -> np.ndarray:
        """What each is called. Empty if it has only its number."""
        return self._columns["name"]

    @property
    def onboard(self) -> Ints:
        """How many riders each has on board now, counting every member of a party."""
        return self._columns["onboard"]

    @property
    def shift_start_s(self) -> Floats:
        """When each vehicle's first shift starts, in seconds."""
        return self._columns["shift_start_s"]

    @property
    def shift_end_s(self) -> Floats:
        """When its last shift ends, in seconds. Infinity if it never does. Leaving for home ends it early."""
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
        """When each vehicle's first break starts, in seconds. NaN if there is none."""
        return self._columns["break_start_s"]

    @property
    def break_end_s(self) -> Floats:
        """When that break ends, in seconds. NaN if there is none."""
        return self._columns["break_end_s"]

    @property
    def breaks_s(self) -> Floats:
        """For each vehicle, the start and the end of all its breaks and its times between shifts, and then NaN."""
        return self._columns["breaks_s"]

    @property
    def returns(self) -> Flags:
        """Whether each must end its shifts at home, which is `view.terms.home`."""
        return self._columns["returns"]

    @property
    def battery_kwh(self) -> Floats:
        """What each one's battery holds when it is full. NaN if it has none."""
        return self._columns["battery_kwh"]

    @property
    def cost_per_km(self) -> Floats:
        """What a kilometre costs. NaN if that is not known."""
        return self._columns["cost_per_km"]

    @property
    def fixed_cost(self) -> Floats:
        """What it costs to use each at all. NaN if that is not known."""
        return self._columns["fixed_cost"]

    @cached_property
    def extra(self) -> Mapping[str, np.ndarray]:
        """The columns of `fleet.keep`, by name."""
        return Extra(self._extra, self, "fleet.keep")
