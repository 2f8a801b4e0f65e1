"""The keys under `fleet` and `service`. See `schema.py`."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, WrapSerializer, WrapValidator, model_validator

from ridelab.scenarios.spec.electric import BatteryKeys
from ridelab.scenarios.spec.fields import (
    Cost,
    FleetStart,
    KeptColumns,
    Length,
    Names,
    NeedName,
    OnDuty,
    OneDepot,
    Places,
    Ratios,
    Seats,
    Section,
    Share,
    ShiftUnit,
    Sizes,
    Span,
    Speed,
    Taken,
    Text,
    VehiclesColumns,
    also,
    require_whole,
    whole,
)
from ridelab.simulator import Battery
from ridelab.simulator.support import limits

BatteryOrNone = Annotated[
    BatteryKeys,
    WrapValidator(lambda keys, usual: False if keys is False else usual(keys)),
    WrapSerializer(lambda keys, usual: False if keys is False else usual(keys)),
    also("boolean"),
]


class VehicleType(Section):
    """What it leaves out comes from the keys of the same names under fleet."""

    name: Text
    share: Share | None = None
    """Its share of the fleet. One type may leave it out, and then has the rest."""
    count: Annotated[int, BeforeValidator(whole(0, limits.VEHICLES))] | None = None
    """Its number of vehicles, in place of a share. A fleet of another size keeps the proportions."""
    seats: Seats | None = None
    places: Places | None = None
    offers: Names | None = None
    cost_per_hour: Cost | None = None
    cost_per_km: Cost | None = None
    fixed_cost: Cost | None = None
    battery: BatteryOrNone | None = None
    """With false, it has none although the fleet has."""


class FleetKeys(Section):
    size: Sizes | None = None
    """A number or a list. By default the rows of the vehicles file, or a size that fits the demand."""
    trips_per_vehicle: Ratios | None = None
    """Sizes given as requests for each vehicle, as in the paper."""
    start: FleetStart = "demand"
    """demand, random_depot, a depot, a list of depots, a vehicles file, or recorded for the trips' own vehicles."""
    on_duty: OnDuty = {}
    """How many vehicles are on duty from each time of day on, as in {"06:00": 4, "09:00": 2, "19:00": 0}."""
    shift_length: Annotated[Span, Field(ge=300)] | None = None
    """With on_duty: the mean time after which a vehicle leaves, and another comes on duty in its place."""
    columns: VehiclesColumns = {}
    """The vehicles file's column for each role that is not recognised, as in {shift_start: Sign on}; or null."""
    ignore: KeptColumns = []
    """Columns of the vehicles file that do not matter. They are not used, and get no warning."""
    keep: KeptColumns = []
    """Further columns of the vehicles file. Policies see them, and the results keep them."""
    time_unit: ShiftUnit | None = None
    """How the vehicles file's shifts are read if they are plain numbers: s, min, h or hhmm."""
    types: Annotated[list[VehicleType], Field(max_length=100)] = []
    """The kinds of vehicle, as in {name: van, share: 40%, seats: 8, offers: [wheelchair]}."""
    seats: Seats = 1
    """For each vehicle whose seats are not given by its type or in a vehicles file."""
    places: Places = {}
    """Likewise, its places other than seats, as in {wheelchairs: 2}."""
    offers: Names = []
    """Likewise, the riders' needs that it can meet."""
    cost_per_hour: Cost | None = None
    """Likewise, what an hour on duty costs, in any currency."""
    cost_per_km: Cost | None = None
    fixed_cost: Cost | None = None
    """Likewise, what it costs to use the vehicle at all."""
    battery: BatteryOrNone | None = None
    """Makes the vehicles electric, as in {capacity: 50 kWh, use: 0.18 kWh/km}. It needs charging.stations."""
    return_to_start: bool = False
    """Each vehicle is back where it started by the end of its shift, or once the work is done."""
    end: OneDepot | None = None
    """A depot at which each vehicle must be by then instead, unless the vehicles file gives it one."""
    before_pickup: Span = 0.0
    """How long a vehicle stands before a pickup, as to park. It may overlap with a wait for the release."""
    boarding: Span = 0.0
    """How long it stands after a pickup."""
    before_dropoff: Span = 0.0
    alighting: Span = 0.0
    """How long it stands after a drop-off."""
    pay_per_order: Cost | None = None
    """What a courier earns for each order delivered, for the figure courier_pay."""
    guaranteed_pay_per_hour: Cost | None = None
    """What a courier earns for each hour of the shift, if that comes to more."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.size and self.trips_per_vehicle:
            raise ValueError("give either size or trips_per_vehicle")
        if (self.columns or self.time_unit or self.keep or self.ignore) and not isinstance(self.start, Path):
            raise ValueError(
                "columns, ignore, keep and time_unit apply to a vehicles file; name one as start, or remove them"
            )
        if self.on_duty and (isinstance(self.start, Path) or self.start == "recorded"):
            raise ValueError("on_duty makes the shifts, and so does that start; remove one")
        if self.shift_length and not self.on_duty:
            raise ValueError("shift_length applies only together with on_duty; remove it")
        if self.types:
            self._check_types()
        self.batteries()
        return self

    def batteries(self) -> dict[str, Battery | None]:
        """By the name of each type. That of a fleet without types is empty."""
        found: dict[str, Battery | None] = {}
        for name, own in {kind.name: kind.battery for kind in self.types}.items() or [("", None)]:
            given = [keys.model_dump(exclude_unset=True) for keys in (self.battery, own) if keys and own is not False]
            keys = BatteryKeys.model_construct(**{key: value for each in given for key, value in each.items()})
            found[name] = None
            if keys.capacity and keys.use:
                shares = {"start": keys.start, "reserve": min(keys.reserve, 0.999)}
                found[name] = Battery(keys.capacity, keys.use, standing_kw=keys.standing, **shares)
            elif given:
                raise ValueError("a battery needs its capacity and its use, as in {capacity: 50 kWh, use: 0.18 kWh/km}")
        return found

    def _check_types(self) -> None:
        if len({kind.name.lower() for kind in self.types}) < len(self.types):
            raise ValueError("two types have the same name")
        shares = [kind.share for kind in self.types if kind.share is not None]
        counts = [kind.count for kind in self.types if kind.count is not None]
        if counts and (shares or len(counts) < len(self.types)):
            raise ValueError("give every type a count, or else use only shares")
        if counts and not 0 < sum(counts) <= limits.VEHICLES:
            raise ValueError(f"the types' counts must sum to between 1 and {limits.VEHICLES:,}")
        if not counts and len(shares) < len(self.types) - 1 and (shares or not isinstance(self.start, Path)):
            raise ValueError("give each type a share or a count. Only one may be left to take the rest")
        if len(shares) == len(self.types) or sum(shares) > 1:
            require_whole("the types' shares", shares)

    @property
    def mix(self) -> list[float]:
        """The proportions of the types. Empty if they have none, which leaves that to a vehicles file."""
        given = [kind.count if kind.share is None else kind.share for kind in self.types]
        if given.count(None) > 1:
            return []
        rest = max(round(1 - sum(filter(None, given)), 9), 0.0)
        return [rest if amount is None else amount for amount in given]


def _by_need(value: Any) -> Any:
    if not isinstance(value, dict):
        raise ValueError("give a time for each need, as in {wheelchair: 4 min}. The time for all others is under fleet")
    return value


class PickupWindow(Section):
    before: Span = 900.0
    """How long before the promised time a rider may be fetched."""
    after: Span = 900.0
    """How long after it the pickup is still on time."""


class StopsKeys(Section):
    file: Path | None = None
    """A table with x and y or lon and lat, such as a GTFS stops.txt. Or a GTFS feed, as a folder or zipped."""
    spacing: Length | None = None
    """In place of a file: virtual stops this far apart, on the roads if there are any."""
    walk: Speed = 1.25
    """How fast riders walk, in a straight line."""
    max_walk: Length = 400.0
    """The longest walk at either end."""
    door_to_door: Names | None = None
    """The needs with which a rider does not walk. By default, any need."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.file) == bool(self.spacing):
            raise ValueError("give either a file of stops, or their spacing")
        return self


