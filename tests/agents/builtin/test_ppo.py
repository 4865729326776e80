"""The population `ppo`, and whole transitions."""

import logging

import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete
from pettingzoo import ParallelEnv

import csl_env
import csl_lab
from csl_agents import Agent, make_population
from csl_agents.builtin.ppo.rollout import Rollout
from outside_games import Motley


@pytest.mark.parametrize("game", ["graphical", "auction"])
def test_a_run_gives_the_transitions_that_the_environment_does(game):
    heard = []

    class Listener(Agent):
        def act(self, observation):
            return int(self.rng.integers(2))

        def learn_from(self, step):
            heard.append([np.asarray(part).tolist() for part in step])

    csl_lab.learn(game=game, population=Listener, designer="ig-majority", max_games=9, seed=3)
    in_a_run = heard.copy()
    heard.clear()
    env = csl_env.parallel_env(game, designer="ig-majority", max_games=9)
    population, (observations, _) = make_population(Listener, env, 3), env.reset(seed=3)
    while env.agents:
        observations, *_ = population.step(observations)
    assert heard == in_a_run
    assert [step[5] for step in heard] == [False] * 48 + [True] * 6


def test_advantages_stop_at_an_end_whatever_the_observations_are():
    rollout = Rollout(5, 1, 1, 2, continuous=False)
    rollout.observations[:, 0], rollout.following[:, 0] = [0, 7, 2, 8, 9], [1, 2, 3, 4, 5]
    rollout.rewards[:], rollout.terminated[1], rollout.truncated[3] = 1, True, True
    _, advantages = rollout.credit(np.zeros(5), np.full(5, 2.0), 0.5, 0.5)
    assert advantages.tolist() == [2 + 0.25 * 1, 1, 2 + 0.25 * 2, 2, 2]


class Aim(ParallelEnv):
    """One agent, who loses the distance of its action from a target."""

    def __init__(self, space, target):
        self.possible_agents, self.space, self.target = ["a"], space, target

    def observation_space(self, agent):
        return Discrete(1)

    def action_space(self, agent):
        return self.space

    def reset(self, seed=None, options=None):
        self.agents = ["a"]
        return {"a": 0}, {"a": {}}

    def step(self, actions):
        assert self.space.contains(actions["a"])
        miss = abs(float(actions["a"][0]) - self.target)
        return {"a": 0}, {"a": -miss}, {"a": False}, {"a": False}, {"a": {}}


@pytest.mark.rl
@pytest.mark.parametrize(
    ("space", "target"),
    [
        (Box(5, np.inf, (1,)), 7),
        (Box(-np.inf, -5, (1,)), -5.5),
        (Box(0, 4, (1,), np.int64), 4),
        (Box(-np.finfo("f").max, np.finfo("f").max, (1,)), 1),
    ],
)
def test_ppo_plays_well_in_any_box_and_leaves_rays_loggers_alone(space, target):
    logger = logging.getLogger("ray._common.deprecation")
    before = logger.level, logger.filters.copy()
    env = Aim(space, target)
    population, (observations, _) = make_population("ppo:discount=0,batch=64", env, 0), env.reset()
    rewards = [population.step(observations)[1]["a"] for _ in range(3000)]
    assert np.mean(rewards[-200:]) > -0.4
    assert (logger.level, logger.filters) == before


@pytest.mark.rl
def test_ppo_learns_in_the_warm_up_and_a_seed_gives_one_run():
    import ray
    import torch

    def played():
        options = {"observe": "partner", "coalitions": [[0, 1]], "warm_up": 1200}
        return csl_lab.learn(game="graphical", population="ppo:batch=64", **options)

    running, state = ray.is_initialized(), torch.get_rng_state()
    record = played()
    assert record["learning"]["allies"][-1] > 0.75 > record["learning"]["allies"][0]
    assert played()["learning"] == record["learning"]
    assert ray.is_initialized() == running
    assert torch.equal(state, torch.get_rng_state())


@pytest.mark.rl
def test_ppo_plays_every_kind_of_space_and_obeys_masks():
    """The environment checks each action."""
    options = {"population": "ppo:batch=32,minibatch=16", "warm_up": 100, "max_games": 100}
    record = csl_lab.learn(game=Motley, **options)
    assert (record["games"], record["doubts"]) == (100, [])
    assert set(record["curves"]) == {"steps", "payoff", "luck"}


@pytest.mark.rl
def test_acting_in_numpy_agrees_with_the_module():
    import torch

    env = csl_env.parallel_env("congestion", n_agents=3, max_cycles=40)
    population = make_population("ppo:batch=8,learning_rate=0.02", env, 0)
    observations, _ = env.reset(seed=0)
    while env.agents:
        observations, *_ = population.step(observations)
    agents = [each.agent for each in population._population._boundaries.values()]
    actors = agents[0].actors
    actors.noise[:] = 0
    for row, agent in enumerate(agents):
        with torch.no_grad():
            scores = agent.learner.module.actor(torch.as_tensor(actors.observations[row]))
        assert actors.sample()[row].tolist() == scores.reshape(3, 3).argmax(1).tolist()


@pytest.mark.rl
def test_a_small_cut_of_the_study_deep(tmp_path):
    from csl_lab.study.plan import BUILT_IN

    text = BUILT_IN["deep"].read_text().replace("runs = ", "runs = 1 #")
    text = text.replace("warm_up = ", "max_games = 30\nwarm_up = 30 #")
    (tmp_path / "deep.toml").write_text(text.replace("wash_out = ", "wash_out = 10 #"))
    records = csl_lab.run_study(tmp_path / "deep.toml", tmp_path / "out", workers=1)
    assert [record["status"] != "failed" for record in records] == [True] * 6
