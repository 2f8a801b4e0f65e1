"""The vehicles of a simulation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ridelab.simulator.model import needs, validation
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import InputError
from ridelab.simulator.support.jit import Flags


class Fleet:
    """The vehicles. Each argument after `start` is one value for all, or one for each vehicle.

    Each argument is kept as an array of the same name, and `len` gives the number of vehicles.

    Args:
        start: Where each vehicle starts, as a row of x, y in metres.
        seats: How many riders it can have on board at once.
        shift_start_s: When it may first drive, in seconds from time 0.
        shift_end_s: The last time at which it may pick a rider up. With a shift from 0 to 0, it is off duty throughout.
        type: The name of its kind, such as "van", by which results are broken down.
        offers: The needs that it can meet: for each vehicle a name, a list of names, or "" for none.
        break_start_s: When its break starts. NaN for no break.
        break_end_s: When that break ends.
        return_to_start: Whether it must be back at its start by the end of its shift.
        cost_per_hour: What an hour on duty costs, in any currency. NaN if that is not known.
        cost_per_km: What a kilometre costs.
        extra: Further columns by name, such as a driver's rating. The policy sees them, and the results keep them.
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
        self.return_to_start = validation.numbers("return_to_start", return_to_start, count) > 0
        self.cost_per_hour = validation.optional_numbers("cost_per_hour", cost_per_hour, count)
        self.cost_per_km = validation.optional_numbers("cost_per_km", cost_per_km, count)
        self.extra = validation.extra_columns(extra, count)

        limits.check(len(needs.all_names(self.offers)), limits.OFFERS, "different offers", "Use fewer.")
        is_off_duty = (self.shift_start_s == 0) & (self.shift_end_s == 0)
        _check_spans("shift", self.shift_start_s, self.shift_end_s, ~is_off_duty)
        has_break = ~np.isnan(self.break_start_s) | ~np.isnan(self.break_end_s)
        _check_spans("break", self.break_start_s, self.break_end_s, has_break)

    def __len__(self) -> int:
        return len(self.start)


def _check_spans(what: str, start_s: np.ndarray, end_s: np.ndarray, among: Flags) -> None:
    wrong = among & ~(end_s > start_s)
    if wrong.any():
        vehicle = wrong.argmax()
        raise InputError(
            f"the {what} of vehicle {vehicle} ends at {end_s[vehicle]:g} s, "
            f"which is not after its start at {start_s[vehicle]:g} s"
        )
