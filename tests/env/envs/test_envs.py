"""What PettingZoo, and the libraries built on it, need from every environment."""

import copy
import pickle

import numpy as np
import pytest
from gymnasium import spaces
from pettingzoo import test as official

from csl_env import DesignerWrapper, InputError
from support import GAMES, make_env

VARIANTS = [
    *((game, {}) for game in GAMES),
    ("auction", {"bids": "continuous"}),
    ("designed-auction", {"bids": "continuous"}),
    ("congestion", {"directed_share": 0.5}),
]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo")


@pytest.fixture(params=VARIANTS, ids=lambda variant: "-".join([variant[0], *variant[1]]))
def make(request):
    game, fixed = request.param
    return lambda form="parallel", **arguments: make_env(game, form, **fixed, **arguments)


@pytest.fixture(params=["plain", "wrapped", "designed"])
def env(make, request):
    if request.param == "designed":
        return make(designer="robust", max_games=12)
    env = make(max_cycles=12)
    return DesignerWrapper(env, max_games=12) if request.param == "wrapped" else env


def random_actions(env, seed=0):
    space = env.action_space("agent_0")
    space.seed(seed)
    return {agent: space.sample() for agent in env.agents}


def rest_of_episode(env):
    steps = []
    while env.agents:
        observations, rewards, *_ = env.step(random_actions(env, len(steps)))
        steps.append((np.array(list(observations.values())).tolist(), rewards))
    return steps


def test_pettingzoos_own_tests_pass(make):
    official.parallel_api_test(make(), num_cycles=100)
    official.api_test(make("aec"), num_cycles=100)
    official.parallel_seed_test(make)
    official.seed_test(lambda: make("aec"), num_cycles=100)
    official.state_test(make("aec"), make())
    official.render_test(lambda **arguments: make("aec", **arguments))


def test_pettingzoos_parallel_tests_pass_on_the_wrapper(make):
    official.parallel_api_test(DesignerWrapper(make()), num_cycles=100)
    official.parallel_seed_test(lambda: DesignerWrapper(make(), flip=0.1))


def test_spaces_are_plain_and_shared(env):
    for agent in env.possible_agents:
        observation_space, action_space = env.observation_space(agent), env.action_space(agent)
        assert isinstance(observation_space, spaces.Box)
        assert len(observation_space.shape) == 1
        assert isinstance(action_space, spaces.Discrete | spaces.MultiDiscrete | spaces.Box)
        assert observation_space == env.observation_space("agent_0")
        assert action_space == env.action_space("agent_0")


def test_every_step_serves_every_agent_in_fresh_dictionaries(env):
    observations, first_infos = env.reset(seed=0, options={"unknown": 1})
    everyone, count = set(env.possible_agents), 0
    while env.agents:
        assert set(env.agents) == everyone
        step = env.step(random_actions(env, count := count + 1))
        observations, _, terminations, truncations, infos = step
        for agent in everyone:
            assert observations[agent].dtype == np.float32
            assert env.observation_space(agent).contains(observations[agent])
            assert set(infos[agent]) <= set(first_infos[agent])  # or TorchRL drops or refuses them
            assert (terminations[agent] or truncations[agent]) == (not env.agents)
        assert env.state_space.contains(env.state())
        for dictionary in step:
            assert set(dictionary) == everyone
            dictionary["__all__"] = False  # as RLlib does
    assert 0 < count <= 12


def test_copies_keep_the_game_in_progress(env):
    env.reset(seed=3)
    env.step(random_actions(env))
    deep, pickled = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    expected = rest_of_episode(env)
    assert expected
    assert rest_of_episode(deep) == rest_of_episode(pickled) == expected


def test_unseeded_copies_of_a_new_environment_differ(make):
    env = make(n_agents=30)
    copies = [pickle.loads(pickle.dumps(env)) for _ in range(4)]
    for each in copies:
        each.reset()
    assert len({each.state().tobytes() for each in copies}) > 1


def test_a_seed_decides_later_episodes_too(make):
    def states():
        env = make(n_agents=30)
        return [(env.reset(seed), env.state().tobytes())[1] for seed in (5, None, None)]

    assert states() == states()
    assert len(set(states())) == 3


def test_max_cycles_can_be_set_from_outside(make):
    env = make()
    env.max_cycles = 3
    env.reset(seed=0)
    assert len(rest_of_episode(env)) == 3


def test_the_aec_form_pays_what_the_parallel_one_does(make):
    parallel, aec = make(), make("aec")
    parallel.reset(seed=1)
    aec.reset(seed=1)
    for number in range(10):
        actions = random_actions(parallel, number)
        observations, rewards, *_ = parallel.step(actions)
        for agent in aec.agents:
            aec.step(actions[agent])
        assert aec.rewards == rewards
        assert all(np.array_equal(aec.observe(a), observations[a]) for a in aec.agents)


