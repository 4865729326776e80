"""Users' wrappers in runs and studies."""

import numpy as np
import pytest
from pettingzoo.utils import BaseParallelWrapper

import csl_env
import csl_lab
from csl_agents import Agent, make_population
from csl_env import InputError
from support import GAMES, csl, stored_results

supersuit = pytest.importorskip("supersuit")
GROUPS = [[0, 1], [2], [3]]
PLUGIN = """
import csl_agents, supersuit

def stacked(env, frames: int = 2):
    return supersuit.frame_stack_v2(env, frames)

class Loyal(csl_agents.Agent):
    def act(self, observation):
        return int(observation[-3]) if len(observation) == 15 else 0
"""


def listener(heard):
    class Listener(Agent):
        def act(self, observation):
            return self.action_space.sample()

        def learn(self, observation, action, reward):
            heard.append((np.ravel(observation).tolist(), np.ravel(action).tolist(), reward))

    return Listener


@pytest.mark.parametrize("game", GAMES)
def test_a_wrapper_that_changes_nothing_gives_the_same_run(game):
    heard = [], []
    plain, wrapped = (
        csl_lab.learn(game=game, population=listener(own), wrapper=wrapper, warm_up=9, fine=3)
        | {"wrapper": None, "seconds": 0}
        for own, wrapper in zip(heard, (None, BaseParallelWrapper), strict=True)
    )
    assert plain == wrapped
    assert heard[0] == heard[1]


def test_agents_learn_from_wrapped_observations_and_rewards_in_the_warm_up_too():
    def wrapper(env):
        return supersuit.reward_lambda_v0(supersuit.agent_indicator_v0(env), lambda r: -r - 1)

    heard = []
    record = csl_lab.learn(population=listener(heard), wrapper=wrapper, agents=3, warm_up=5)
    assert len(heard) == 3 * (5 + record["games"])
    assert all(len(seen) == 15 and reward <= 0 for seen, _, reward in heard)


class Contrary(BaseParallelWrapper):
    def step(self, actions):
        return self.env.step({name: 1 - action for name, action in actions.items()})


def test_users_act_through_the_wrapper_and_built_in_agents_beside_them_do_not():
    players = {"agent_2": lambda seen: 1, "agent_3": lambda seen: 1, "others": "best-response"}
    with pytest.warns(UserWarning, match="best-response reads the game itself"):
        record = csl_lab.learn(
            game="graphical", coalitions=GROUPS, population=players, wrapper=Contrary
        )
    assert record["exact"]
    with pytest.warns(UserWarning, match="cannot reach"):
        assert csl_lab.learn(game="graphical", coalitions=GROUPS, wrapper=Contrary)["exact"]


def test_the_history_lies_inside_the_wrapper():
    class Recalling(Agent):
        needs_history = True

        def act(self, observation):
            assert observation.shape == (28,)
            return 0

    assert csl_lab.learn(
        game="graphical", population=Recalling, wrapper=lambda env: supersuit.frame_stack_v2(env, 2)
    )["games"]


class Broken(BaseParallelWrapper):
    def step(self, actions):
        return 1 / 0


@pytest.mark.parametrize(
    ("wrapper", "cause"),
    [
        (Broken, r"failed in step\(\): ZeroDivisionError"),
        (lambda env: None, "must return its environment"),
        (lambda env: csl_env.parallel_env(), "must return its environment"),
        (csl_env.DesignerWrapper, "did not play the run's game"),
        ("stack", "module:function"),
        ("math:pi", "a function of an environment"),
    ],
)
def test_a_bad_wrapper_is_named(wrapper, cause):
    with pytest.raises(InputError, match=cause):
        csl_lab.learn(game="graphical", population=lambda seen: 0, wrapper=wrapper)


def test_a_loop_hears_wrapped_rewards_or_warns():
    env, heard = supersuit.reward_lambda_v0(csl_env.parallel_env(n_agents=2), lambda r: 77), []
    population = make_population(listener(heard), env, 0)
    observations, rewards, *_ = population.step(env.reset(seed=0)[0])
    assert [reward for *_, reward in heard] == [*rewards.values()]
    assert min(rewards.values()) >= 77
    with pytest.warns(UserWarning, match=r"population\.step"):
        population.act(observations)


def test_a_study_varies_wrappers_and_notices_an_edit(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "wraps.py").write_text("from mine import stacked")
    (tmp_path / "s.toml").write_text(
        "runs = 2\n[grid]\ngame = 'graphical'\ncoalitions = 2\npopulation = 'mine:Loyal'\n"
        "wrapper = ['wraps:stacked', 'wraps:stacked:frames=3']"
    )
    csl("study", "s.toml", "--workers", 1, cwd=tmp_path)
    runs = stored_results(tmp_path / "out/s")
    assert [run["exact"] for run in runs] == [False, False, True, True]
    (tmp_path / "wraps.py").write_text("def stacked(env, frames=2): return env")
    assert "module wraps" in csl("study", "s.toml", expect=2, cwd=tmp_path).stderr
    assert stored_results(tmp_path / "out/s") == runs
