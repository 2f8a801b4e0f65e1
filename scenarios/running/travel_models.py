"""The travel model that a scenario asks for."""

from scenarios.reading.trips import Trips
from scenarios.reading.vehicles import Plane
from scenarios.schema import TravelKeys
from simulator import Manhattan, Straight, Travel

DEFAULT_SPEED = 5.0


def build_travel(keys: TravelKeys, trips: Trips | None, plane: Plane) -> tuple[Travel, Trips | None]:
    speed = keys.speed or DEFAULT_SPEED
    return (Manhattan(speed, keys.angle or 0.0) if keys.model == "manhattan" else Straight(speed)), trips