class Service(Section):
    wait_target: Span | None = None
    """A rider who is picked up within this time is on time."""
    window: PickupWindow = PickupWindow()
    """For the riders who have a promised time."""
    takes: Annotated[dict[NeedName, Taken], Field(max_length=100)] = {}
    """The places that a need uses instead of a seat, as in {WC: {wheelchairs: 1}}. Such a need asks for no offer."""
    no_show_wait: Span = 300.0
    """How long a vehicle waits for a rider who does not turn up."""
    stops: StopsKeys | None = None
    """Riders walk to a stop and from another, as in {file: stops.txt, walk: 4.5 km/h, max_walk: 400 m}."""
    stop_time: Span = 0.0
    """How long a vehicle stands at a place where riders get on or off, however many they are."""
    answer_time: Span = 0.0
    """How long it takes until a request reaches the policy, as for a driver to accept it."""
    boarding: Annotated[dict[NeedName, Span], BeforeValidator(_by_need)] = {}
    """The boarding time for riders with each need, in place of fleet.boarding."""
    alighting: Annotated[dict[NeedName, Span], BeforeValidator(_by_need)] = {}
    """Likewise, in place of fleet.alighting."""
    appointment_slack: Span = 900.0
    """A trip with only an appointment is released this long before the last pickup that would meet it."""
    shared_pickup: bool = False
    """Pickups that follow each other at one place happen together, in one service, once the last is released."""
    one_origin: bool = False
    """A vehicle delivers all that it has loaded at one place before it picks up again."""
    diversion: bool = True
    """If false, a vehicle finishes the drive that it is on before it follows a new order."""
    delivery_target: Span | None = None
    """The wanted time from placing an order to its drop-off."""
