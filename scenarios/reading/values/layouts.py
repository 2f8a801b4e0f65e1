"""Which column is which. Every known layout is a row of one table; anyone else's is recognised by its names."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pyarrow as pa

from ridelab.scenarios.reading.values.column_names import (
    ENDS,
    READY_NAMES,
    REQUEST_NAMES,
    ROLES,
    ZONE_KINDS,
    forms,
    plain,
)
from ridelab.scenarios.reading.values.column_names import recognised as recognised  # release 1.0 had it here
from ridelab.simulator import InputError
from ridelab.simulator.support.errors import suggest

ByRole = dict[str, pa.Array]  # some rows of a table: the column of each role
Numbers = dict[str, int]  # the column number of each role, from 0


@dataclass(frozen=True)
class City:
    """A city that publishes its trips."""

    name: str
    lon: float
    lat: float
    timezone: str
    zones: str  # what `ridelab fetch` calls its zone files

    @property
    def centre(self) -> tuple[float, float]:
        return self.lon, self.lat


NYC = City("New York", -73.97, 40.75, "America/New_York", "nyc-zones")
CHICAGO = City("Chicago", -87.68, 41.88, "America/Chicago", "chicago-zones")
QUARTER_HOUR_S = 900.0


@dataclass(frozen=True)
class Layout:
    """A kind of trips file, and what is known about all files of that kind."""

    name: str
    telltales: str = ""  # the plain names of the columns that identify it, with spaces between. "a|b" is either
    city: City | None = None
    rounding_s: float = 0.0  # its times are rounded to the nearest multiple of this
    roles: Mapping[str, str] = field(default_factory=dict)  # where its names do not mean what they usually do
    others: str = ""  # the plain names of its columns that Ridelab knows, and has no use for unless they are named

    def fits(self, names: Collection[str]) -> bool:
        return all(any(name in names for name in either.split("|")) for either in self.telltales.split())


_OF_NYC = (
    "vendorid vendorname passengercount tripdistance tripmiles ratecode ratecodeid storeandfwdflag storeandforward "
    "paymenttype triptype fareamount fareamt basepassengerfare extra surcharge mtatax tipamount tipamt tips tolls "
    "tollsamount tollsamt ehailfee improvementsurcharge congestionsurcharge airportfee cbdcongestionfee bcf salestax "
    "totalamount totalamt driverpay medallion hacklicense hvfhslicensenum dispatchingbasenum originatingbasenum "
    "affiliatedbasenumber srflag sharedrequestflag sharedmatchflag accessarideflag wavrequestflag wavmatchflag "
    "onscenedatetime"
)
_OF_CHICAGO = (
    "taxiid tripmiles fare tip tips tolls extras additionalcharges triptotal paymenttype company sharedtripauthorized "
    "sharedtripmatch tripspooled percenttimechicago percentdistancechicago pickupcentroidlocation "
    "dropoffcentroidlocation"
)
_CHICAGO_TELLTALES = "tripstarttimestamp|tripendtimestamp pickupcommunityarea|dropoffcommunityarea"


def _of_nyc(name: str, telltales: str) -> Layout:
    return Layout(f"NYC {name}", telltales, NYC, others=_OF_NYC)


def _of_matsim(duration: str) -> Layout:
    """Its arrival comes after the wait and the ride, so the ride's time is in a column of its own."""
    roles = {"release": "departuretime", "duration": duration}
    return Layout("MATSim DRT legs", f"departuretime fromlinkid {duration}", roles=roles)


# A table has the first layout whose telltale columns are all in its header.
LAYOUTS = (
    _of_nyc("high-volume FHV", "hvfhslicensenum"),
    _of_nyc("FHV", "dispatchingbasenum"),
    _of_nyc("yellow", "tpeppickupdatetime|tpepdropoffdatetime"),
    _of_nyc("green", "lpeppickupdatetime|lpepdropoffdatetime"),
    _of_nyc("yellow, 2009", "trippickupdatetime|tripdropoffdatetime startlon|endlon"),
    _of_nyc("FOIL", "medallion pickupdatetime|hacklicense"),
    _of_nyc("Kaggle", "vendorid pickupdatetime|dropoffdatetime storeandfwdflag tripduration|id"),
    _of_nyc("yellow, 2010-2014", "vendorid pickupdatetime|dropoffdatetime ratecode"),
    Layout("Chicago ride-hail", f"{_CHICAGO_TELLTALES} sharedtripauthorized", CHICAGO, QUARTER_HOUR_S, {}, _OF_CHICAGO),
    Layout("Chicago taxi", _CHICAGO_TELLTALES, CHICAGO, QUARTER_HOUR_S, {}, _OF_CHICAGO),
    _of_matsim("invehicletraveltime"),
    _of_matsim("traveltime"),
    Layout("Ridelab", "release originx"),
    Layout("Ridelab", "release originlon"),
    Layout("other"),
)

