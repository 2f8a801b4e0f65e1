"""The Gymnasium environments."""

from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

import ridelab
from ridelab.analysis import metrics
from ridelab.gym import as_policy
from ridelab.policies import Nearest
from ridelab.simulator import InputError, PolicyError, audit
from tests.support import trips_csv

NAMES = ["ridelab/Rebalance-v0", "ridelab/Dispatch-v0"]
CITY = {"demand": {"synthetic": {"requests": 120}}, "fleet": {"size": 30}}
SERVICE = {
    "demand": {
        "synthetic": {"requests": 120},
        "patience": 400,
        "prebook": {"share": 0.3},
        "parties": {1: 0.8, 2: 0.1, 9: 0.1},
    },
    "fleet": {
        "size": 20,
        "types": [{"name": "car", "share": 0.7}, {"name": "van", "seats": 2}],
        "return_to_start": True,
    },
    "travel": {"noise": 0.2},
    "warmup": 600,
}


def agent(seen):
    """It varies its actions, but only by what it sees."""
    if isinstance(seen, dict):
        return int(seen["request"][2] * 100 + seen["request"][1] * 7) % len(seen["action_mask"])
    return seen[:, 3] / max(seen[:, 3].max(), 1)


def episode(env, act=agent, **reset):
    observation, info = env.reset(**reset)
    steps, is_over = [(info["time_s"], observation, 0.0)], False
    while not is_over:
        assert observation in env.observation_space
        observation, reward, is_over, _, info = env.step(act(observation))
        steps.append((info["time_s"], observation, reward))
    return steps


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", NAMES)
def test_it_passes_gymnasium_s_checks(name):
    check_env(gymnasium.make(name, scenario=CITY).unwrapped)


@pytest.mark.parametrize("scenario", [CITY, SERVICE, "meals"], ids=["city", "service", "meals"])
@pytest.mark.parametrize("name", NAMES)
def test_rewards_sum_to_the_total_wait_and_the_agent_as_a_policy_gives_the_same_run(name, scenario):
    env = gymnasium.make(name, scenario=scenario)
    rewards = [reward for _, _, reward in episode(env, options={"replication": 2})]
    run = env.unwrapped.run
    riders = run.requests[~run.requests.warmup]
    waited_s = (riders.pickup_s.fillna(riders.left_s) - riders.release_s).clip(lower=0)
    assert sum(rewards) == pytest.approx(-metrics(run)["total_wait_s"]) and audit(run) == []
    if waited_s.notna().all():
        assert sum(rewards) == pytest.approx(-waited_s.sum()) and max(rewards) < 1e-6
        assert abs(rewards[-1]) < 0.2 * waited_s.sum()  # they are paid along the way
    same = ridelab.simulate(ridelab.world(scenario, 2), as_policy(env, agent))
    pd.testing.assert_frame_equal(same.legs, run.legs, check_exact=True)


@pytest.mark.parametrize(("name", "act"), [(NAMES[0], lambda seen: 0 * seen[:, 0]), (NAMES[1], lambda seen: 0)])
def test_the_plainest_action_is_nearest(name, act):
    env = gymnasium.make(name, scenario=CITY, size=15)
    episode(env, act, options={"replication": 0})
    pd.testing.assert_frame_equal(
        env.unwrapped.run.legs, ridelab.simulate(ridelab.world(CITY, size=15), Nearest()).legs
    )


def test_an_agent_that_always_defers_still_ends_its_episode():
    env = gymnasium.make(NAMES[1], scenario=CITY, size=200, candidates=2, defer=10)
    episode(env, lambda seen: 2, seed=0)
    run = env.unwrapped.run
    assert (run.assignments.set_index("id").time_s - run.requests.release_s).to_numpy() == pytest.approx(200)


@pytest.mark.parametrize("name", NAMES)
def test_a_seed_repeats_and_draws_no_replication_of_an_experiment(name):
    env = gymnasium.make(name, scenario=CITY)
    np.testing.assert_equal(episode(env, seed=1), episode(env, seed=1))
    drawn = {env.reset(seed=seed)[1]["replication"] for seed in range(3)}
    assert len(drawn) == 3 and min(drawn) >= 100_000


