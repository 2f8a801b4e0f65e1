"""Routing on roads, against SciPy's Dijkstra and against plain geometry."""

import numpy as np
import pytest
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ridelab.simulator import InputError, Roads
from ridelab.simulator.drives.metric import drive_metres
from ridelab.simulator.drives.paths import place_along
from ridelab.simulator.support import limits


def town(seed, size=150):
    """Nodes, edges and seconds: near neighbours are joined, some one way and some by way of bends. Some are quick."""
    rng = np.random.default_rng(seed)
    nodes = rng.uniform(0, 3000, (size, 2)).tolist()
    nearest = np.linalg.norm(np.array(nodes)[:, None] - nodes, axis=2).argsort()[:, 1:4]
    edges, seconds = [], []
    for a, b in sorted({(min(i, j), max(i, j)) for i in range(size) for j in nearest[i].tolist()}):
        bends = [np.add(nodes[a], nodes[b]) / 2 + rng.normal(0, 30, 2) for _ in range(rng.integers(3))]
        chain = [a, *range(len(nodes), len(nodes) + len(bends)), b][:: rng.choice([1, -1])]
        nodes += [bend.tolist() for bend in bends]
        paces = rng.choice([0.03, 0.1, 0.1, 0.2], rng.choice([1, 2, 2, 2, 2]))
        for pace, way in zip(paces, (chain, chain[::-1]), strict=False):
            for tail, head in zip(way, way[1:], strict=False):  # noqa: RUF007
                edges.append((tail, head))
                seconds.append(pace * np.hypot(*np.subtract(nodes[tail], nodes[head])))
    return np.array(nodes), np.array(edges), np.array(seconds)


def in_use(nodes, roads):
    return np.flatnonzero(~np.isin(nodes[:, 0], roads.cut_off[:, 0]))


def plain_times(nodes, edges, seconds):
    return dijkstra(csr_array((seconds, edges.T.astype(np.int32)), (len(nodes), len(nodes))), return_predecessors=True)


@pytest.mark.parametrize("seed", range(6))
def test_times_and_lengths_between_all_nodes_are_dijkstra_s(seed):
    nodes, edges, seconds = town(seed)
    roads, (times, previous) = Roads(nodes, edges, seconds), plain_times(nodes, edges, seconds)
    kept = in_use(nodes, roads)
    assert len(roads._links.places) < 0.6 * len(kept)  # the bends are merged away
    places = roads.place(nodes[kept])
    found = roads.matrix(places, places)
    assert np.abs(found - times[np.ix_(kept, kept)]).max() < 0.01
    for a, b in np.random.default_rng(seed).integers(len(kept), size=(100, 2)):
        path = [kept[b]]
        while path[-1] != kept[a]:
            path.append(previous[kept[a], path[-1]])
        assert roads.time(places[a], places[b]) == pytest.approx(found[a, b], rel=1e-12)
        metres = drive_metres(roads.metric, tuple(places[a]), tuple(places[b]))
        assert metres == pytest.approx(np.hypot(*np.diff(nodes[path], axis=0).T).sum(), abs=0.3)


@pytest.mark.parametrize("seed", range(3))
def test_any_point_joins_its_nearest_road_and_drives_along_the_streets(seed):
    roads, rng = Roads(*town(seed)), np.random.default_rng(seed)
    streets = shapely.multilinestrings(roads.streets.reshape(-1, 2, 2))
    points = np.vstack([rng.uniform(-200, 3200, (150, 2)), rng.uniform(-1e5, 1e5, (5, 2))])
    places, metres = roads.place(points), shapely.distance(streets, shapely.points(points))
    assert places[:, 5] / 0.2 == pytest.approx(metres, abs=0.25)
    by_an_island = (np.hypot(*(points[:, None] - roads.cut_off).T) < 1000).any(axis=0)
    assert (roads.covers(points) == (metres <= 500))[~by_an_island].all() and not by_an_island.all()
    times = roads.matrix(places, places)
    assert roads.nearest(places, places, 4)[1] == pytest.approx(np.sort(times, axis=0)[:4].T)
    on_road = roads.place(places[:, 2:4])
    for start, end, share in zip(on_road[:75], on_road[75:150], rng.random(75), strict=True):
        here = np.array(place_along(roads.metric, tuple(start), tuple(end), share))
        total_s = roads.time(start, end)
        assert [roads.time(start, here), roads.time(here, end)] == pytest.approx(
            [share * total_s, (1 - share) * total_s]
        )
        assert shapely.distance(streets, shapely.Point(here[:2])) < 1e-6
    drive, toward, begin, stop = roads._pieces(on_road[:75], on_road[75:150])
    piece_s = np.abs(stop - begin) * roads.metric.ends["ticks"][toward] / 1024
    assert np.bincount(drive, piece_s, 75) == pytest.approx(roads.time(on_road[:75], on_road[75:150]))


def test_halfway_along_a_road_by_hand():
    nodes = [(0, 0), (1000, 0), (1000, 1000)]
    roads = Roads(nodes, [(0, 1), (1, 0), (1, 2), (2, 0)], [100, 200, 100, 300])
    middle, beside = (500, 0), (250, -50)
    assert roads.time(middle, [(1000, 0), (0, 0), beside]).tolist() == [50, 100, 50 + 10]
    assert roads.time((1000, 600), [(1000, 900), (1000, 500)]) == pytest.approx([30, 40 + 300 + 100 + 50])  # one way


def test_roads_of_no_length_loops_and_twins():
    nodes = [(0, 0), (0, 0), (100, 0), (100, 100)]
    roads = Roads(nodes, [(0, 1), (1, 0), (1, 2), (1, 2), (2, 2), (2, 3), (3, 1)], [0, 0, 99, 10, 5, 10, 10])
    assert roads.matrix(nodes[1:], nodes[1:]) == pytest.approx(
        np.array([[0, 10, 20], [20, 0, 10], [10, 20, 0]]), abs=0.003
    )


@pytest.mark.parametrize(
    ("limit", "words"), [("ROAD_NODES", "nodes"), ("ROAD_SHORTCUTS", "knit"), ("ROAD_LABELS", "entries")]
)
def test_too_large_a_network_is_refused(monkeypatch, limit, words):
    monkeypatch.setattr(limits, limit, 50)
    with pytest.raises(InputError, match=words):
        Roads(*town(0))
