import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from csl_env import DesignerPolicy, InputError
from support import partitions

POSE, COMMIT_TO_EVIDENCE, COMMIT_TO_PAIRS = range(3)


def make(**arguments):
    return gymnasium.make("csl_env:csl/Designer-v0", **arguments)


def play(env, policy, seed):
    observation, _ = env.reset(seed=seed)
    total, over = 0, False
    while not over:
        observation, reward, over, _, info = env.step(policy(observation))
        assert env.observation_space.contains(observation)
        total += reward
    return total, info


@pytest.mark.parametrize(
    "arguments", [{}, {"game": "congestion", "population": "q-learning", "flip": 0.1}]
)
def test_gymnasiums_own_check_passes(arguments):
    check_env(make(**arguments).unwrapped)


@pytest.mark.parametrize("designer", ["pairwise", "ig", "thrifty"])
def test_our_designers_play_it_and_are_paid_for_the_games_they_save(designer):
    for groups in partitions(4):
        env = make(coalitions=groups)
        total, info = play(env, DesignerPolicy(designer, env, seed=0), 0)
        assert info["estimate"] == tuple(sorted(map(tuple, groups)))
        assert total == pytest.approx(1 - 0.005 * info["games"])


def test_the_evidence_follows_from_the_games():
    env = make(coalitions=[[0, 2], [1]])  # the pairs are (0, 1), (0, 2) and (1, 2)
    env.reset(seed=0)
    seen, *_ = env.step(np.array([POSE, 1, 1, 0]))
    assert seen[:-2].reshape(3, -1)[:, :3].tolist() == [[0, 0, 1], [0, 0, 1], [0, 0, 0]]
    seen, *_ = env.step(np.array([POSE, 1, 0, 0]))
    assert seen[:-2].reshape(3, -1)[:, :3].tolist() == [[0, 1, 0], [1, 0, 0], [0, 1, 0]]
    assert env.step(np.array([COMMIT_TO_EVIDENCE, 1, 1, 1]))[1:3] == (1, True)


def test_a_wrong_answer_earns_nothing_and_the_first_view_hides_the_truth():
    env = make(coalitions=[[0, 2], [1]])
    assert not env.reset(seed=0)[0].any()
    assert env.step(np.array([COMMIT_TO_PAIRS, 1, 0, 0]))[1:3] == (0, True)


def test_the_population_plays_the_games():
    env = make(coalitions=1, population="evasive:rate=1")
    assert len(play(env, DesignerPolicy("ig", env), 0)[1]["estimate"]) == 5


def test_the_budget_ends_an_episode():
    env = make(max_games=7)
    assert play(env, lambda _: np.zeros(11, dtype=int), 0)[1]["games"] == 7


def test_misuse_is_named():
    with pytest.raises(InputError, match="limit of 200"):
        make(n_agents=10**9)
    with pytest.raises(InputError, match="who deviated"):
        DesignerPolicy("simultaneous", make())
    env = make().unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match="outside its space"):
        env.step(np.full(11, 5))
