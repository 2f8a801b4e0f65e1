"""The sizes past which input is refused at once. Each is set above real use and below what would exhaust a machine."""

from ridelab.simulator.support.errors import InputError

REQUESTS = 5_000_000
VEHICLES = 200_000
SEATS = 1000  # of a vehicle, or for a party
OFFERS = 62  # different names in a fleet; each is a bit of one whole number
KINDS_OF_PLACE = 4  # besides seats; each has some bits of one whole number
PLACES = 255  # of one such kind, in a vehicle or for a rider
BREAKS = 8  # of a vehicle, with the times between its shifts
STATIONS = 20_000
STOPS = 500_000  # to which riders walk
RUNS = 100_000
DESIGNS = 100
PERIODS = 2_000_000
NODES = 15_000  # of a matrix, whose times are held for every pair
ROAD_NODES = 8_000_000  # with those that only shape a road
ROAD_SHORTCUTS = 60_000_000
ROAD_LABELS = 700_000_000  # entries of 12 bytes
SECONDS = 1e10
METRES = 1e9
SCENARIO_BYTES = 1_000_000
SCENARIO_DEPTH = 20
SCENARIO_VALUES = 100_000

CUT_IT_DOWN = "Cut it down to the area of the trips."  # the cure for a network or a matrix that is too large


def check(count: float, limit: float, what: str, cure: str) -> None:
    """Refuse a count that is over its limit. `what` names the things counted, and `cure` is a whole sentence."""
    if count > limit:
        raise InputError(f"{count:,.0f} {what} are over the limit of {limit:,.0f}. {cure}")
