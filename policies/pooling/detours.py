"""The option `max_detour`, which may be seconds, a share of the direct ride, or their sum."""

import math
from typing import Annotated

from ridelab.simulator import InputError

Detour = Annotated[float | str, "detour"]  # a scenario turns the units in such an option into seconds


def seconds_and_share(detour: float | str) -> tuple[float, float]:
    """300 is (300, 0), "50%" is (0, 0.5), and "300 + 50%" is (300, 0.5)."""
    seconds = share = 0.0
    for term in detour.split("+") if isinstance(detour, str) else [detour]:
        text = str(term).strip()
        try:
            number = float(text.removesuffix("%"))
        except ValueError:
            raise InputError(f"max_detour must be like 300, '50%' or '300 + 50%', not {detour!r}") from None
        if not number >= 0 or (text.endswith("%") and number == math.inf):
            raise InputError(f"max_detour must be at least 0, not {detour}")
        if text.endswith("%"):
            share += number / 100
        else:
            seconds += number
    return seconds, share
