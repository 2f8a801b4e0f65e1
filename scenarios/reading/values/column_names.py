"""The names that columns go by. They are compared in their `plain` form.

A column's *role* is what it is used for, such as `release` or `origin_lon`. To teach Ridelab a new name, add it here.
"""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import product

from ridelab.analysis.io.spelling import plain

ENDS = ("origin", "destination")
# Finest first: single points, census tracts, taxi zones, community areas.
ZONE_KINDS = ("stop", "tract", "zone", "area")

# The name of a location's column is a word for the end and a word for the part, as in "pickup_lon".
_END_WORDS = {
    "origin": "origin pickup pu start from source src orig o pick begin departure dep begintrip",
    "destination": "destination dropoff do end to dest dst d drop target arrival arr delivery stop endtrip",
}
_END_NUMBERS = {"origin": "1", "destination": "2"}
_PLACE_WORDS = ["", "centroid", "location", "station", "block", "point", "stop", "gps"]  # as in "start_station_lat"


def _after_place_words(words: str) -> list[str]:
    return [place + word for place, word in product(_PLACE_WORDS, words.split())]


_PART_WORDS = {
    "x": "x xm easting xcoord".split(),
    "y": "y ym northing ycoord".split(),
    "lon": _after_place_words("lon longitude lng long"),
    "lat": _after_place_words("lat latitude"),
    # One column with both coordinates. The last names may be anything else too, so the values must bear them out.
    "point": [
        *"point geometry geom wkt coordinates coords latlon latlng latlong lonlat lnglat position gps".split(),
        *["centroidlocation", "location", ""],
    ],
    "zone": "zone zoneid locationid taz location".split(),
    "tract": "censustract tract".split(),
    "area": "communityarea area".split(),
    "stop": "node nodeid nodeindex stop stopid stationid station".split(),
}
_TIME_WORDS = "datetime timestamp time at ts dt times dateandtime on timelocal datetimelocal datetimetr"


def _location_names(end: str, part: str) -> list[str]:
    """Names like pickuplon, then like lonpickup, and last like lon1."""
    pairs = [(end_word, word) for end_word, word in product(_END_WORDS[end].split(), _PART_WORDS[part]) if word]
    names = [end_word + word for end_word, word in pairs] + [word + end_word for end_word, word in pairs]
    names += [word + _END_NUMBERS[end] for word in _PART_WORDS[part] if word]
    if "" in _PART_WORDS[part]:
        names += {"origin": ["origin", "pickup", "start", "from"]}.get(end, ["destination", "dropoff", "end", "to"])
    return names


def _time_names(events: str) -> list[str]:
    """Names like pickupdatetime and pickupat, for each of these words for an event."""
    return [event + time_word for event, time_word in product(events.split(), _TIME_WORDS.split())]


# The words with which a name says its unit, and that unit in seconds.
UNIT_WORDS = {
    **dict.fromkeys("seconds secs sec s".split(), 1.0),
    **dict.fromkeys("minutes mins min".split(), 60.0),
    **dict.fromkeys("hours hrs hr h".split(), 3600.0),
    **dict.fromkeys("milliseconds millis ms".split(), 0.001),
}
_DURATION_WORDS = "duration tripduration triptime rideduration ridetime traveltime journeytime trip ride".split()
DURATION_UNITS = {
    word + joint + unit: seconds
    for word, joint, (unit, seconds) in product(_DURATION_WORDS, ["", "in"], UNIT_WORDS.items())
    if word + unit not in ("trips", "rides")
}

# A file with both kinds of time has bookings: the request is placed at the one, and released at the other.
READY_NAMES = [*_time_names("earliestpickup earliestdeparture ready"), "earliestpickup", "earliestdeparture"]
REQUEST_NAMES = [*_time_names("request requested req rq order call"), "requested"]
TIME_ROLES = (
    *("release", "booked", "accepted", "arrival", "pickup", "dropoff"),
    *("latest_pickup", "arrive_by", "promised", "earliest_dropoff"),
)

