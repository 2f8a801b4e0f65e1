"""When a service opens whose demand is given only by times of day."""

import numpy as np

from ridelab.scenarios.reading.values.times import DAY, HOUR
from ridelab.simulator.support.jit import Floats

LONGEST_LULL_S = 3 * HOUR  # around midnight, of a service that runs through the night


def opening_s(start_s: Floats, end_s: Floats) -> float:
    """The time of day at which the first of some periods starts. For a night service, that is the evening's first."""
    order = np.argsort(start_s)
    start_s, covered_s = start_s[order], np.maximum.accumulate(end_s[order])
    pauses_s = start_s[1:] - covered_s[:-1]
    at_midnight_s = start_s[0] + DAY - covered_s[-1]
    if at_midnight_s <= LONGEST_LULL_S and pauses_s.max(initial=0) > max(at_midnight_s, 0):
        return float(start_s[1 + pauses_s.argmax()])
    return float(start_s[0])
