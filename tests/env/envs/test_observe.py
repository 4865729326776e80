"""What agents are shown, as `observe` chooses it."""

import numpy as np
import pytest
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, seed_test

import csl_env
import csl_lab
from csl_agents import Agent
from csl_env import InputError
from support import GADGET_GAMES, assert_same_play, csl

WORDS = ["partner", "last", "stakes", "allies,weight", "allies,partner,last,stakes,weight"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("game", GADGET_GAMES)
@pytest.mark.parametrize("observe", WORDS)
def test_each_word_conforms_and_vectors_match_the_parallel_form(game, observe):
    settings = {
        "n_agents": 4,
        "observe": observe,
        "max_cycles": 9,
        "directed_share": 0.3,
        "reward_sharing": 0.5,
    }
    parallel_api_test(csl_env.parallel_env(game, **settings), 20)
    parallel_seed_test(lambda: csl_env.parallel_env(game, **settings), 20)
    api_test(csl_env.env(game, **settings), 20)
    seed_test(lambda: csl_env.env(game, **settings), 20)
    assert_same_play(game, settings)


@pytest.mark.parametrize("game", GADGET_GAMES)
def test_new_fields_follow_the_released_ones_and_fill_the_observation(game):
    usual, wider = (csl_env.parallel_env(game, observe=words) for words in ("allies", WORDS[-1]))
    old, new = (env.reset(seed=0)[0]["agent_1"] for env in (usual, wider))
    assert np.array_equal(new[: len(old)], old)
    assert sorted(np.concatenate([*wider.fields.values()])) == list(range(len(new)))
    with pytest.raises(KeyError, match="observe"):
        usual.fields["met"]


def test_the_fields_of_two_allies_by_hand():
    env = csl_env.parallel_env(
        "graphical", coalitions=[[0, 1]], observe=WORDS[-1], reward_sharing=0.5, switching_cost=0.25
    )
    env.reset(seed=0)
    seen = env.step({"agent_0": 1, "agent_1": 0})[0]["agent_0"]
    shown = {name: seen[places].tolist() for name, places in env.fields.items()}
    expected = {
        "partner": [0, 1],
        "met": [1],
        "own_last": [1],
        "their_last": [0],
        "last_reward": [2.25],
        "cost": [1.25],
        "benefit": [4],
        "weight": [0.5],
    }
    assert shown.items() >= expected.items()


@pytest.mark.parametrize("game", GADGET_GAMES)
def test_without_allies_only_paid_rewards_tell_two_structures_apart(game):
    def seen(coalitions):
        env = csl_env.parallel_env(game, coalitions=coalitions, observe="partner,last,stakes")
        kept = np.setdiff1d(
            range(env.observation_space("agent_0").shape[0]), env.fields["last_reward"]
        )
        env.reset(seed=0)
        ones = dict.fromkeys(env.agents, np.ones(env.action_space("agent_0").shape, int))
        steps = [env.step(ones) for _ in range(9)]
        return [([row[kept].tolist() for row in step[0].values()], step[4]) for step in steps]

    assert seen([[0, 1, 2, 3]]) == seen([[0], [1], [2], [3]])


class Recalling(Agent):
    needs_history = True


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: csl_env.parallel_env(observe="last", history=True), "history reveals"),
        (lambda: csl_lab.learn(observe="last", population=Recalling), "reveals allies"),
        (lambda: csl_env.vector_env(observe="weight"), "reveals allies"),
        (lambda: csl_env.env("auction", observe="allies,last"), "can only be allies"),
        (lambda: csl_lab.learn(observe="lost"), "unknown word of observe"),
    ],
)
def test_what_would_reveal_a_coalition_or_cannot_be_shown_is_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


class TitForTat(Agent):
    def act(self, observation):
        ally, met, got = (observation[self.fields[name]] for name in ("ally", "met", "their_last"))
        return ((ally + got > 0) | (met == 0)).astype(int)


@pytest.mark.parametrize("game", ["normal-form", "graphical"])
@pytest.mark.parametrize("designer", ["graphical-ig", "inspector-simultaneous"])
def test_a_users_tit_for_tat_plays_as_the_built_in_one(game, designer):
    for seed in range(3):
        options = {
            "game": game,
            "designer": designer,
            "seed": seed,
            "warm_up": 3 * seed,
            "max_games": 60,
        }
        mine, ours = (
            csl_lab.learn(
                population={"agent_0": "trembling:rate=0.3", "others": others},
                observe="allies,last",
                **options,
            )
            | {"population": None, "seconds": None}
            for others in (TitForTat, "tit-for-tat")
        )
        assert mine == ours


def test_a_built_in_population_that_reads_the_ally_flag_says_so(recwarn):
    csl_lab.learn(observe="last", population="repeated-q+exp3+trained")
    assert not recwarn
    with pytest.warns(UserWarning, match="q-learning reads who its allies are"):
        csl_lab.learn(observe="last", population="q-learning")


@pytest.mark.parametrize("game", GADGET_GAMES)
def test_the_shipped_network_finds_its_allies_in_a_warm_up(game):
    options = {
        "game": game,
        "population": "trained",
        "observe": "last",
        "agents": 30,
        "coalitions": 8,
    }
    assert all(csl_lab.learn(warm_up=8, seed=seed, **options)["exact"] for seed in range(3))
    assert not csl_lab.learn(designer="pairwise", **options)["exact"]  # it has to meet them first


def test_a_prompt_says_just_what_is_observed():
    told, untold = (csl("prompt", "--observe", words).stdout for words in ("allies", "last"))
    assert "on your team" in told
    assert "on your team" not in untold
