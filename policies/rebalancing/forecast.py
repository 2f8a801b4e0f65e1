"""How many idle vehicles each part of the city should have, if demand goes on as it has lately."""

import numpy as np

from ridelab.simulator import Travel, View
from ridelab.simulator.support.jit import Floats, Ints, kernel

HORIZON_S = 600.0  # how far ahead the demand is to be met
FEWEST_REQUESTS = 60  # where demand is thin, the window is stretched to hold this many
LONGEST_STRETCH = 6  # but to no more than this many windows
MOST_AREAS = 64
FEWEST_PER_AREA = 10  # recent pickups

# The *cover* is the number of vehicles for each request that is expected within the horizon.
MOST_COVER = 1.3
COVERS = np.linspace(0, MOST_COVER, 131)
RESERVE_FROM_COVER = 0.85  # with less cover than this, no vehicle is spared for a reserve
NEAR_SHARE = 0.1  # an area is refilled in the time that this share of the idle vehicles needs to get there
SAMPLED_VEHICLES = 400  # that time is estimated from about this many

# For fleets that share rides
TURNED_AWAY_WEIGHT = 0.25  # such riders are part of the demand already, and count this much again
MOST_ROOM = 3  # requests; a large vehicle's limits on detours keep it from filling all its seats


def recent_requests(view: View, window_s: float) -> tuple[Ints, float]:
    """The requests that stand for the demand, and the seconds over which they were released."""
    age_s = view.now - view.requests.release_s
    past = np.flatnonzero((age_s >= 0) & (age_s < LONGEST_STRETCH * window_s))
    if not len(past) or age_s[past].min() >= window_s:  # demand has dried up
        return np.zeros(0, np.int64), 0.0
    newest = np.sort(age_s[past])[:FEWEST_REQUESTS]
    span_s = max(window_s, newest[-1])
    return past[age_s[past] <= span_s], min(span_s, view.now)


class Areas:
    """Parts of the city, each around some pickups. `members` has each area's rows in `pickups`."""

    def __init__(self, pickups: Floats, members: list[Ints]) -> None:
        self.pickups = pickups
        self._by_area = pickups[np.concatenate(members)]
        self._sizes = np.array([len(rows) for rows in members])
        self._firsts = self._sizes.cumsum() - self._sizes
        self.centres = self._most_central()

    @classmethod
    def by_demand(cls, travel: Travel, pickups: Floats) -> "Areas":
        """Areas that each hold about equally many pickups, and so are small where demand is dense."""
        return cls(pickups, travel.clusters(pickups, largest=max(2 * FEWEST_PER_AREA - 1, len(pickups) / MOST_AREAS)))

    def _most_central(self) -> Floats:
        """The pickup of each area that is nearest to their mean."""
        points, area = _points(self._by_area), np.repeat(np.arange(len(self._sizes)), self._sizes)
        means = np.add.reduceat(points, self._firsts) / self._sizes[:, None]
        return self._by_area[np.lexsort((np.hypot(*(points - means[area]).T), area))[self._firsts]]

    def draw_pickups(self, areas: Ints, rng: np.random.Generator) -> Floats:
        """One of the recent pickups of each of some areas."""
        return self._by_area[self._firsts[areas] + rng.integers(self._sizes[areas])]

    def of(self, places: Floats) -> Ints:
        """The area of each place: the one with the nearest centre."""
        return _nearest_centres(np.ascontiguousarray(_points(places)), *_points(self.centres).T.copy())

    def count(self, places: Floats) -> Ints:
        """How many of the places are in each area."""
        return np.bincount(self.of(places), minlength=len(self.centres))


def _points(places: Floats) -> Floats:
    """The first two numbers of a place are its x and y."""
    return places[:, :2]


@kernel
def _nearest_centres(points: Floats, centre_x: Floats, centre_y: Floats) -> Ints:
    nearest = np.zeros(len(points), np.int64)
    for row in range(len(points)):
        least = np.inf
        for centre in range(len(centre_x)):
            squared = (points[row, 0] - centre_x[centre]) ** 2 + (points[row, 1] - centre_y[centre]) ** 2
            if squared < least:
                least, nearest[row] = squared, centre
    return nearest


