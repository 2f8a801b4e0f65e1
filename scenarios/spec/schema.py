"""The keys of a scenario, with their types and ranges. Each class is one section of the file.

The docstrings of the sections and of their keys go into the JSON Schema, where editors show them to users.
`demand.py` and `fleet.py` have the largest sections. `fields.py` says how each type is parsed.
"""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, PlainValidator, TypeAdapter, model_validator

from ridelab.scenarios.spec import units
from ridelab.scenarios.spec.demand import Demand as Demand
from ridelab.scenarios.spec.demand import Patience as Patience  # release 1.0 had it here
from ridelab.scenarios.spec.demand import Prebooking as Prebooking  # release 1.0 had it here
from ridelab.scenarios.spec.demand import Synthetic as Synthetic
from ridelab.scenarios.spec.demand import TimeWindow as TimeWindow  # release 1.0 had it here
from ridelab.scenarios.spec.electric import ChargingKeys
from ridelab.scenarios.spec.fields import (
    NUMBER_OR_TEXT,
    Foresight,
    HourlyFactors,
    KeptColumns,
    Length,
    MatrixUnit,
    PolicyName,
    Section,
    Span,
    Speed,
    Text,
    accepts,
    also,
    listed,
    whole,
    within,
)
from ridelab.scenarios.spec.fleet import FleetKeys, Service
from ridelab.simulator.support import limits

MOST_FOR_PRECISION = 100  # replications, unless the scenario says

# The keys under `travel` that only some models use.
_MODELS_THAT_USE = {
    "angle": ("manhattan", "cells"),
    "cell": ("cells",),
    "file": ("matrix", "roads"),
    "locations": ("matrix",),
    "unit": ("matrix",),
    "snap": ("matrix", "roads"),
    "calibrate": ("roads",),
    "ignore": ("roads",),
}


class TravelKeys(Section):
    model: Literal["straight", "manhattan", "fitted", "cells", "matrix", "roads"] | None = None
    """By default fitted, if the file has durations and no speed is given; otherwise straight."""
    speed: Speed | None = None
    angle: Annotated[float, BeforeValidator(within(units.number, -360, 360))] | None = None
    """For manhattan: how far the avenues are turned clockwise from north, in degrees."""
    cell: Length | None = None
    """For cells: the side of a cell. 1 km by default."""
    file: Path | None = None
    """For matrix and roads: the times; or the network, as an OpenStreetMap extract, a folder of tables or a graph."""
    locations: Path | None = None
    """For matrix: where its rows are."""
    unit: MatrixUnit | None = None
    """For matrix: the unit of its values, by default s. Distances, such as m or km, are driven at the speed."""
    snap: Length | None = None
    """For matrix and roads: trips with an end further than this from every location or road are dropped."""
    calibrate: bool | None = None
    """For roads: whether to fit their speeds to the trips' durations. By default yes, but not for GraphML or JSON."""
    ignore: KeptColumns = []
    """For roads: the columns of a folder's tables that do not matter. They are not used, and get no warning."""
    ride_time: Literal["model", "recorded"] = "model"
    recorded_boarding: Span | None = None
    """How much of each recorded ride is not driving. By default the boarding, unless that is recorded apart."""
    empty_speed: Annotated[float, BeforeValidator(within(units.share, 0.2, 5)), NUMBER_OR_TEXT] = 1.0
    """A vehicle with no rider drives this many times as fast."""
    round_up: Span = 0.0
    """Every drive is rounded up to a multiple of this, such as 1 min."""
    hourly_speed: HourlyFactors = []
    """A factor on all speeds for each hour of the day."""
    noise: Annotated[float, BeforeValidator(within(units.share, 0, 2)), NUMBER_OR_TEXT] = 0.0
    """The coefficient of variation of each drive's true time around the expected one."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key, models in _MODELS_THAT_USE.items():
            if getattr(self, key) not in (None, []) and self.model not in models:
                raise ValueError(f"{key} applies only to the model {' or '.join(models)}; set that or remove it")
        if self.model in ("matrix", "roads") and not self.file:
            raise ValueError(f"the model {self.model} needs a file")
        has_times = self.model == "matrix" and self.unit not in units.METRES
        if (self.model == "fitted" or has_times) and self.speed:
            raise ValueError(f"the model {self.model} finds its own speeds; remove speed")
        return self


class PolicyKeys(Section):
    """Any other key is an option of the policy."""

    model_config = ConfigDict(extra="allow")

    use: PolicyName
    """A built-in name, 'file.py:Class' or 'module:Class'."""
    label: Text | None = None
    foresight: Foresight | None = None
    rebalance: bool | dict[str, Any] = False


def named_policy(value: Any) -> Any:
    """`nearest` is short for `{use: nearest}`."""
    return value if isinstance(value, dict) else {"use": value}


def _precision(value: Any) -> float:
    share = units.share(value)
    if not 0 < share < 1:
        raise ValueError(f"{value} is not a share between 0 and 1; write it like '2%'")
    return share


def _bound(value: Any) -> bool | str:
    try:
        return value if value == "first" else TypeAdapter(bool).validate_python(value)
    except ValueError:
        raise ValueError(f"write true, false or first, not {units.excerpt(value)!r}") from None


class MetricKeys(Section):
    use: PolicyName
    """'file.py:function' or 'module:function', from a run to a number. Or the name of a policy's fact."""
    name: Text | None = None
    """The name of its column. By default, the function's."""
    better: Literal["more", "less"] | None = None
    """By default the function's attribute of this name. Without either, a verdict says only higher or lower."""
    unit: Text | None = None
    """For the verdicts. With %, the number is a share from 0 to 1."""
    weight: Text | None = None
    """For a mean or a share: the summary's column that it is over, such as served. Replications then count by that."""
    range: Annotated[list[float | None], Field(min_length=2, max_length=2)] | None = None
    """The least and the most that it can be, as in [0, 1] or [0, null]. Its intervals are cut to that."""