_OTHER_COORDINATE = {"x": "y", "y": "x", "lon": "lat", "lat": "lon"}
_SHOWN_COLUMNS = 60  # in a message


@dataclass(frozen=True)
class Columns:
    """A table's layout and header, and the column number of each role."""

    layout: Layout
    header: list[str]
    roles: Numbers
    off: frozenset[str] = frozenset()  # the roles that the user has switched off
    ignored: frozenset[int] = frozenset()  # the columns of those, and the others that the user does not want

    def title(self, role: str) -> str:
        """What the table calls the column of a role."""
        return self.header[self.roles[role]]

    def without(self, role: str) -> "Columns":
        return replace(self, roles={other: number for other, number in self.roles.items() if other != role})

    def having(self, roles: Numbers) -> "Columns":
        return replace(self, roles=self.roles | roles)

    @property
    def release_may_be_blank(self) -> bool:
        """Whether the rows without a release are of riders who were ready when they asked."""
        return "booked" in self.roles and plain(self.title("booked")) in REQUEST_NAMES

    def unused(self) -> list[str]:
        """The names of the columns that have no role."""
        return unused_columns(self.header, self.roles)

    @property
    def has_only_appointments(self) -> bool:
        """Whether the table has no releases, so that its appointments stand in for them."""
        return self.roles["release"] == self.roles.get("arrive_by")

    def pair(self, end: str) -> tuple[str, str] | None:
        """The roles that give an end's coordinates."""
        for pair in (f"{end}_lon", f"{end}_lat"), (f"{end}_x", f"{end}_y"):
            if all(role in self.roles for role in pair):
                return pair
        return None

    def geometry(self, end: str) -> str | None:
        """The role of the one column that gives both of an end's coordinates, if it has no pair."""
        found = [role for role in (f"{end}_point", "path") if role in self.roles]
        return found[0] if found and not self.pair(end) else None

    def has_coordinates(self, end: str) -> bool:
        return bool(self.pair(end) or self.geometry(end))

    def in_degrees(self, end: str) -> bool:
        """Whether an end's coordinates are called longitude and latitude."""
        return self.pair(end) == (f"{end}_lon", f"{end}_lat")

    def zone_kinds(self, end: str) -> list[str]:
        """The kinds of zone id that an end has, finest first."""
        return [kind for kind in ZONE_KINDS if f"{end}_{kind}" in self.roles]


def unused_columns(header: list[str], roles: Numbers) -> list[str]:
    used = set(roles.values())
    return [name for number, name in enumerate(header) if number not in used and name]


def named_columns(name: str, header: list[str], own: Mapping[str, str | None], key: str) -> Numbers:
    """The columns that the user named under `key`: by their names, or by their numbers from 1."""
    numbers = numbers_by_name(header)
    roles = {}
    for role, column in own.items():
        if column is None:
            continue
        if column in header:
            roles[role] = header.index(column)
        elif plain(column) in numbers:
            roles[role] = numbers[plain(column)][0]
        elif column.isdecimal() and 1 <= int(column) <= len(header):
            roles[role] = int(column) - 1
        elif column.isdecimal():
            raise InputError(f"{key}.{role}: {name} has no column {column}; they are numbered from 1 to {len(header)}")
        else:
            raise InputError(f"{key}.{role}: {name} has no column '{column}'. {suggest(column, header)}")
    return roles


def further_columns(name: str, header: list[str], by_role: Mapping[str, str], key: str) -> Numbers:
    """The same for columns whose roles Ridelab made up. A message names the column, and not its role."""
    return {role: named_columns(name, header, {column: column}, key)[column] for role, column in by_role.items()}


def ignored_columns(header: list[str], ignore: Sequence[str], own: Numbers, key: str) -> dict[str, list[int]]:
    """The numbers of the columns that go by each name under `key`, which may be none."""
    numbers = numbers_by_name(header)
    found = {name: [header.index(name)] if name in header else numbers.get(plain(name), []) for name in ignore}
    for role, number in own.items():
        if any(number in each for each in found.values()):
            raise InputError(f"{key}: '{header[number]}' is also named as the column for {role}; choose one")
    return found