@pytest.mark.parametrize("name", NAMES)
def test_nothing_that_is_seen_depends_on_later_requests(name):
    pd.DataFrame(np.random.default_rng(0).uniform(-2000, 2000, (20, 2)), columns=["x", "y"]).to_csv(
        "v.csv", index=False
    )
    Path("a.csv").write_text(trips_csv(80))
    trips = pd.read_csv("a.csv")
    trips[trips.release < 900].to_csv("b.csv", index=False)
    Path("b.csv").write_text(Path("b.csv").read_text() + "999,1500,9000,9000,0,0\n")
    seen = []
    for file in "a.csv", "b.csv":
        scenario = {"demand": {"file": file}, "fleet": {"start": "v.csv"}, "foresight": "all"}
        env = gymnasium.make(name, scenario=scenario, **({"areas": 4} if name == NAMES[0] else {}))
        seen.append([step for step in episode(env, seed=0) if step[0] < 900])
    assert len(seen[0]) > 5
    np.testing.assert_equal(*seen)


@pytest.mark.parametrize("mode", ["sync", pytest.param("async", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", NAMES)
def test_it_works_in_a_vector(name, mode):
    envs = gymnasium.make_vec(name, 2, mode, scenario={"demand": {"synthetic": {"requests": 15, "duration": 600}}})
    envs.reset(seed=0)
    ended = sum(envs.step(envs.action_space.sample())[2] for _ in range(120))
    envs.close()
    assert ended.min() >= 2


def test_an_agent_is_compared_like_any_policy():
    env = gymnasium.make(NAMES[0], scenario=CITY, dispatcher={"use": "matching", "period": 60})
    policies = ["nearest", {"use": as_policy(env, agent), "label": "agent"}]
    results = ridelab.run(CITY, policies=policies, replications=2, quiet=True)
    rewards = [reward for _, _, reward in episode(env, options={"replication": 1})]
    assert results.summary.total_wait_s.iloc[-1] == pytest.approx(-sum(rewards))
    assert results.comparison.query("metric == 'mean_wait_s'").ci_low.notna().all()


@pytest.mark.parametrize(
    ("name", "keys", "action"), [(NAMES[0], {"areas": 5}, [np.nan]), (NAMES[1], {"defer": 0}, 1.5)]
)
def test_wrong_arguments_and_actions_are_refused(name, keys, action):
    with pytest.raises(InputError):
        gymnasium.make(name, scenario=CITY, **keys)
    env = gymnasium.make(name, scenario=CITY).unwrapped
    env.reset()
    with pytest.raises(PolicyError, match="an action must be"):
        env.step(action)
    with pytest.raises(PolicyError, match="an action must be"):
        ridelab.simulate(ridelab.world(CITY), as_policy(env, lambda seen: ([0, 0], None)))
    with pytest.raises(InputError, match="trained live"):
        ridelab.simulate(ridelab.world(CITY), as_policy(env, agent), "all")
    with pytest.raises(InputError, match="only option"):
        env.reset(options={"replicaton": 1})


@pytest.mark.parametrize(("name", "count", "span"), [(NAMES[0], "areas", "every"), (NAMES[1], "candidates", "defer")])
def test_what_libraries_pass_is_taken(name, count, span):
    numbers = {count: 4, span: 60, "size": 20}
    ours = gymnasium.make(name, scenario=CITY, replications=[0, 1, 2], **numbers)
    theirs = {key: np.int64(value) for key, value in numbers.items()}
    theirs = gymnasium.make(name, scenario=CITY, replications=np.arange(3), render_mode=None, **theirs)
    np.testing.assert_equal(theirs.reset(seed=np.int64(3)), ours.reset(seed=3))
    assert theirs.reset(options={"replication": np.int32(2)})[1]["replication"] == 2
    with pytest.raises(InputError, match="render_mode must be None"):
        type(ours.unwrapped)(CITY, render_mode="human")
