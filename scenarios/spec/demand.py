"""The keys under `demand`. See `schema.py`."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from ridelab.analysis.io.spelling import seconds_of_day
from ridelab.scenarios.reading.keys import Moment
from ridelab.scenarios.reading.values import times
from ridelab.scenarios.reading.values.times import DAY, WEEK
from ridelab.scenarios.spec import units
from ridelab.scenarios.spec.fields import (
    Count,
    Days,
    File,
    HourlyWeights,
    KeptColumns,
    Length,
    NeedName,
    NoShows,
    Scale,
    Seats,
    Section,
    Share,
    Span,
    Text,
    TimeOfDay,
    TimeUnit,
    TimeZone,
    TripsColumns,
    WantedValues,
    When,
    WhenOrBusiest,
    accepts,
    also,
    listed,
    require_whole,
    within,
)

# The keys that apply to any demand, and those that each kind without a file adds. The rest say how a file is read.
LATER_KEYS = ("sample", "scale", "patience", "prebook", "parties", "needs")
_NEW_SERVICE_KEYS = ("requests_per_day", "hourly_profile", "weights", "ride_length")
_KEYS_WITHOUT_FILE = {
    "synthetic": ("the synthetic city", ("synthetic",)),
    "requests_per_day": ("made-up requests", (*_NEW_SERVICE_KEYS, "area", "zones", "zone_id", "daily")),
}


class Synthetic(Section):
    requests: Count = 2000
    duration: Span = 3600.0
    """The time over which requests are released."""
    rush: Annotated[float, BeforeValidator(within(units.number, 1, 100))] = 2.5
    """The rate of requests at the peak of the rush hour, against the rate outside it."""


class TimeWindow(Section):
    start: When
    end: When


class Daily(Section):
    start: TimeOfDay = "00:00:00"
    end: TimeOfDay = "24:00:00"
    """An end that is not after the start is on the next day."""
    days: Days = list(WEEK)
    """all, weekdays, weekends, or a list such as [mon, wed]."""

    @property
    def start_s(self) -> float:
        return seconds_of_day(self.start) % DAY

    @property
    def length_s(self) -> float:
        return (seconds_of_day(self.end) - self.start_s) % DAY or DAY


class Patience(Section):
    mean: Span
    sd: Span = 0.0
    """The standard deviation of the gamma distribution from which each rider's patience is drawn."""


class Prebooking(Section):
    share: Share
    lead: Span = 1800.0
    """How long before its release such a request is placed."""


def _patience(value: Any) -> Any:
    """`patience: 300` is short for `patience: {mean: 300}`."""
    return value if isinstance(value, dict) else {"mean": value}