def names_not_found(ignored: Mapping[str, Sequence[int]], header: list[str], key: str) -> list[str]:
    """A warning for each name under `key` that no column has."""
    return [
        f"{key}: there is no column '{name}'. {suggest(name, header).rstrip('.')}"
        for name, numbers in ignored.items()
        if not numbers
    ]


def identify(name: str, given: Columns, fits: Callable[[str, int, Numbers], bool]) -> Columns:
    """A table's layout and roles.

    Args:
        name: What messages call the table.
        given: Its header, with the roles that are already settled or off, and the columns to ignore.
        fits: Whether the values of a column bear out the role that its name suggests, given the roles so far.
    """
    header, own = given.header, given.roles
    numbers = numbers_by_name(header)
    layout = next(layout for layout in LAYOUTS if layout.fits(numbers))
    if own and not layout.telltales:
        layout = replace(layout, name="own columns")
    numbers = {column: found for column, found in numbers.items() if found[0] not in given.ignored}

    roles = {role: numbers[column][0] for role, column in layout.roles.items() if column in numbers} | own
    columns = replace(given, layout=layout, roles=roles)  # which grows with `roles`
    for role, names in ROLES.items():
        if role in roles or _overridden(role, own) or _is_needless(role, columns):
            continue
        if (
            role == "booked"
            and "release" in roles.keys() - own.keys()
            and plain(columns.title("release")) in READY_NAMES
        ):
            names = [*names, *REQUEST_NAMES]
        for found in (numbers[name] for name in names if name in numbers):
            if found[0] not in roles.values() and fits(role, found[0], roles):
                if len(found) > 1:
                    raise InputError(f"{name} has two columns called '{header[found[0]]}'; rename or remove one")
                roles[role] = found[0]
                break
    switched_off = {roles.pop(role) for role in given.off if role in roles}
    if "arrival" in roles and "release" in roles and "pickup" not in {*roles, *given.off}:
        roles["pickup"] = roles["arrival"]
    for stand_in in "pickup", "promised", "arrive_by":
        if "release" not in roles and stand_in in roles:
            roles["release"] = roles[stand_in]
    return replace(columns, ignored=given.ignored | switched_off)


def numbers_by_name(header: list[str]) -> dict[str, list[int]]:
    """The numbers of the columns that go by each plain name."""
    numbers: dict[str, list[int]] = {}
    for number, column in enumerate(header):
        for name in forms(column):
            numbers.setdefault(name, []).append(number)
    return numbers


def _overridden(role: str, own: Numbers) -> bool:
    """Naming an end's columns switches off recognition of other ways to give that end."""
    end, _, part = role.partition("_")
    if end not in ENDS or not any(named.startswith((end, "path")) for named in own):
        return False
    completes_a_pair = part in _OTHER_COORDINATE and f"{end}_{_OTHER_COORDINATE[part]}" in own
    return not completes_a_pair


def _is_needless(role: str, columns: Columns) -> bool:
    """A point, a path or a stop is looked for only where there are no plainer coordinates."""
    if role == "path":
        return all(map(columns.has_coordinates, ENDS))
    end, _, part = role.partition("_")
    if part == "stop":
        return columns.has_coordinates(end) or bool(columns.zone_kinds(end))
    return part == "point" and columns.pair(end) is not None


def what_is_missing(columns: Columns) -> list[str]:
    """A table needs a release time and both ends."""
    missing = [] if "release" in columns.roles else ["the release time (release)"]
    for end in ENDS:
        if not columns.has_coordinates(end) and not columns.zone_kinds(end):
            halves = [other for part, other in _OTHER_COORDINATE.items() if f"{end}_{part}" in columns.roles]
            whole = f"the {end} ({end}_x and {end}_y, {end}_lon and {end}_lat, {end}_zone or {end}_stop)"
            missing.append(f"{end}_{halves[0]}" if halves else whole)
    return missing


def listing(fields: list[str]) -> str:
    """A header or a row, short enough for a message."""
    shown = [field[:40] for field in fields[:_SHOWN_COLUMNS]]
    return ", ".join([*shown, "..."] if len(fields) > _SHOWN_COLUMNS else shown)