# For each role, the names that it goes by, best first. A column that fits two roles gets the earlier one.
ROLES: dict[str, list[str]] = {
    "id": "id requestid tripid rideid orderid bookingid".split(),
    "release": ["release", "releases", *_time_names("release"), *READY_NAMES, *REQUEST_NAMES],
    "pickup": [
        *_time_names("pickup tpeppickup lpeppickup trippickup tripstart start started pu pickedup departure depart"),
        *_time_names("origin begin begintrip"),
        *"pickupdate startdate datetime timestamp time pickup start t date".split(),
    ],
    "dropoff": [
        *_time_names("dropoff tpepdropoff lpepdropoff tripdropoff tripend end ended do droppedoff drop arrival"),
        *_time_names("destination stop completed finish finished"),
        *"dropoffdate enddate".split(),
    ],
    "accepted": ["accepted", *_time_names("accepted accept driveraccept driveraccepted assigned dispatched")],
    "arrival": _time_names("onscene driverreach driverarrival driverarrived vehiclearrival vehiclearrived"),
    "vehicle": [
        *(word + suffix for word in "vehicle taxi cab driver courier".split() for suffix in ("id", "no", "number", "")),
        *"medallion carid busid vehid".split(),
    ],
    "date": "date pickupdate startdate tripdate requestdate day servicedate ridedate".split(),
    "duration": [
        *"tripseconds triptimeinsecs durations durationsec durationseconds duration tripduration triptime".split(),
        *DURATION_UNITS,
        *"rideduration ridetime traveltime journeytime".split(),
    ],
    "booked": ["booked", "bookeds", *_time_names("booked booking")],
    "booked_date": "bookingdate bookeddate datebooked".split(),
    **{f"{end}_{part}": _location_names(end, part) for end in ENDS for part in _PART_WORDS},
    "path": "polyline encodedpolyline linestring path route trajectory trace geometry geom thegeom wkt".split(),
    # These change what a run means, so no other name is taken for one of them.
    "party": ["party"],
    "companions": ["companions"],
    "needs": ["needs"],
    "latest_pickup": ["latestpickup", "latestpickups"],
    "arrive_by": ["arriveby", "arrivebys"],
    "promised": ["promised", "promiseds", "promisedpickup"],
    "earliest_dropoff": ["earliestdropoff", "earliestdropoffs"],
}
# The same for a table of counts or rates between zones.
FLOW_ROLES: dict[str, list[str]] = {
    "origin_zone": [*ROLES["origin_zone"], *"origin orig o from source src originid".split()],
    "destination_zone": [*ROLES["destination_zone"], *"destination dest d to target dst destinationid".split()],
    "count": "count counts trips tripcount numtrips ntrips numberoftrips requests rides demand flow volume".split(),
    "rate": [
        *(
            f"{what}per{unit}"
            for what in ("", "trips", "requests", "rate")
            for unit in ("hour", "h", "minute", "second", "s", "day")
        ),
        *"hourlyrate q rate".split(),
    ],
    "period_start": "periodstart startt tstart start starts starttime begin fromtime time period".split(),
    "period_end": "periodend endt tend end ends endtime totime until".split(),
    "hour": "hour hourofday".split(),
    "date": "date servicedate day".split(),
}
TOTALS = ["total", "totals", "total:", "grand total", "subtotal", "sum", "average"]  # in place of an id
KNOWN_NAMES = {name for names in ROLES.values() for name in names}

# A note in brackets that changes nothing, as in "Pickup time (local)". A unit that is not ours is never ignored.
_HARMLESS_NOTE = (
    r"(?i)[(\[]\s*(s|sec|secs|seconds|m|metres|meters|deg|degrees|°|local|utc|wgs ?84|h?h:mm(:ss)?|mm:ss)\s*[)\]]"
)
_WIDEST_HEADER = 500  # fields that are looked at in a row that may be the header


@lru_cache(maxsize=4096)  # a header is looked for under each delimiter, and in many rows
def forms(name: str) -> frozenset[str]:
    """A name's plain form, with and without a harmless note."""
    return frozenset([plain(name), plain(re.sub(_HARMLESS_NOTE, "", name))])


def ends_in_seconds(name: str) -> bool:
    """Whether a name gives its unit as seconds, as "start_s" and "Time (sec)" do."""
    return bool(re.search(r"(?i)[\W_](s|secs?|seconds)\W*$", name))


def recognised(row: list[str], known: set[str], own: Iterable[str | None] = ()) -> set[str]:
    """The `known` plain names that a row has. The names in `own`, which the user gave, count too."""
    if own:
        known = known | {plain(name) for name in own if name and not name.isdecimal()}
    return {min(found, key=len) for field in row[:_WIDEST_HEADER] if (found := forms(field) & known)}
