"""What the readers need to be told about the trips and the vehicles. They know nothing else of a scenario."""

from pathlib import Path
from typing import Any, Literal, Protocol, Self

Moment = float | str  # seconds, or a date and time as the user wrote it


class DailyKeys(Protocol):
    """`demand.daily`."""

    days: list[str]  # some of `times.WEEK`

    @property
    def start_s(self) -> float:
        """When each day's service starts, in seconds after midnight."""

    @property
    def length_s(self) -> float:
        """How long it lasts."""


class TripsKeys(Protocol):
    """The keys under `demand` that say how its file is read. `spec.demand.Demand` has them, and explains each."""

    file: list[Any]  # paths and DataFrames
    start: Moment | None
    end: Moment | None
    zones: list[Path]
    zone_id: str | None
    stops: Path | None
    columns: dict[str, str | None]
    ignore: list[str]
    crs: str | None
    timezone: str | None
    date_order: Literal["dmy", "mdy"] | None
    decimal: Literal[".", ","] | None
    sheet: list[str]
    time_unit: str | None
    duration_unit: str | None
    rounding: float | None
    radius: float | None
    rate_unit: str | None
    where: dict[str, list[Any]]
    no_show: Any  # like `where`, or a share
    keep: list[str]
    area: Path | None
    windows: Any
    daily: Any  # DailyKeys or None

    @property
    def title(self) -> str:
        """The files' names, for messages."""

    @property
    def network(self) -> Path | None:
        """The scenario's roads, whose nodes the trips may name."""

    @property
    def has_stations(self) -> bool:
        """Whether the service loads at a few real places, such as restaurants."""

    @property
    def drawn_roles(self) -> list[str]:
        """Those that the scenario fills at random, so that no column is wanted for them."""

    @property
    def spans(self) -> list[tuple[Moment | None, Moment | None]]:
        """The start and end of each window."""

    def model_copy(self, *, update: dict[str, Any]) -> Self:
        """A copy with some keys changed."""


class VehiclesKeys(Protocol):
    """The keys under `fleet` that say how its file is read."""

    columns: dict[str, str | None]
    ignore: list[str]
    keep: list[str]
    time_unit: str | None
    types: list[Any]  # each has a name


def given_keys(demand: TripsKeys) -> list[str]:
    """Those of these keys that have a value."""

    def is_given(key: str) -> bool:
        value = getattr(demand, key)
        return isinstance(value, dict) and bool(value) if key == "no_show" else value not in (None, [], {})

    return [key for key in TripsKeys.__annotations__ if is_given(key)]
