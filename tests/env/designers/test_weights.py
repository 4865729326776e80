"""A matrix of weights, gifts at a price, and price-search."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import csl_env
import csl_lab
from csl_agents import Agent
from csl_env import Designer, InputError
from csl_env.games.kinds import KINDS
from support import GADGET_GAMES, assert_same_play, csl

CHAIN = [[1, 0.5, 0, 0], [0, 1, 0.3, 0], [0, 0.9, 1, 0], [0, 0, 0, 1]]


def random_matrix(seed, n=20):
    """Sparse, so that weights overlap and are one-sided."""
    rng = np.random.default_rng(seed)
    matrix = rng.random((n, n)) * (rng.random((n, n)) < rng.random() / 4)
    np.fill_diagonal(matrix, 1)
    return matrix


def giving(pairs, cost, benefit):
    class Giving(Designer):
        fits, per_agent = GADGET_GAMES, True

        def plan(self):
            self.gave = yield self.gift(pairs, cost, benefit)

        def findings(self):
            return {"gave": self.gave.nonzero()[0]}

    return Giving


@pytest.mark.parametrize("game", GADGET_GAMES)
def test_rewards_are_the_matrix_times_the_payoffs(game):
    env, envs = (
        csl_env.parallel_env(game, weights=CHAIN),
        csl_env.vector_env(game, weights=CHAIN, tables=5),
    )
    env.reset(seed=0)
    envs.reset(seed=0)
    assert env.structure.groups == ((0, 1, 2), (3,))
    for _ in range(10):
        _, rewards, *_, infos = envs.step(actions := envs.action_space.sample())
        assert rewards.reshape(5, 4) == pytest.approx(
            infos["payoff"].reshape(5, 4) @ np.transpose(CHAIN)
        )
        _, rewards, *_, infos = env.step(dict(zip(env.agents, actions, strict=False)))
        assert [*rewards.values()] == pytest.approx(
            np.dot(CHAIN, [info["payoff"] for info in infos.values()])
        )
    assert_same_play(
        game,
        {"weights": "random", "observe": "allies,last,stakes,weight", "designer": "price-search"},
        60,
    )


def test_random_weights_lie_inside_the_usual_coalitions():
    usual, record = (csl_lab.learn(agents=30, coalitions=3, weights=w) for w in (None, "random"))
    weights = {(i, j): w for i, j, w in record["true_weights"]}
    assert set(weights) == {
        (i, j) for group in usual["truth"] for i in group for j in group if i != j
    }
    assert 0.1 <= min(weights.values()) < 0.15 < 0.95 < max(weights.values()) <= 1
    envs = csl_env.vector_env(
        tables=9, weights="random", coalitions=3, observe="allies,weight", max_cycles=2
    )
    seen, _ = envs.reset(seed=0)
    assert np.array_equal(seen[:, envs.fields["weight"]] >= 0.1, seen[:, envs.fields["ally"]])


def test_each_seat_sees_its_own_weight_and_the_price_of_its_pair():
    designer = giving([(2, 0), (0, 1), (1, 2)], [0.1, 0.2, 0.3], 2)
    env = csl_env.parallel_env(weights=CHAIN, designer=designer, observe="allies,stakes,weight")
    seen = env.reset(seed=0)[0]["agent_1"]
    shown = np.array([seen[env.fields[name]] for name in ("ally", "weight", "cost", "benefit")])
    assert shown == pytest.approx(
        np.array([[0, 0, 1, 0], [0, 0, 0.3, 0], [0.2, 0, 0, 0], [2, 0, 0, 0]])
    )


@pytest.mark.parametrize(("cost", "givers"), [([0.9, 0.5], [0, 1]), ([1.1, 0.5], [1]), (0.7, [0])])
def test_an_agent_gives_if_its_weight_times_the_benefit_is_above_the_cost(cost, givers):
    record = csl_lab.learn(
        weights=CHAIN,
        designer=giving([(1, 0), (2, 1)][::-1], cost if np.isscalar(cost) else cost[::-1], 2),
    )
    assert record["findings"]["gave"] == givers


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([0.3, 0.05, 0.01]))
def test_price_search_finds_every_weight_within_its_bound(seed, precision):
    matrix = random_matrix(seed)
    record = csl_lab.learn(weights=matrix, designer=f"price-search:precision={precision}")
    found, most = np.eye(20), (matrix > 0).sum(axis=1).max() - 1
    for i, j, weight in record["weights_found"]:
        found[i, j] = weight
    assert record["status"] == "done"
    assert record["weight_error"] == pytest.approx(np.abs(found - matrix).max())
    assert record["weight_error"] <= precision
    assert record["games"] <= 2 * (most + 1) * (5 + math.ceil(math.log2(1 / precision)) + 2)


@pytest.mark.parametrize("game", GADGET_GAMES)
def test_weak_sharing_is_found_only_at_a_price(game):
    options = {"game": game, "coalitions": 3, "reward_sharing": 0.15, "switching_cost": 0.05}
    assert len(csl_lab.learn(**options)["estimate"]) == 6
    record = csl_lab.learn(designer="price-search", **options)
    assert (record["outcome"], record["weight_error"] < 0.03) == ("right", True)


def test_noise_ends_as_undetermined_until_questions_are_repeated():
    once, often = (
        csl_lab.learn(weights=CHAIN, flip=0.2, designer=f"price-search:repeats={r}", seed=1)
        for r in (1, 61)
    )
    assert (once["outcome"], often["outcome"]) == ("undetermined", "right")


def test_a_users_agent_that_sees_the_stakes_is_the_equal_of_ours(recwarn):
    class Weighing(Agent):
        def act(self, observation):
            weight, cost, benefit = (
                observation[self.fields[k]] for k in ("weight", "cost", "benefit")
            )
            return (weight * benefit > cost).astype(int)

    options = {"weights": "random", "coalitions": 2, "designer": "price-search"}
    mine = csl_lab.learn(population=Weighing, observe="allies,stakes,weight", **options)
    assert mine["weights_found"] == csl_lab.learn(**options)["weights_found"] != []
    assert not recwarn
    for designer in ("price-search", giving([(0, 1)], 1, 1)):
        with pytest.warns(UserWarning, match="cannot see the changing price"):
            csl_lab.learn(population="q-learning", designer=designer)


@pytest.mark.parametrize(
    "population", ["q-learning", "repeated-q:discount=0,memory=0", "exp3", "regret-matching"]
)
def test_learners_obey_a_one_sided_weight(population):
    record = csl_lab.learn(weights=[[1, 1], [0, 1]], population=population, warm_up=3000)
    assert record["learning"]["allies"][-1] == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"weights": [[1, 0.5]]}, r"shape \(1, 2\)"),
        ({"weights": [[1, np.nan], [0, 1]]}, r"entry \(0, 1\) is nan"),
        ({"weights": "[[1, 0], [-1.5, 1]]"}, r"entry \(1, 0\) is -1.5"),
        ({"weights": "random", "reward_sharing": 0.5}, "not both"),
        ({"weights": "random", "game": "auction"}, "do not fit auctions"),
        ({"weights": "random", "population": "evader:against=ig"}, "whole coalition"),
        ({"weights": CHAIN, "coalitions": 2}, "decides the coalitions"),
        ({"weights": CHAIN, "agents": 5}, "5 agents"),
        ({"designer": giving([(0, 1)], 1, 2.5)}, "benefit must be between 0 and 2"),
        ({"designer": giving([(0, 1)], [1, 1], 1)}, "one for each of 1 pairs"),
    ],
)
def test_bad_weights_and_gifts_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        csl_lab.learn(**options)


def test_a_file_of_weights_serves_the_command_a_study_and_an_environment(tmp_path):
    (file := tmp_path / "w.csv").write_text("Agent;Other;Weight\nAcme;Birch;0,4\nCrane;Crane;1\n")
    printed = csl("learn", "--weights", file, "--designer", "price-search").stdout
    assert "{Acme, Birch} {Crane}" in printed
    assert "Acme Birch 0.391 0.400" in " ".join(printed.split())
    assert csl_env.vector_env(weights=file).num_envs == 3
    (tmp_path / "s.toml").write_text(
        f"runs = 2\n[grid]\ndesigner = 'price-search'\nweights = ['w.csv', 'random', {CHAIN}]"
    )
    csl("study", "s.toml", "--workers", 1, cwd=tmp_path)
    assert len([*tmp_path.glob("out/s/figures/*weights*.png")]) == 3
    file.write_text(file.read_text().replace("0,4", "0,5"))
    assert "files have changed" in csl("study", "s.toml", expect=2, cwd=tmp_path).stderr
    file.write_text("agent,other,weight\n0,2,0.5\n")
    assert csl_lab.learn(weights=file, agents=4)["truth"] == [[0, 2], [1], [3]]
    file.write_text("agent,other,weight\nA,B,2\nA,B,NaN\n")
    with pytest.raises(InputError, match=r"(?s)also on line 2.*line 3: 'NaN'"):
        csl_lab.learn(weights=file)


def test_each_price_stays_with_its_pair_in_whatever_order_the_pairs_come():
    game = KINDS["normal-form"].gifts([(2, 3), (0, 1)], [0.1, 0.2], [1, 2], 4)
    assert game.payoffs(np.array([[0, 1], [0, 1]]), None, None).tolist() == [2, -0.2, 1, -0.1]