def vehicles_wanted(view: View, areas: Areas, span_s: float, drive_s: Floats) -> Floats:
    """How many idle vehicles each area should have. `drive_s` is from each idle vehicle to each area."""
    requests_per_s = areas.count(areas.pickups) / span_s
    arriving = vehicles_arriving(view, areas)
    unmet = riders_waiting(view, areas).astype(float)
    reserve = _reserve(requests_per_s - arriving / HORIZON_S, drive_s)
    load = _requests_per_loaded_vehicle(view)
    if load > 1:
        # The more rides are shared, the likelier a free seat is to be of use, and the less an empty vehicle in reserve.
        sharing = min(load - 1, 1)
        unmet += TURNED_AWAY_WEIGHT * _turned_away(view, areas, span_s) - sharing * _room_on_board(view, areas)
        reserve *= 1 - sharing
    return whole_numbers(_share_out(len(drive_s), unmet / load - arriving, requests_per_s / load, reserve))


def _requests_per_loaded_vehicle(view: View) -> float:
    """It is above 1 only while rides are shared, and a vehicle with riders can take more."""
    if view.vehicles.onboard.max() <= 1 or view.terms.one_origin:
        return 1.0
    on_board = np.isnan(view.requests.dropoff_s) & ~np.isnan(view.requests.pickup_s)
    return float(on_board.sum() / np.count_nonzero(view.vehicles.onboard))


def _turned_away(view: View, areas: Areas, span_s: float) -> Floats:
    """The riders who would be rejected or give up in each area within the horizon, at the recent rate."""
    return areas.count(view.requests.origin[view.requests.left_s > view.now - span_s]) * HORIZON_S / span_s


def _room_on_board(view: View, areas: Areas) -> Floats:
    """For how many more requests the vehicles that carry riders through each area have seats."""
    loaded = np.flatnonzero(view.vehicles.onboard)
    room = (view.vehicles.seats - view.vehicles.onboard)[loaded].clip(min=0) / view.requests.party.mean()
    return np.bincount(areas.of(view.position(loaded)[0]), np.minimum(room, MOST_ROOM), len(areas.centres)).astype(
        float
    )


def vehicles_arriving(view: View, areas: Areas) -> Ints:
    """The busy vehicles that will be free in each area within the horizon."""
    soon = view.free_by(view.now + HORIZON_S)
    place, _ = view.free(soon[~np.isin(soon, view.idle(), kind="table")])
    return areas.count(place)


def riders_waiting(view: View, areas: Areas) -> Ints:
    waiting = view.waiting()
    released = waiting[view.requests.release_s[waiting] <= view.now]
    return areas.count(view.requests.origin[released])


def _reserve(outflow_per_s: Floats, drive_s: Floats) -> Floats:
    """The vehicles that each area would lose while more were on their way. That is many for a far-off airport."""
    sample = drive_s[:: 1 + len(drive_s) // SAMPLED_VEHICLES]
    refill_s = np.quantile(sample, NEAR_SHARE, axis=0)
    return np.maximum(outflow_per_s, 0) * refill_s


def _share_out(idle_vehicles: int, shortfall: Floats, requests_per_s: Floats, reserve: Floats) -> Floats:
    """Raise the cover of all areas together, until the idle vehicles are used up. The reserves are filled last."""
    cover = COVERS[:, None]
    reserve_filled = np.clip((cover - RESERVE_FROM_COVER) / (MOST_COVER - RESERVE_FROM_COVER), 0, 1)
    wanted_at_cover = np.maximum(shortfall + cover * requests_per_s * HORIZON_S + reserve_filled * reserve, 0)
    first_to_use_all = int(np.searchsorted(wanted_at_cover.sum(axis=1), idle_vehicles))
    return wanted_at_cover[min(first_to_use_all, len(COVERS) - 1)]


def whole_numbers(values: Floats) -> Floats:
    """Round so that the total is kept: by rounding the running sum."""
    return np.diff(np.round(values.cumsum()), prepend=0)
