"""What the means hide is said in the terminal and at the top of the report."""

import numpy as np
import pandas as pd
import pytest

from ridelab import run, simulate
from ridelab.analysis.text.cautions import queue_growth
from ridelab.policies import Nearest
from ridelab.simulator import Fleet, Requests, Straight, World


def one_queue(load, hours, seed, patience=np.inf):
    """Ten vehicles, and round trips of ten minutes from one point."""
    rng, count = np.random.default_rng(seed), round(60 * load * hours)
    points = np.zeros((count, 2))
    requests = Requests(rng.uniform(0, 3600 * hours, count), points, ride_s=np.full(count, 600.0), patience_s=patience)
    return simulate(World(requests, Fleet(np.zeros((10, 2))), Straight(1)), Nearest()).requests


@pytest.mark.parametrize("seed", range(5))
def test_only_a_queue_that_grows_for_hours_is_found(seed):
    span_s, riders = queue_growth(one_queue(1.5, 8, seed))
    assert 6 * 3600 < span_s <= 8 * 3600 and riders == pytest.approx(0.5 * 60 * 8, rel=0.1)
    assert queue_growth(one_queue(0.8, 8, seed)) is None
    assert queue_growth(one_queue(3, 1, seed)) is None
    for load in 1.2, 2:
        assert queue_growth(one_queue(load, 8, seed, patience=1500)) is None


def day_with_a_rush():
    rng = np.random.default_rng(0)
    release = np.concatenate([rng.uniform(0, 20 * 3600, 100), rng.uniform(8 * 3600, 11 * 3600, 500)])
    columns = ["origin_x", "origin_y", "destination_x", "destination_y"]
    return pd.DataFrame(rng.uniform(0, 5000, (600, 4)), columns=columns).assign(release=release)


@pytest.mark.slow
def test_a_long_window_gets_a_fleet_for_its_rush_and_a_smaller_one_gets_a_warning():
    keys = {"demand": {"file": day_with_a_rush()}, "travel": {"speed": 5}, "policies": "nearest", "quiet": True}
    fitted = run({}, **keys)
    assert fitted.summary.mean_wait_s[0] < 300 and fitted.cautions == []
    short = run({}, **keys, fleet={"size": 12}, out="out")
    for text in repr(short), short._repr_html_(), (short.folder / "report.html").read_text("utf-8").split("<h2>")[0]:
        assert "Warning: under nearest with 12 vehicles, the queue grows for hours, up to" in text


@pytest.mark.slow
def test_a_need_that_fares_far_worse_is_named_with_its_figures():
    demand = {"synthetic": {"requests": 80, "duration": "2 h"}, "needs": {"ramp": "25%"}, "patience": 900}
    keys = {"demand": demand, "policies": "nearest", "replications": 4, "quiet": True}
    types = [{"name": "car", "count": 23}, {"name": "van", "count": 1, "offers": "ramp"}]
    results = run({}, **keys, fleet={"types": types}, out="out")
    riders = pd.concat(results.run(replication=day).requests for day in range(4))
    served = (riders.status == "served").groupby(riders.needs).mean()
    words = f"only {served['ramp']:.0%} of the riders who need ramp are served, against {served['']:.0%} of the others"
    assert words in repr(results) and words in (results.folder / "report.html").read_text("utf-8").split("<h2>")[0]
    assert run({}, **keys, fleet={"size": 24, "offers": "ramp"}).cautions == []


def test_so_is_an_area():
    trips = day_with_a_rush()[:100].assign(origin_x=np.where(np.arange(100) < 20, 20_500, 500), origin_y=500)
    results = run(
        {},
        demand={"file": trips},
        fleet={"size": 30, "start": [0, 0]},
        travel={"speed": 10},
        policies="nearest",
        quiet=True,
    )
    riders = results.run().requests
    far_s = (riders.pickup_s - riders.release_s)[riders.origin_x > 1000].mean()
    [caution] = results.cautions
    assert f"the riders from the 1 km square 20 E, 0 N (in km) wait {far_s:,.0f} s on average" in caution