class Scenario(Section):
    """A Ridelab scenario."""

    name: Text = "scenario"
    extends: Text | None = None
    """Another scenario, whose keys this one overrides."""
    seed: Annotated[int, BeforeValidator(whole(0, 2**64 - 1))] = 0
    replications: Annotated[int, BeforeValidator(whole(1, limits.RUNS))] | None = None
    """1 by default, or the number of windows or days. With a precision, the most that are run: 100 by default."""
    precision: Annotated[float, BeforeValidator(_precision), NUMBER_OR_TEXT] | None = None
    """Add replications until each interval's half-width is at most this share of the baseline's mean, as in 2%."""
    demand: Demand
    travel: TravelKeys = TravelKeys()
    fleet: FleetKeys = FleetKeys()
    service: Service = Service()
    charging: ChargingKeys = ChargingKeys()
    policies: Annotated[
        list[Annotated[PolicyKeys, BeforeValidator(named_policy), also("string")]],
        BeforeValidator(listed),
        Field(min_length=1, max_length=1000, validate_default=True),
    ] = ["greedy", "kmlp_fast"]  # type: ignore[list-item]
    """The first is the baseline."""
    metrics: Annotated[
        list[Annotated[MetricKeys, BeforeValidator(named_policy), also("string")]],
        BeforeValidator(listed),
        Field(max_length=100),
    ] = []
    """Figures of your own, as in ["mine.py:revenue"]. Each is worked out from every stored run, and compared."""
    foresight: Foresight = 0.0
    """How long before its release a policy learns of a request, or 'all'."""
    warmup: Span = 0.0
    """Requests released before this time are simulated but not measured."""
    bound: Annotated[bool | Literal["first"], PlainValidator(_bound), accepts("boolean", "string")] = False
    """Add a proven lower bound and the best plan found with hindsight. 'first' does so for the first replication."""
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}
    """Dotted keys, each with a list of values. Every combination is run."""
    designs: dict[Text, dict[str, Any] | None] = {}
    """Whole alternatives by name, each with the keys that it changes. The first is the baseline."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        windows = len(self.demand.windows)
        if 0 < windows < (self.replications or 0):
            raise ValueError(f"each of the {windows} windows is one replication; remove replications")
        for battery in filter(None, self.fleet.batteries().values()):
            if not self.charging.stations:
                raise ValueError("vehicles with a battery need somewhere to charge; give charging.stations")
            if battery.reserve >= self.charging.until:
                raise ValueError("a battery's reserve must be less than charging.until")
        self.demand._network = self.travel.file if self.travel.model == "roads" else None
        self.demand._has_stations = self.service.shared_pickup or self.service.one_origin
        return self

    @property
    def repeats(self) -> int:
        """The number of replications, whether it was given or not. With a precision, the most that there will be."""
        return self.replications or len(self.demand.windows) or (MOST_FOR_PRECISION if self.precision else 1)
