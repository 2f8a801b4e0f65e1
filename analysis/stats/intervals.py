"""Student's t interval for a mean over replications, and how many replications a narrower one would take."""

import math

import numpy as np
from scipy.special import ndtri as normal_quantile
from scipy.special import stdtrit as t_quantile

from ridelab.simulator.support.jit import Floats

CONFIDENCE = 0.95
ROUNDING = 1e-12  # a relative difference as small as this is only rounding
HOPELESS_SPREAD = 1e6  # a standard deviation of this many wanted half-widths would take trillions of replications


def half_width(values: Floats, confidence: float = CONFIDENCE) -> float:
    """Half the t interval for the mean of independent values; NaN for fewer than two."""
    count = len(values)
    if count < 2:
        return math.nan
    return float(t_quantile(count - 1, (1 + confidence) / 2) * np.std(values, ddof=1) / math.sqrt(count))


def replications_needed(sd: float, wanted: float, confidence: float) -> float:
    """The fewest replications whose interval would have a half-width of `wanted`, at the standard deviation `sd`."""
    if not (wanted > 0 and sd / wanted < HOPELESS_SPREAD):
        return math.nan
    level = (1 + confidence) / 2
    # The normal interval is a little narrower than the t interval, so its count is a place to start.
    count = max(2, math.ceil((normal_quantile(level) * sd / wanted) ** 2))
    while t_quantile(count - 1, level) * sd / math.sqrt(count) > wanted:
        count += 1
    return count


def rows_are_alike(values: Floats) -> bool:
    """Whether all replications gave the same figures. There is a row for each."""
    return np.allclose(values, values[:1], rtol=ROUNDING, atol=0, equal_nan=True)
