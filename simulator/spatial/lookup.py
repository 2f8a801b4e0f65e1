"""Spatial indexes for policies: which vehicles reach a rider soonest, and which riders suit a vehicle best."""

import operator
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ridelab.simulator.drives.metric import Metric
from ridelab.simulator.drives.places import PLACE_WIDTH
from ridelab.simulator.spatial.index import discard, fill_from_python, new_index
from ridelab.simulator.spatial.search import Askers, search_each
from ridelab.simulator.support.errors import InputError
from ridelab.simulator.support.jit import Floats, Ints
from ridelab.simulator.timetable import Terms


class TravelModel(Protocol):
    """The part of `Travel` that an index uses."""

    metric: Metric

    def place(self, points: ArrayLike) -> Floats: ...


class _Lookup:
    def __init__(
        self, travel: TravelModel, points: ArrayLike, ready_s: ArrayLike, second_s: ArrayLike, of_requests: bool
    ) -> None:
        self.travel = travel
        places = travel.place(points).reshape(-1, PLACE_WIDTH)
        self._rows = len(places)
        self._index = new_index(self._rows, travel.metric)
        keys = np.empty((2, self._rows))
        keys[0], keys[1] = ready_s, second_s
        fill_from_python(self._index, travel.metric, np.arange(self._rows), of_requests, places, keys[0], keys[1])

    def remove(self, row: int) -> None:
        """Leave a row out of all later answers.

        Args:
            row: Its position in the arrays that the index was made from.
        """
        if not 0 <= operator.index(row) < self._rows:
            raise InputError(f"the index has {self._rows} rows, and so no row {row}")
        discard(self._index, int(row))

    def _search(
        self,
        points: ArrayLike,
        count: int,
        for_vehicles: bool,
        leave_s: ArrayLike,
        release_s: ArrayLike,
        latest_s: ArrayLike,
        terms: Terms | None,
    ) -> tuple[Ints, Floats]:
        given = self.travel.place(points)
        places = given.reshape(-1, PLACE_WIDTH)
        times = np.empty((3, len(places)))
        times[0], times[1], times[2] = leave_s, release_s, latest_s
        rows = np.empty((len(places), count), np.int64)
        scores = np.empty((len(places), count))
        if terms is not None:
            wanted = (self._rows, len(places)) if for_vehicles else (len(places), self._rows)
            if (len(terms.vehicles), len(terms.requests)) != wanted:
                raise InputError(f"the terms must have {wanted[0]} vehicles and {wanted[1]} requests; use terms.part")
        if count:
            askers, each = Askers(places, times[0], times[1], times[2]), np.arange(len(places))
            search_each(terms, self._index, self.travel.metric, askers, each, for_vehicles, rows, scores)
        if given.ndim == 1:
            return rows[0], scores[0]
        return rows, scores


class VehicleIndex(_Lookup):
    """Some vehicles, arranged so that those that reach a place soonest are found without trying them all.

    It is a snapshot: it does not follow the simulation. Answers are rows of the arrays given here.

    Args:
        travel: The travel model, such as `view.travel`. It is kept as the attribute `travel`. Set that to
            `view.travel` again before asking at a later time, if speeds change by the hour.
        places: Where each vehicle sets off from.
        free_s: When each can set off, in seconds. One number, or one for each vehicle.
        shift_end_s: The last time at which each may pick a rider up.
    """

    def __init__(
        self, travel: TravelModel, places: ArrayLike, free_s: ArrayLike = 0.0, shift_end_s: ArrayLike = np.inf
    ) -> None:
        super().__init__(travel, places, free_s, shift_end_s, of_requests=False)

    def soonest(
        self,
        origins: ArrayLike,
        count: int = 1,
        *,
        leave_s: ArrayLike = -np.inf,
        release_s: ArrayLike = -np.inf,
        latest_s: ArrayLike = np.inf,
        terms: Terms | None = None,
    ) -> tuple[Ints, Floats]:
        """The vehicles that arrive first at one place, or at each of many.

        A vehicle is left out if its pickup would come after `latest_s`, or after the end of its shift.
        Each time is in seconds, and is one number or one for each place.

        Args:
            origins: Where the riders are.
            count: How many vehicles to find for each.
            leave_s: No vehicle sets off before this, even if it is free.
            release_s: When the rider is ready. The pickup is no earlier than this.
            latest_s: The last time at which the rider may be picked up.
            terms: With these, a vehicle is left out if it may not serve the rider, and sets off after its break if it
                must. Their vehicles are the index's rows, and their requests those of `origins`.

        Returns:
            The vehicles' rows, and their arrival times in seconds: `count` of each for each place, soonest first.
                Ties go to the lowest row. If there are too few, the rest are -1 and infinity.
        """
        return self._search(origins, count, True, leave_s, release_s, latest_s, terms)


class RequestIndex(_Lookup):
    """Some requests, arranged so that the best ones for a vehicle are found without trying them all.

    A request's score is the time of its pickup plus its penalty, and the least score is best. The index is a snapshot:
    it does not follow the simulation. Answers are rows of the arrays given here.

    Args:
        travel: The travel model, as for `VehicleIndex`.
        origins: Where each rider is.
        release_s: When each is ready, in seconds. One number, or one for each request.
        penalty_s: Seconds that are added to each score, such as a share of the ride time. They may be negative.
    """

    def __init__(
        self, travel: TravelModel, origins: ArrayLike, release_s: ArrayLike = 0.0, penalty_s: ArrayLike = 0.0
    ) -> None:
        super().__init__(travel, origins, release_s, penalty_s, of_requests=True)

    def best(
        self,
        places: ArrayLike,
        count: int = 1,
        *,
        leave_s: ArrayLike = 0.0,
        latest_s: ArrayLike = np.inf,
        terms: Terms | None = None,
    ) -> tuple[Ints, Floats]:
        """The requests with the least scores for one vehicle, or for each of many.

        Args:
            places: Where the vehicles set off from.
            count: How many requests to find for each.
            leave_s: When they set off, in seconds. One number, or one for each vehicle.
            latest_s: A request is left out if its pickup would come after this, as for the end of a shift.
            terms: With these, a request is left out if the vehicle may not serve it, and scores an hour more if it
                would be late. Their vehicles are the rows of `places`, and their requests the index's.

        Returns:
            The requests' rows, and their scores in seconds: `count` of each for each vehicle, best first.
                Ties go to the lowest row. If there are too few, the rest are -1 and infinity.
        """
        return self._search(places, count, False, leave_s, -np.inf, latest_s, terms)
