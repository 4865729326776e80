import json
import shutil

import gymnasium
import numpy as np
import pytest

import csl_agents
import csl_env
import csl_lab
from csl_agents import Agent, Policy, make_population
from csl_env import InputError
from csl_env.games.kinds import KINDS
from support import GAMES, ROOT, csl, play_episode, stored_results


def diarist(diary):
    class Diarist(Agent):
        """Mostly keeps the default, less often after a good reward, and notes all it hears."""

        def reset(self):
            self.last = 0.0
            diary.append((self.name, "reset"))

        def act(self, observation):
            bold = self.rng.random() < (0.1 if self.last > 0 else 0.03)
            return self.action_space.sample() * bold

        def learn(self, observation, action, reward):
            self.last = reward
            diary.append((self.name, observation.tolist(), np.ravel(action).tolist(), reward))

    return Diarist


@pytest.mark.parametrize("game", GAMES)
def test_a_run_and_a_pettingzoo_loop_tell_agents_the_same(game):
    direct, looped, settings = [], [], {"coalitions": [[0, 1, 3], [2], [4]], "fine": 7}
    record = csl_lab.learn(game=game, population=diarist(direct), seed=3, **settings)
    env = csl_env.parallel_env(game, designer=KINDS[game].paper_designer, **settings)
    steps = play_episode(env, make_population(diarist(looped), env, seed=3), seed=3)
    assert direct == looped
    assert len(steps) == record["games"]
    assert [list(group) for group in env.estimate.groups] == record["estimate"]
    assert direct[:5] == [(name, "reset") for name in env.possible_agents]
    paid = [reward for _, rewards, _ in steps for reward in rewards.values()]
    assert [entry[-1] for entry in direct[5:]] == paid


def test_the_last_reward_holds_the_fine():
    def last_reward(fine):
        heard = []

        class Colluder(Agent):
            def act(self, observation):
                return observation[2::4].astype(int)

            def learn(self, observation, action, reward):
                heard.append(reward)

        assert csl_lab.learn(population=Colluder, coalitions=[[0, 1]], fine=fine)["exact"]
        return heard[-1]

    assert last_reward(0) - last_reward(10) == 20  # its own fine and its ally's


class Always(Agent):
    def __init__(self, action: int = 1):
        self.action = action

    def act(self, observation):
        return self.action


def test_a_dictionary_gives_each_agent_its_own_player():
    env = csl_env.parallel_env("auction", coalitions=[[0], [1], [2], [3]])
    players = {"agent_0": Always, "agent_2": lambda _: 2, "others": "best-response"}
    actions = make_population(players, env, seed=0).act(env.reset(seed=0)[0])
    assert list(actions.values()) == [1, 0, 2, 0]


@pytest.mark.parametrize(
    ("players", "cause"),
    [
        ({"agent_9": Always, "others": Always}, "no agent here: 'agent_9'"),
        ({"agent_0": Always, "agent_2": Always}, "no player for agent_1"),
        (Always(), "one agent, and cannot play 3"),
    ],
)
def test_players_that_do_not_match_the_agents_are_refused_by_name(players, cause):
    with pytest.raises(InputError, match=cause):
        csl_lab.learn(game="auction", agents=3, population=players)


def test_a_list_with_an_object_for_each_agent_warns_that_it_is_a_mix():
    env = csl_env.parallel_env("graphical", n_agents=3)
    with pytest.warns(UserWarning, match="use a dictionary"):
        make_population([lambda _: 0] * 3, env)


WRAPPERS = {
    "normalize_obs_v0": (-1, 1),
    "agent_indicator_v0": (),
    "dtype_v0": (np.float64,),
    "flatten_v0": (),
    "reshape_v0": ((5, 1),),
    "frame_stack_v1": (3,),
    "frame_stack_v2": (3,),
    "delay_observations_v0": (2,),
    "max_observation_v0": (2,),
    "pad_observations_v0": (),
}


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_no_observation_wrapper_changes_the_play_of_built_in_agents(wrapper):
    supersuit = pytest.importorskip("supersuit")
    base = csl_env.parallel_env("graphical", n_agents=6, designer="graphical-ig")
    env = getattr(supersuit, wrapper)(base, *WRAPPERS[wrapper])
    for seed in range(30):
        steps = play_episode(env, make_population("best-response", env, seed), seed)
        assert steps[-1][2]["agent_0"]["exact"]


def test_a_users_policy_gets_the_wrapped_observation():
    supersuit = pytest.importorskip("supersuit")
    env, seen = supersuit.agent_indicator_v0(csl_env.parallel_env("graphical", n_agents=4)), []
    observations, _ = env.reset(seed=0)
    make_population(lambda observation: seen.append(observation) or 0, env).act(observations)
    assert np.array_equal(seen, list(observations.values()))
    assert seen[0].shape == (9,)


def test_one_policy_in_two_seats_follows_each_seats_own_seed():
    class Coin(Policy):
        def __call__(self, observation):
            return (self.rng.random(len(observation) // 4) < 0.1).astype(int)

    def episode(with_neighbour):
        policy, seen = Coin(), []
        seat, neighbour = (gymnasium.make("csl/Coalition-v0", population=policy) for _ in "ab")
        seat.reset(seed=1)
        while not seen or not seen[-1][1]:
            if with_neighbour:
                neighbour.reset(seed=len(seen))
            seen.append(seat.step(1)[1:3])
        return seen

    assert episode(True) == episode(False)


def test_an_agent_can_ask_for_the_history():
    shapes = set()

    class Recalling(csl_agents.Agent):
        needs_history = True

        def act(self, observation):
            shapes.add((observation.shape, self.observation_space.shape))
            return 0

    csl_lab.learn(game="graphical", population=Recalling)
    assert shapes == {((14,), (14,))}


def test_the_example_learner_goes_from_a_command_to_a_study(tmp_path):
    for ending in ("py", "toml"):
        shutil.copy(ROOT / f"scripts/examples/my_learner.{ending}", tmp_path)
    assert len((tmp_path / "my_learner.py").read_text().splitlines()) < 30
    line = "learn --game graphical --designer robust --population my_learner:Bandit --json"
    assert json.loads(csl(*line.split(), cwd=tmp_path).stdout)["games"] > 0
    for workers in "12":
        csl("study", "my_learner.toml", "--workers", workers, "--out", workers, cwd=tmp_path)
    assert stored_results(tmp_path / "1") == stored_results(tmp_path / "2")


def test_rationality_shows_directed_games_apart():
    def usual_games_only(observation):
        return observation[2::4].astype(int) * (1 - observation[3::4].astype(int))

    from csl_agents.playing.rationality import measure_rationality

    env = csl_env.parallel_env(n_agents=6, coalitions=2)
    measured = measure_rationality(usual_games_only, env.setup.rules, env.setup.sampler, 30, 0)
    assert not any(tally.misses for tally in measured.widths)
    assert all(tally.misses == tally.unstable > 0 for tally in measured.directed)


def test_a_policy_may_return_one_array_again_and_again():
    buffer = np.zeros(6, dtype=int)

    def loyal(observation):
        buffer[:] = observation[2::4]
        return buffer

    assert csl_lab.learn(population=loyal, coalitions=3)["exact"]
