"""The vehicles of a simulation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ridelab.simulator.model import capacity, needs, validation
from ridelab.simulator.model.electric import battery_column
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import InputError
from ridelab.simulator.support.jit import Flags, Floats

Spans = Sequence[Sequence[tuple[float, float]]] | Floats  # for each vehicle, some starts and ends


class Fleet:
    """The vehicles. Each argument after `start` is one value for all, or one for each vehicle.

    Each argument is kept as an array of the same name, and `len` gives the number of vehicles.

    Args:
        start: Where each vehicle starts, as a row of x, y in metres.
        seats: How many seated riders it can have on board at once.
        shift_start_s: When it may first drive, in seconds from time 0.
        shift_end_s: The last time at which it may pick a rider up. With a shift from 0 to 0, it is off duty throughout.
        type: The name of its kind, such as "van", by which results are broken down.
        offers: The needs that it can meet: for each vehicle a name, a list of names, or "" for none.
        break_start_s: When its break starts. NaN for no break.
        break_end_s: When that break ends.
        return_to_start: Whether it must be home by the end of each shift. That is its start, unless it has an `end`.
        cost_per_hour: What an hour on duty costs, in any currency. NaN if that is not known.
        cost_per_km: What a kilometre costs.
        extra: Further columns by name, such as a driver's rating. The policy sees them, and the results keep them.
        name: What it is called, such as "Bus 101".
        places: Its places other than seats, by their kind, as in `{"wheelchairs": 2}`. Or as text, as it is
            kept: "wheelchairs: 2".
        more_breaks_s: For each vehicle, a list with the start and the end of each further break.
        between_shifts_s: Likewise, the times between its shifts. It is off duty then, as in a break.
        end: Where it must be at the end of each shift, as a row of x, y. NaN for no such place.
        fixed_cost: What it costs to use the vehicle at all.
        battery: Its `Battery`, or None if it is not electric. The world must then have `charging`.
    """

    def __init__(
        self,
        start: ArrayLike,
        *,
        seats: ArrayLike = 1,
        shift_start_s: ArrayLike = 0.0,
        shift_end_s: ArrayLike = np.inf,
        type: Any = "",
        offers: Any = "",
        break_start_s: ArrayLike = np.nan,
        break_end_s: ArrayLike = np.nan,
        return_to_start: ArrayLike = False,
        cost_per_hour: ArrayLike = np.nan,
        cost_per_km: ArrayLike = np.nan,
        extra: Mapping[str, ArrayLike] | None = None,
        name: Any = "",
        places: Any = "",
        more_breaks_s: Spans | None = None,
        between_shifts_s: Spans | None = None,
        end: ArrayLike = np.nan,
        fixed_cost: ArrayLike = np.nan,
        battery: Any = None,
    ) -> None:
        self.start = validation.points("start", start)
        count = len(self.start)
        if not count:
            raise InputError("a fleet needs at least one vehicle")
        self.seats = validation.counts("seats", seats, count)
        self.shift_start_s = validation.numbers("shift_start_s", shift_start_s, count)
        self.shift_end_s = validation.numbers("shift_end_s", shift_end_s, count, least=-np.inf, endless=True)
        self.type = validation.texts("type", type, count).astype(str).astype(object)
        self.offers = needs.column("offers", offers, count)
        self.break_start_s = validation.optional_numbers("break_start_s", break_start_s, count)
        self.break_end_s = validation.optional_numbers("break_end_s", break_end_s, count)
        self.more_breaks_s = validation.spans("more_breaks_s", more_breaks_s, count)
        self.between_shifts_s = validation.spans("between_shifts_s", between_shifts_s, count)
        self.end = validation.optional_points("end", end, count)
        has_end = ~np.isnan(self.end[:, 0])
        self.return_to_start = has_end | (validation.numbers("return_to_start", return_to_start, count) > 0)
        self.cost_per_hour = validation.optional_numbers("cost_per_hour", cost_per_hour, count)
        self.cost_per_km = validation.optional_numbers("cost_per_km", cost_per_km, count)
        self.fixed_cost = validation.optional_numbers("fixed_cost", fixed_cost, count)
        self.name = validation.texts("name", name, count).astype(str).astype(object)
        self.places = capacity.places_column(places, count)
        self.battery = battery_column(battery, count)
        self.extra = validation.extra_columns(extra, count)

        limits.check(len(needs.all_names(self.offers)), limits.OFFERS, "different offers", "Use fewer.")
        is_off_duty = (self.shift_start_s == 0) & (self.shift_end_s == 0)
        _check_spans("shift", self.shift_start_s, self.shift_end_s, ~is_off_duty)
        breaks_s, _ = breaks_in_order(self)
        for start_s, end_s in breaks_s.transpose(1, 2, 0):
            _check_spans("break", start_s, end_s, ~np.isnan(start_s) | ~np.isnan(end_s))
        if (overlap := (breaks_s[:, 1:, 0] < breaks_s[:, :-1, 1]).any(axis=1)).any():
            raise InputError(f"vehicle {self.name[overlap.argmax()] or overlap.argmax()} has two breaks that overlap")
        limits.check(breaks_s.shape[1], limits.BREAKS, "breaks and changes of shift of one vehicle", "Give it fewer.")

    def __len__(self) -> int:
        return len(self.start)


def breaks_in_order(fleet: Fleet) -> tuple[Floats, Flags]:
    """For each vehicle, the start and the end of each time off, then NaN. And which of those are between shifts."""
    first = np.column_stack([fleet.break_start_s, fleet.break_end_s])[:, None]
    spans_s = np.concatenate([first, fleet.more_breaks_s, fleet.between_shifts_s], axis=1)
    most = (~np.isnan(spans_s).all(axis=2)).sum(axis=1).max()
    order = np.argsort(np.fmin(spans_s[:, :, 0], spans_s[:, :, 1]), axis=1)[:, :most]
    spans_s = np.take_along_axis(spans_s, order[:, :, None], axis=1)
    return spans_s, (order > fleet.more_breaks_s.shape[1]) & ~np.isnan(spans_s[:, :, 0])


def rooms_of(fleet: Fleet) -> list[capacity.Room]:
    return list(map(capacity.Room, fleet.seats.tolist(), fleet.places, fleet.offers))


def _check_spans(what: str, start_s: np.ndarray, end_s: np.ndarray, among: Flags) -> None:
    wrong = among & ~(end_s > start_s)
    if wrong.any():
        vehicle = wrong.argmax()
        raise InputError(
            f"the {what} of vehicle {vehicle} ends at {end_s[vehicle]:g} s, "
            f"which is not after its start at {start_s[vehicle]:g} s"
        )
