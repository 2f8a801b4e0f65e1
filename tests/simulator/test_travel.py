import networkx
import numpy as np
import pytest

from ridelab.policies import Nearest
from ridelab.simulator import (
    Cells,
    Fitted,
    Fleet,
    InputError,
    Manhattan,
    Matrix,
    Requests,
    Roads,
    Straight,
    World,
    simulate,
)
from ridelab.simulator.drives.hours import end_of_drive, work_between
from ridelab.simulator.drives.paths import place_along
from tests.support import Script, street_grid, travel_models

MODELS = travel_models()


def test_closed_forms():
    assert Straight(2).time((0, 0), [(3, 4), (0, 8)]).tolist() == [2.5, 4]
    assert Manhattan(1).time((0, 0), (3, 4)) == 7
    up_the_avenue = 100 * np.array([np.sin(np.radians(29)), np.cos(np.radians(29))])
    assert Manhattan(1, 29).time((0, 0), up_the_avenue) == pytest.approx(100)
    assert Cells(Straight(1), 100).time((10, 10), [(99, 1), (301, 499)]).tolist() == [0, 500]


@pytest.mark.parametrize("name", MODELS)
def test_bulk_questions_agree_and_the_triangle_inequality_holds(name):
    travel, points = MODELS[name], np.random.default_rng(0).uniform(-50, 3050, (120, 2))
    times = travel.matrix(points, points)
    assert times[3].tolist() == travel.time(points[3], points).tolist() and not np.diag(times).any()
    assert travel.nearest(points, points, 5)[0].tolist() == np.argsort(times, axis=0, kind="stable")[:5].T.tolist()
    assert travel.triangle and (times[:, None] <= times[:, :, None] + times + 1e-9).all()
    assert travel.symmetric == np.allclose(times, times.T)
    assert travel.slowed(2).matrix(points, points) == pytest.approx(2 * times)


@pytest.mark.parametrize("name", MODELS)
def test_no_chain_of_diversions_beats_the_direct_drive(name):
    travel, rng = MODELS[name], np.random.default_rng(1)
    others = travel.place(rng.uniform(0, 3000, (60, 2)))
    for start in others[:40]:
        here, elapsed = start, 0.0
        for target in others[rng.integers(60, size=4)]:
            share = rng.random() ** 2 if rng.random() < 0.7 else 0.99
            elapsed += share * travel.time(here, target)
            here = np.array(place_along(travel.metric, tuple(here), tuple(target), share))
            assert (elapsed + travel.time(here, others) >= travel.time(start, others) - 1e-6).all()


def test_roads_agree_with_networkx():
    nodes, edges, seconds = street_grid()
    metres = np.random.default_rng(0).integers(430, 600, len(edges))
    seconds = seconds + np.random.default_rng(1).integers(0, 64, len(edges)) / 64  # few ties
    roads, graph = Roads(nodes, [*edges, edges[0]], [*seconds, 999], [*metres, 1]), networkx.DiGraph()
    graph.add_edges_from(
        (a, b, {"weight": s, "metres": m}) for (a, b), s, m in zip(edges.tolist(), seconds, metres, strict=True)
    )
    assert roads.matrix(nodes, nodes) == pytest.approx(networkx.floyd_warshall_numpy(graph, range(64)))
    legs = simulate(World(Requests(0, nodes[[63]], nodes[[5]]), Fleet(nodes[:1]), roads), Nearest()).legs
    assert legs.distance_m.tolist() == [
        networkx.path_weight(graph, networkx.dijkstra_path(graph, *ends), "metres") for ends in ((0, 63), (63, 5))
    ]


def test_a_diverted_vehicle_drives_on_to_the_next_junction_of_a_one_way_street():
    corners = [(0, 0), (100, 0), (100, 100), (0, 100)]
    ring = Roads(corners, [(0, 1), (1, 2), (2, 3), (3, 0)], [10] * 4)
    orders = {0: lambda view: view.move(0, (0, 100)), 14: lambda view: view.assign(0, 0)}
    run = simulate(World(Requests(0, [(100, 0)]), Fleet([(0, 0)]), ring), Script(orders))
    assert run.legs[["to_x", "to_y"]].to_numpy()[0].tolist() == pytest.approx([100, 40])
    assert run.requests.pickup_s[0] == pytest.approx(50)


def test_a_matrix_says_whether_it_is_a_metric_and_refuses_gaps():
    points = [(0, 0), (1, 0), (2, 0)]
    assert not Matrix(points, [[0, 1, 3], [1, 0, 1], [2, 1, 0]]).triangle
    with pytest.raises(InputError, match="from location 1 to location 3"):
        Matrix(points, [[0, 1, np.inf], [1, 0, 1], [2, 1, 0]])


def test_a_fit_learns_a_slow_side_and_shrugs_off_odd_trips():
    rng = np.random.default_rng(0)
    a, b = rng.normal(0, 1500, (2, 5000, 2))
    on_the_way = a + np.linspace(0, 1, 20)[:, None, None] * (b - a)
    true = np.hypot(*(a - b).T) * (0.1 + 0.2 / (1 + np.exp(on_the_way[..., 0] / 1000))).mean(axis=0)
    model = Fitted(a[:4000], b[:4000], (true * np.where(rng.random(5000) < 0.03, 10, 1))[:4000])
    one_speed = Fitted(a[:99], b[:99], true[:99])
    error = np.median(np.abs(model.time(a, b) / true - 1)[4000:])
    assert error < 0.4 * one_speed.error and model.error == pytest.approx(error, rel=0.25)


def test_hourly_speeds_by_hand_and_first_in_first_out():
    speeds = np.array([1.0, 0.5] + [2.0] * 22)
    assert end_of_drive(speeds, 3000.0, 0.0, 600 + 1800 + 100) == 600 + 3600 + 50
    assert work_between(speeds, 3000.0, 0.0, 4250.0) == 2500
    assert np.all(np.diff([end_of_drive(speeds, 0.0, start, 900.0) for start in np.arange(0.0, 90_000, 97)]) > 0)
