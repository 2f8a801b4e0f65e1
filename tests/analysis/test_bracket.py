"""The potential bound, the plan made with hindsight, and the words that set a policy beside them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from ridelab.analysis import hindsight_run, lower_bound, metrics, plots
from ridelab.analysis.bounds.hindsight import guided_routes
from ridelab.analysis.bounds.potential import potential_bound, proven_delay_s
from ridelab.analysis.bounds.potential.jobs import jobs_of
from ridelab.analysis.bounds.potential.search import Stage, search
from ridelab.analysis.bounds.simple import earliest_pickups_s
from ridelab.analysis.text.answers import how_sure
from ridelab.analysis.text.gap import bracket_text
from ridelab.policies import Exact, Greedy, Periodic, Problem
from ridelab.policies.planning.greedy_plan import greedy_routes
from ridelab.policies.search import improve, schedule
from ridelab.scenarios import run
from ridelab.simulator import Fleet, Requests, audit, simulate
from tests.support import brute_force, line, nyc, random_world, travel_models

MODELS = ["straight", "manhattan", "fitted", "cells", "matrix", "roads"]
FINE = (Stage(30, 4, (0.05, 0.02), (3, 10)), Stage(60, 12, (0.02, 0.003), (10, 3000)))  # some 50 nodes for 6 requests


def small_problem(model, seed):
    """Odd seeds put everything on a few points, so that rides end where others start. Some vehicles start late."""
    world = random_world(seed, requests=6, vehicles=1 + seed % 3, travel=travel_models()[model], span=600)
    rng = np.random.default_rng(seed)
    if seed % 2:
        origin, destination = rng.integers(0, 3, (2, 6, 2)) * 1290.0
        world = replace(world, requests=Requests(world.requests.release_s, origin, destination))
    problem = Problem.of(replace(world, boarding_s=20 * (seed % 4 == 0)))
    return replace(problem, ready_s=rng.uniform(0, 300, problem.vehicles) * (seed % 5 < 2))


def potential_of(problem, speed_factor=1.0):
    earliest = earliest_pickups_s(problem)
    speed, roads = problem.travel.top_speeds(np.vstack([problem.start, problem.origin, problem.destination]))
    jobs = jobs_of(problem, earliest, speed * speed_factor, roads * (1, 1, 1, 1, speed_factor))
    return search(jobs, FINE), brute_force(problem) - (earliest + problem.ride_s).sum()


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_no_potential_proves_more_than_brute_force_finds(model):
    proven, least = [], []
    for seed in range(12):
        problem = small_problem(model, seed)
        potential, least_delay_s = potential_of(problem)
        found = potential.values
        rough = found + problem.rng.normal(0, 5, found.shape) * (found != 0)
        for values in found, 3 * found, rough, found**2 / 300:  # all but the first break the rule badly
            assert proven_delay_s(potential._replace(values=values)) <= least_delay_s + 1e-6
        proven.append(proven_delay_s(potential))
        least.append(least_delay_s)
    assert sum(proven) > 0.4 * sum(least)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["straight", "roads"])
def test_that_check_would_catch_a_speed_that_drives_can_beat(model):
    found = [potential_of(small_problem(model, seed), speed_factor=0.3) for seed in range(6)]
    assert any(proven_delay_s(potential) > least_delay_s + 1 for potential, least_delay_s in found)


@pytest.mark.parametrize("slowness", [1, 1.7])
@pytest.mark.parametrize("model", MODELS[:-1])
def test_no_drive_beats_the_top_speed(model, slowness):
    problem = Problem.of(random_world(0, requests=200, travel=travel_models()[model].slowed(slowness)))
    speed, _ = problem.travel.top_speeds(np.vstack([problem.origin, problem.destination]))
    jobs = jobs_of(problem, problem.release_s, speed, np.zeros((0, 5)))
    metres = np.linalg.norm(jobs.destination[:, None] - jobs.origin, axis=2)
    spare_s = problem.release_s - jobs.zero_s - jobs.start_s  # of the drive, the jobs take this much in
    leave_s = jobs.length_s - problem.ride_s - spare_s
    drive_s = problem.travel.matrix(problem.destination, problem.origin) - leave_s[:, None] - spare_s
    assert 0.8 < (metres / speed / np.maximum(drive_s, 1e-6)).max() <= 1 + 1e-6


def test_the_bracket_closes_on_a_case_worked_by_hand():
    """Knowing the future, the vehicle waits at 100 from time 100. It is back there 20 s after the first pickup."""
    world = line([(200, 100, 110), (205, 100, 150)], boarding_s=3)
    assert lower_bound(world).wait_s <= metrics(hindsight_run(world))["mean_wait_s"] == (0 + 18) / 2
    assert lower_bound(world).wait_s > 4


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_the_optimum_lies_in_the_bracket(model):
    world = replace(random_world(3, 9, 2, travel_models()[model], span=900), boarding_s=10, alighting_s=15)
    best_s = metrics(simulate(world, Periodic(Exact()), "all"))["mean_wait_s"]
    hindsight = hindsight_run(world)
    assert 0.5 * best_s < lower_bound(world).wait_s <= best_s + 1e-6 and audit(hindsight) == []
    assert metrics(hindsight)["mean_wait_s"] == pytest.approx(best_s, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["fitted", "roads"])
def test_a_busy_town_is_bracketed_and_its_guided_plan_is_good(model, monkeypatch):
    monkeypatch.setattr(schedule, "CITY_REQUESTS", 100)
    world = random_world(0, requests=700, vehicles=90, travel=travel_models()[model], span=2400)
    problem = Problem.of(world)
    guided = guided_routes(problem)
    costs = [problem.cost(routes) for routes in (improve(problem, guided, 300_000), guided, greedy_routes(problem))]
    wait_s, guided_s, greedy_s = (np.array(costs) - (problem.release_s + problem.ride_s).sum()) / 700
    bound_s = (potential_bound(problem, earliest_pickups_s(problem)) - (problem.release_s + problem.ride_s).sum()) / 700
    assert 0.3 * wait_s < bound_s < wait_s < guided_s < greedy_s


@pytest.mark.slow
def test_the_bound_on_the_real_hour():
    assert 165 <= lower_bound(nyc("nyc_hour", 4500)).wait_s < 226  # a plan with that wait is known


def test_where_no_bound_applies_there_is_still_a_plan():
    world = replace(random_world(0, 30, 3), noise=0.2, fleet=Fleet(np.zeros((3, 2)), seats=2))
    assert lower_bound(world).wait_s is None
    assert metrics(hindsight_run(world))["mean_wait_s"] < metrics(simulate(world, Greedy()))["mean_wait_s"]


@pytest.mark.slow
def test_a_scenario_gets_both_columns_a_sentence_and_a_plot():
    keys = {"demand": {"synthetic": {"requests": 25, "duration": 900}}, "fleet": {"size": 5}, "replications": 2}
    results = run(keys, policies=["nearest", "greedy"], bound=True, sweep={"travel.noise": [0, 0.1]}, quiet=True)
    exact, noisy = results.summary[:4], results.summary[4:]
    assert (exact.wait_bound_s <= exact.hindsight_wait_s).all() and (exact.hindsight_wait_s < exact.mean_wait_s).all()
    assert (exact.mean_wait_s - exact.wait_bound_s).tolist() == pytest.approx(
        (exact.mean_latency_s - exact.latency_bound_s).tolist()
    )
    assert noisy.wait_bound_s.isna().all() and noisy.hindsight_wait_s.notna().all()
    replayed = pd.read_parquet(results.folder / "bounds/hindsight_k5_s0_r0/requests.parquet")
    assert (replayed.pickup_s - replayed.release_s).mean() == pytest.approx(exact.hindsight_wait_s[0])
    assert f"between {exact.wait_bound_s.mean():,.0f} and" in repr(results) and "No lower bound: with travel" in repr(
        results
    )
    bars = plots.bracket(results, ax=Figure().add_subplot()).patches
    ends = [bar.get_x() + bar.get_width() for bar in bars[::2]]
    assert ends == pytest.approx(exact[["wait_bound_s", "hindsight_wait_s", "mean_wait_s"]][::2].mean().tolist())


def runs_with(**waits_s):
    rows = [
        {"policy": policy, "replication": replication, "mean_wait_s": wait_s}
        for policy, waits in waits_s.items()
        for replication, wait_s in enumerate(waits)
    ]
    return pd.DataFrame(rows).assign(fleet=9, share_served=1.0, occupancy=1.0)


@pytest.mark.parametrize(
    ("bound_s", "hindsight_s", "foresight", "words"),
    [
        (20, 50, 0, "is between 20 and 50 s: no policy that serves everyone can do better. a gives 100 s, so deciding"),
        (20, 50, 0, "deciding live costs at most 80 s"),
        (20, 50, "all", "can do better. a gives 100 s."),
        (50, 50, 0, "the best possible mean wait is 50 s"),
        (
            20,
            110,
            0,
            "between 20 and 100 s: no policy that serves everyone can do better. a gives 100 s, and",
        ),
        (np.nan, 50, 0, "the best plan found with hindsight has a mean wait of 50 s. a gives 100 s."),
        (20, np.nan, 0, "With 9 vehicles, no policy that serves everyone can bring the mean wait below 20 s. a gives"),
    ],
)
def test_the_sentence_claims_only_what_is_known(bound_s, hindsight_s, foresight, words):
    runs = runs_with(b=[200], a=[100]).assign(wait_bound_s=bound_s, hindsight_wait_s=hindsight_s)
    assert words in bracket_text(runs, {"policies": {"a": {"foresight": foresight}}})


def test_a_winner_is_sure_only_if_it_is_clear_of_every_rival():
    baseline, best = [300, 310, 290, 305], [100, 110, 90, 105]
    assert how_sure(runs_with(base=baseline, near=[90, 130, 85, 112], best=best), {}).startswith(
        "best is not clearly ahead of all the others. It leads near by 3 s"
    )
    assert "is clearly ahead" in how_sure(runs_with(base=baseline, near=[120, 131, 109, 126], best=best), {})
    assert "no interval" in how_sure(runs_with(base=[300], best=[100]), {})
    picky = runs_with(base=baseline, picky=best).assign(share_served=[0.9, 0.91, 0.9, 0.9, 0.5, 0.52, 0.48, 0.5])
    assert how_sure(picky, {}).startswith("base is clearly ahead in riders served. It leads picky by 40 points")
