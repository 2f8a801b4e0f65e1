"""Which column is which. Every known layout is a row of one table; anyone else's is recognised by its names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import pyarrow as pa

from ridelab.scenarios.reading.values.column_names import ENDS, ROLES, ZONE_KINDS, forms, plain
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
    telltales: str = ""  # the plain names of the columns that identify it, with spaces between
    city: City | None = None
    rounding_s: float = 0.0  # its times are rounded to the nearest multiple of this
    roles: Mapping[str, str] = field(default_factory=dict)  # where its names do not mean what they usually do


_MATSIM_ROLES = {"release": "departuretime", "duration": "invehicletraveltime"}

# A table has the first layout whose telltale columns are all in its header.
LAYOUTS = (
    Layout("NYC high-volume FHV", "hvfhslicensenum", NYC),
    Layout("NYC FHV", "dispatchingbasenum", NYC),
    Layout("NYC yellow", "tpeppickupdatetime", NYC),
    Layout("NYC green", "lpeppickupdatetime", NYC),
    Layout("NYC yellow, 2009", "trippickupdatetime startlon", NYC),
    Layout("NYC FOIL", "medallion pickupdatetime", NYC),
    Layout("NYC Kaggle", "vendorid pickupdatetime storeandfwdflag tripduration", NYC),
    Layout("NYC yellow, 2010-2014", "vendorid pickupdatetime ratecode", NYC),
    Layout("Chicago ride-hail", "tripstarttimestamp pickupcommunityarea sharedtripauthorized", CHICAGO, QUARTER_HOUR_S),
    Layout("Chicago taxi", "tripstarttimestamp pickupcommunityarea", CHICAGO, QUARTER_HOUR_S),
    Layout("MATSim DRT legs", "departuretime fromlinkid invehicletraveltime", roles=_MATSIM_ROLES),
    Layout("Ridelab", "release originx"),
    Layout("Ridelab", "release originlon"),
    Layout("other"),
)

_OTHER_COORDINATE = {"x": "y", "y": "x", "lon": "lat", "lat": "lon"}
_SHOWN_COLUMNS = 25  # in a message


@dataclass(frozen=True)
class Columns:
    """A table's layout and header, and the column number of each role."""

    layout: Layout
    header: list[str]
    roles: Numbers

    def title(self, role: str) -> str:
        """What the table calls the column of a role."""
        return self.header[self.roles[role]]

    def without(self, role: str) -> "Columns":
        return replace(self, roles={other: number for other, number in self.roles.items() if other != role})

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


def named_columns(name: str, header: list[str], own: Mapping[str, str], key: str) -> Numbers:
    """The columns that the user named under `key`: by their names, or by their numbers from 1."""
    numbers = numbers_by_name(header)
    roles = {}
    for role, column in own.items():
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


def identify(name: str, header: list[str], own: Numbers, fits: Callable[[str, int, Numbers], bool]) -> Columns:
    """A table's layout and roles.

    Args:
        name: What messages call the table.
        header: The names of its columns.
        own: The roles that are already settled.
        fits: Whether the values of a column bear out the role that its name suggests, given the roles so far.
    """
    numbers = numbers_by_name(header)
    layout = next(layout for layout in LAYOUTS if set(layout.telltales.split()).issubset(numbers))
    if own and not layout.telltales:
        layout = replace(layout, name="own columns")

    roles = {role: numbers[column][0] for role, column in layout.roles.items()} | own
    columns = Columns(layout, header, roles)  # which grows with `roles`
    for role, names in ROLES.items():
        if role in roles or _overridden(role, own) or _is_needless(role, columns):
            continue
        for found in (numbers[name] for name in names if name in numbers):
            if found[0] not in roles.values() and fits(role, found[0], roles):
                if len(found) > 1:
                    raise InputError(f"{name} has two columns called '{header[found[0]]}'; rename or remove one")
                roles[role] = found[0]
                break
    for stand_in in "pickup", "arrive_by":
        if "release" not in roles and stand_in in roles:
            roles["release"] = roles[stand_in]
    return columns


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
