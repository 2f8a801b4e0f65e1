"""The keys under `fleet.battery` and `charging`. See `schema.py`."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, PlainValidator, model_validator

from ridelab.scenarios.spec import units
from ridelab.scenarios.spec.fields import (
    HOURS_IN_A_DAY,
    NUMBER_OR_TEXT,
    Depot,
    Section,
    Share,
    accepts,
    by_hour,
    fleet_start,
    whole,
    within,
)
from ridelab.simulator.support import limits

Energy = Annotated[float, BeforeValidator(within(units.kwh, 0.01, 10_000, " kWh")), NUMBER_OR_TEXT]
Use = Annotated[float, BeforeValidator(within(units.kwh_per_km, 0.001, 10, " kWh/km")), NUMBER_OR_TEXT]
Power = Annotated[float, BeforeValidator(within(units.kw, 0.01, 5000, " kW")), NUMBER_OR_TEXT]
Price = Annotated[float, BeforeValidator(within(units.number, -1e6, 1e6))]


class BatteryKeys(Section):
    """What a type's battery leaves out comes from the fleet's."""

    capacity: Energy | None = None
    use: Use | None = None
    """The energy for driving, as in 0.18 kWh/km."""
    standing: Annotated[float, BeforeValidator(within(units.kw, 0, 100, " kW")), NUMBER_OR_TEXT] = 0.0
    """The power that a vehicle on duty uses while it stands, as for heating."""
    start: Share = 1.0
    """The charge at time 0."""
    reserve: Share = 0.05
    """What must be left when the vehicle reaches a station."""


def _stations(value: Any) -> Path | list[Depot]:
    found = Path(value) if isinstance(value, str) else fleet_start(value)
    assert not isinstance(found, str)
    return found


def _prices(value: Any) -> Any:
    return by_hour(value) if isinstance(value, dict | list | tuple) else [value] * HOURS_IN_A_DAY


class ChargingKeys(Section):
    stations: Annotated[Any, PlainValidator(_stations), accepts("string", "array", "object")] = None
    """A file with x and y or lon and lat, plugs and power_kw; the AFDC's list; or a list of points."""
    plugs: Annotated[int, BeforeValidator(whole(1, limits.VEHICLES))] | None = None
    """The plugs of every station, in place of the file's."""
    power: Power | None = None
    """The power of every plug, in place of the file's."""
    below: Share = 0.2
    """A vehicle goes to charge when it has less than this."""
    until: Share = 0.8
    """It charges up to this."""
    rule: Literal["threshold", "ahead"] = "threshold"
    """ahead also charges in the lulls."""
    taper: bool = True
    """Whether charging slows as the battery fills."""
    price: Annotated[list[Price], BeforeValidator(_prices), accepts("number", "array", "object")] = []
    """Of a kWh: a number, or one from each hour on, as in {0: 0.1, 7: 0.3}."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.below >= self.until:
            raise ValueError(f"below is {self.below:.0%}, and must be less than until, which is {self.until:.0%}")
        if isinstance(self.stations, list) and not (self.plugs and self.power):
            raise ValueError("stations that are given as points need plugs and power")
        return self