@pytest.mark.parametrize("mode", [None, "ansi", "rgb_array"])
def test_rendering_does_not_change_the_games(make, mode):
    watched, alone = (DesignerWrapper(make(render_mode=each)) for each in (mode, None))
    assert watched.render_mode == mode
    for env in (watched, alone):
        env.reset(seed=0)
        env.step(random_actions(env))
    shown = watched.render("an argument from RLlib")
    if mode == "ansi":
        assert all(word in shown for word in ("Game 1", "deviated", "truth", "estimate"))
    elif mode == "rgb_array":
        assert (shown.dtype, shown.ndim, shown.shape[2]) == (np.uint8, 3, 3)
        assert (shown == (0xD5, 0x5E, 0x00)).all(axis=2).any()  # the colour of a deviator
    assert rest_of_episode(watched) == rest_of_episode(alone)


@pytest.mark.parametrize("sharing", [0, 0.5, 1])
def test_rewards_share_allies_payoffs(make, sharing):
    groups = [[0, 1, 3], [2, 5], [4]]
    env = make(coalitions=groups, reward_sharing=sharing, switching_cost=0.25)
    env.reset(seed=0)
    while env.agents:
        _, rewards, _, _, infos = env.step(random_actions(env, env.current_run("test").games))
        for group in groups:
            own = [infos[f"agent_{i}"]["payoff"] for i in group]
            for i, payoff in zip(group, own, strict=True):
                expected = payoff + sharing * (sum(own) - payoff)
                assert rewards[f"agent_{i}"] == pytest.approx(expected)


def test_the_switching_cost_is_paid_for_each_seat_in_play():
    env = DesignerWrapper(make_env("normal-form", n_agents=3, switching_cost=0.25), "ig")
    env.reset(seed=0)  # agent 0 meets agents 1 and 2; the other entries are ignored
    *_, infos = env.step({"agent_0": [1, 1, 1], "agent_1": [1, 0, 0], "agent_2": [0, 1, 1]})
    assert list(infos.values()) == [
        {"payoff": 3 + 0 - 0.5, "deviated": True},
        {"payoff": 3 - 0.25, "deviated": True},
        {"payoff": 5, "deviated": False},
    ]


@pytest.mark.parametrize("game", GAMES)
def test_an_observation_says_nothing_about_other_coalitions(game):
    def first_view(groups, seed):
        return make_env(game, coalitions=groups).reset(seed)[0]["agent_0"].tolist()

    for seed in range(20):
        assert first_view([[0, 1], [2, 3, 4]], seed) == first_view([[0, 1], [2], [3], [4]], seed)


@pytest.mark.parametrize("n", [1, 2])
def test_tiny_environments_work(make, n):
    env = make(n_agents=n, max_cycles=5)
    env.reset(seed=0)
    assert len(rest_of_episode(env)) == 5


@pytest.mark.parametrize("bad", [7, -1, 0.5, float("nan"), "defect", None, [0, 0]])
def test_an_action_outside_its_space_is_refused_and_nothing_is_lost(make, bad):
    env, aec = make(), make("aec")
    if bad in (7, -1, 0.5) and isinstance(env.action_space("agent_0"), spaces.Box):
        bad = [bad, bad]  # a bid is clipped instead
    env.reset(seed=0)
    aec.reset(seed=0)
    before = env.state()
    with pytest.raises(InputError, match="agent_2 is outside its space"):
        env.step({**random_actions(env), "agent_2": bad})
    with pytest.raises(InputError, match="agent_0 is outside its space"):
        aec.step(bad)
    assert np.array_equal(env.state(), before)


def test_misuse_is_named(make):
    for form in ("parallel", "aec"):
        with pytest.raises(RuntimeError, match="before reset"):
            make(form).step({})
    env = make(max_cycles=1)
    env.reset(seed=0)
    actions = random_actions(env)
    with pytest.raises(InputError, match="no action for agent_1"):
        env.step({"agent_0": actions["agent_0"]})
    with pytest.raises(InputError, match="unknown agents: agent_9"):
        env.step({**actions, "agent_9": 0})
    env.step(actions)
    with pytest.raises(RuntimeError, match="has ended"):
        env.step(actions)


@pytest.mark.parametrize(
    ("game", "arguments", "cause"),
    [
        ("normal-form", {"n_agents": 10**9}, "limit of 2,000"),
        ("normal-form", {"bids": "continuous"}, "no bids"),
        ("normal-form", {"switching_cost": -1}, "at least 0"),
        ("normal-form", {"reward_sharing": float("nan")}, "finite"),
        ("normal-form", {"render_mode": "video"}, "ansi, human, rgb_array"),
        ("auction", {"values": [[0.5, float("nan")]]}, "NaN"),
        ("auction", {"gadget": "braess"}, "does not fit"),
    ],
)
def test_bad_arguments_are_refused(game, arguments, cause):
    with pytest.raises(InputError, match=cause):
        make_env(game, **arguments)


@pytest.mark.parametrize("game", GAMES)
def test_a_thousand_agents_can_play(game):
    env = make_env(game, n_agents=1000, max_cycles=1)
    env.reset(seed=0)
    default = np.zeros(env.action_space("agent_0").shape, dtype=int)
    _, rewards, *_ = env.step(dict.fromkeys(env.agents, default))
    assert len(rewards) == 1000