class Demand(Section):
    file: Annotated[list[File], BeforeValidator(listed), accepts("string", "array")] = []
    """A trips file, or a list of them; or a table of counts or rates between zones."""
    synthetic: Synthetic | None = None
    """A made-up city in place of a file."""
    start: WhenOrBusiest | None = None
    """The start of the window and time 0, or 'busiest' for the file's busiest hour."""
    end: When | None = None
    windows: list[TimeWindow] = []
    """Several windows, one for each replication."""
    daily: Daily | None = None
    """A window on each day of the file, as in {start: "07:00", end: "19:00", days: weekdays}. Each is a replication."""
    where: WantedValues = {}
    """Keep only the rows with one of these values in each of these columns, as in {Status: [Completed, No-show]}."""
    no_show: NoShows | None = None
    """The riders who do not turn up: those with some values, as in {Status: No Show}; or a share, drawn at random."""
    area: Path | None = None
    """A file of polygons. Only the trips with both ends inside are kept."""
    scale: Scale | None = None
    """A factor on the number of requests. Above 1, riders are drawn from other days, or else made up."""
    sample: Count | None = None
    """Use this many of the requests, drawn anew in each replication."""
    zones: Annotated[list[Path], BeforeValidator(listed), accepts("string", "array")] = []
    """Polygon files, for trips with zone ids."""
    zone_id: Text | None = None
    """The zone file's id column, if it is not found by itself."""
    stops: Path | None = None
    """A table of points with ids, for trips that name their ends by those. With roads, they may name nodes."""
    sheet: Annotated[list[Text], BeforeValidator(listed), accepts("string", "integer", "array")] = []
    """The sheets of a workbook to read, by name or by number from 1. By default, all that have the trips' layout."""
    columns: TripsColumns = {}
    """The file's column for each role that is not recognised, by name or by number from 1, as in {release: my_time}.

    A role that is null is off.
    """
    ignore: KeptColumns = []
    """Columns that do not matter. They are not used, and get no warning."""
    keep: KeptColumns = []
    """Further columns of the file, such as [fare, tier]. Policies see them, and the results keep them."""
    crs: Text | None = None
    """The coordinate system of the file's x and y, such as EPSG:2263."""
    timezone: TimeZone | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    time_unit: TimeUnit | None = None
    """The unit of times that are plain numbers: s, min, h, ms, or day for a spreadsheet's day numbers."""
    duration_unit: TimeUnit | None = None
    """The unit of the duration column, if its values do not show it: s, min, h or ms."""
    rate_unit: TimeUnit | None = None
    """For a table of rates between zones: they are in trips for each s, min, h or day."""
    rounding: Span | None = None
    """The file's times are rounded to the nearest multiple of this, and are to be spread."""
    radius: Length | None = None
    """Points further than this from the middle of the demand are dropped. 100 km for degrees."""
    patience: Annotated[Patience, BeforeValidator(_patience), also("number", "string")] | None = None
    """A rider who is not picked up within this time cancels."""
    prebook: Prebooking | None = None
    parties: dict[Seats, Share] = {}
    """For demand without a party column: the share of the requests that has each size, as in {1: 80%, 2: 20%}."""
    needs: dict[NeedName, Share] = {}
    """For demand without a needs column: the share of the requests that has each need, as in {wheelchair: 8%}."""
    requests_per_day: Count | None = None
    """In place of a file: make up this many requests in the area."""
    hourly_profile: HourlyWeights = []
    """For those: a weight for each hour of the day, or a mapping from the hours at which it changes."""
    weights: Text | None = None
    """For those: the polygons' column, such as population, by which their ends are spread."""
    ride_length: Length | None = None
    """For those: the median ride as the crow flies. By default a destination has nothing to do with its origin."""

    _network: Path | None = None
    _has_stations: bool = False

    @property
    def has_stations(self) -> bool:
        """Whether the service loads at a few real places, such as restaurants."""
        return self._has_stations

    @property
    def drawn_roles(self) -> list[str]:
        """Those that the scenario fills at random, so that no column is wanted for them."""
        return [role for role, shares in (("party", self.parties), ("needs", self.needs)) if shares]

    @property
    def network(self) -> Path | None:
        """The scenario's roads, whose nodes the trips may name."""
        return self._network

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        sources = [key for key in ("file", *_KEYS_WITHOUT_FILE) if getattr(self, key)]
        if len(sources) != 1:
            raise ValueError(
                "give either a file or synthetic, as in 'file: trips.csv'; or an area and requests_per_day"
            )
        self._refuse_keys_of_others(sources[0])
        if self.requests_per_day and (not self.area or len(self.zones) > 1):
            raise ValueError(
                "requests_per_day needs an area, as in 'area: town.geojson', and at most one file of zones"
            )
        if self.windows and (self.start is not None or self.end is not None or self.daily):
            raise ValueError("give either windows, or start and end" + (" with daily" if self.daily else ""))
        if self.daily and self.start == "busiest":
            raise ValueError("give either daily or 'start: busiest'")
        if isinstance(self.no_show, dict):
            self._check_no_shows(self.no_show)
        if self.parties:
            require_whole("the shares under parties", self.parties.values())
        for start, end in self.spans:
            if start is not None and end is not None:
                _check_window(start, end)
        return self

    def _check_no_shows(self, marks: dict[str, list[Any]]) -> None:
        for column in marks.keys() & self.where.keys():
            kept = {str(value).lower() for value in self.where[column]}
            if dropped := [value for value in marks[column] if str(value).lower() not in kept]:
                raise ValueError(
                    f"where leaves out the no-shows: '{dropped[0]}' is not among its values for {column}. "
                    "Add it, or mend its spelling"
                )

    def _refuse_keys_of_others(self, source: str) -> None:
        for key in type(self).model_fields:
            value = getattr(self, key)
            if key in LATER_KEYS or value in (None, [], {}) or (key == "no_show" and not isinstance(value, dict)):
                continue
            if key in _NEW_SERVICE_KEYS and source != "requests_per_day":
                raise ValueError(f"{key} applies only together with requests_per_day; remove it")
            if source != "file" and key not in _KEYS_WITHOUT_FILE[source][1]:
                raise ValueError(f"{key} applies to a trips file, not to {_KEYS_WITHOUT_FILE[source][0]}; remove it")

    @property
    def title(self) -> str:
        """The files' names, for messages."""
        return ", ".join(file.name if isinstance(file, Path) else "the DataFrame" for file in self.file)

    @property
    def spans(self) -> list[tuple[Moment | None, Moment | None]]:
        """The start and end of each window. None is an end that is left to the file."""
        if self.windows:
            return [(window.start, window.end) for window in self.windows]
        start = None if self.start == "busiest" else self.start
        return [(start, self.end)]


def _check_window(start: Moment, end: Moment) -> None:
    if isinstance(start, str) != isinstance(end, str):
        raise ValueError("start and end must both be times, or both be seconds")
    if _as_seconds(end) <= _as_seconds(start):
        raise ValueError(f"the window is empty: its end ({end}) must be after its start ({start})")


def _as_seconds(moment: Moment) -> float:
    return times.moment(moment).clock[0] if isinstance(moment, str) else moment
