"""The spatial index against a scan of every item."""

import numba
import numpy as np
import pytest

from ridelab.simulator import InputError, Manhattan, RequestIndex, Straight, VehicleIndex
from ridelab.simulator.spatial.index import add, discard, mark, new_index
from ridelab.simulator.spatial.search import Query, search
from tests.support import travel_models


def least(scores, count):
    """The rows with the least finite scores, ties to the lowest, and those scores."""
    rows = np.argsort(scores, kind="stable")[:count]
    rows = rows[np.isfinite(scores[rows])]
    return rows.tolist(), scores[rows].tolist()


def without_padding(rows, scores):
    assert (rows == -1).tolist() == np.isinf(scores).tolist()
    return rows[rows >= 0].tolist(), scores[rows >= 0].tolist()


@numba.njit
def weigh_keys(index, ready_metres, second_metres):
    index.key_metres[0], index.key_metres[1] = ready_metres, second_metres


@pytest.mark.parametrize("seed", range(8))
def test_the_index_agrees_with_a_scan_while_items_come_and_go(seed):
    rng, size = np.random.default_rng(seed), 400
    travel = travel_models()["roads"] if seed > 5 else Manhattan(3, 29) if seed % 2 else Straight(2)
    index, held = new_index(size, travel.metric), np.zeros(size, bool)
    weigh_keys(index, seed % 3, seed % 4)
    places, ready, second = np.zeros((size, 6)), np.zeros(size), np.zeros(size)
    for step in range(3000):
        item = int(rng.integers(size))
        held[item] = rng.random() < (0.9 if step % 1500 < 700 else 0.1)
        if held[item]:  # a coarse lattice, so that there are ties
            places[item] = travel.place(rng.integers(0, 12, 2) * 50)
            ready[item], second[item] = rng.integers(0, 9, 2) * 50
            add(index, item, tuple(places[item]), ready[item], second[item])
            if seed > 5:
                mark(index, travel.metric, item, seed == 6)
        else:
            discard(index, item)
        if step % 37 == 0:
            place, for_vehicles, count = travel.place(rng.integers(0, 12, 2) * 50), bool(step % 2), 1 + step % 7
            for_vehicles = for_vehicles if seed <= 5 else seed == 7  # on roads an index is of one kind
            drive = travel.time(places, place) if for_vehicles else travel.time(place, places)
            if for_vehicles:
                score = np.maximum(np.maximum(ready, 100) + drive, 150)
                score[score > second] = np.inf
            else:
                pickup = np.maximum(100 + drive, ready)
                score = np.where(pickup > 380, np.inf, pickup + 0.5 * second)
            score[~held] = np.inf
            query = Query(for_vehicles, 100.0, 150.0, np.inf if for_vehicles else 380.0, True, 0.5)
            items, scores = np.zeros(count, np.int64), np.zeros(count)
            found = search(index, travel.metric, tuple(place), query, items, scores, None)
            assert (items[:found].tolist(), scores[:found].tolist()) == least(score, count)


@pytest.mark.parametrize("model", travel_models())
def test_the_public_indexes_agree_with_a_scan_under_every_model(model):
    travel, rng = travel_models()[model], np.random.default_rng(0)
    points, asked = rng.uniform(0, 3000, (300, 2)), rng.uniform(0, 3000, (20, 2))
    ready, shift_end, penalty = rng.uniform(0, 400, 300), rng.uniform(200, 900, 300), rng.uniform(-200, 200, 300)
    latest = rng.uniform(100, 400, 20)
    vehicles, requests = VehicleIndex(travel, points, ready, shift_end), RequestIndex(travel, points, ready, penalty)
    for index in vehicles, requests:
        for row in range(0, 300, 3):
            index.remove(row)
    soonest = vehicles.soonest(asked, 8, leave_s=50, release_s=220, latest_s=latest)
    best = requests.best(asked, 8, leave_s=50, latest_s=latest)

    for i, point in enumerate(asked):
        arrival = np.maximum(ready, 50) + travel.time(points, point)
        arrival[np.maximum(arrival, 220) > np.minimum(shift_end, latest[i])] = np.inf
        arrival[::3] = np.inf
        assert without_padding(soonest[0][i], soonest[1][i]) == least(arrival, 8)
        pickup = np.maximum(50 + travel.time(point, points), ready)
        score = np.where(pickup > latest[i], np.inf, pickup + penalty)
        score[::3] = np.inf
        assert without_padding(best[0][i], best[1][i]) == least(score, 8)
    assert (soonest[0] == -1).any() and (soonest[0] >= 0).any()


def test_one_place_gets_one_row_and_an_empty_index_finds_nothing():
    rows, arrival = VehicleIndex(Straight(1), [(0, 0), (7, 0)]).soonest((10, 0), 2)
    assert (rows.tolist(), arrival.tolist()) == ([1, 0], [3, 10])
    nobody = RequestIndex(Straight(1), np.zeros((0, 2)))
    assert nobody.best((0, 0))[0].tolist() == [-1]
    with pytest.raises(InputError, match="no row 0"):
        nobody.remove(0)


def test_clusters_are_compact_and_hold_every_place_once():
    towns = np.array([(0, 0), (0, 5000), (9000, 0), (9000, 5000)]).repeat(25, axis=0)
    groups = Straight(1).clusters(towns + np.random.default_rng(0).normal(0, 100, towns.shape), largest=30)
    assert sorted(sorted(group.tolist()) for group in groups) == np.arange(100).reshape(4, 25).tolist()
