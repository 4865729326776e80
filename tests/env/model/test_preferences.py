"""Rewards, and the best response of agents who share only a part."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csl_env
import csl_lab
from csl_env import CoalitionStructure
from csl_env.games.gadget import PRISONERS_DILEMMA
from csl_env.games.kinds import KINDS
from csl_env.games.product import GadgetGame
from csl_env.games.stage import Incentives, Stage
from csl_env.model.preferences import Preferences

QUARTERS = st.sampled_from([0, 0.25, 0.5, 0.75, 1])


@st.composite
def tables(draw):
    shape = draw(st.integers(1, 4)), draw(st.integers(1, 4)), 2
    size = int(np.prod(shape))
    return np.reshape(draw(st.lists(st.integers(-4, 4), min_size=size, max_size=size)), shape)


def by_brute_force(table, weights):
    def reward(side, a, b):
        return table[a, b, side] + weights[side] * table[a, b, 1 - side]

    rows, columns = map(range, table.shape[:2])
    equilibria = [
        (a, b)
        for a, b in product(rows, columns)
        if all(reward(0, a, b) >= reward(0, other, b) for other in rows)
        and all(reward(1, a, b) >= reward(1, a, other) for other in columns)
    ]
    return max(equilibria, key=lambda cell: table[cell].sum(), default=(0, 0))


@given(tables(), QUARTERS, QUARTERS)
def test_allies_play_the_equilibrium_that_pays_most(table, first, second):
    best = Incentives(table[None].astype(float), np.array([[first, second]])).best[0]
    default_is_stable = not (table[:, 0, 0].argmax() or table[0, :, 1].argmax())
    keep_it = default_is_stable and not (first or second)
    assert tuple(best) == ((0, 0) if keep_it else by_brute_force(table, (first, second)))


@pytest.mark.parametrize("population", ["best-response", "logit:rationality=200", "wary:width=1"])
@pytest.mark.parametrize(("sharing", "groups"), [(0, 4), (0.2, 4), (0.3, 2), (1, 2)])
def test_in_the_dilemma_allies_leave_the_default_above_a_quarter(population, sharing, groups):
    record = csl_lab.learn(population=population, agents=4, coalitions=2, reward_sharing=sharing)
    assert len(record["estimate"]) == groups


def pairs_of_allies(sharing, count=8000):
    agents = np.arange(2 * count)
    game = GadgetGame(Stage(PRISONERS_DILEMMA.payoffs), agents.reshape(-1, 2), len(agents))
    return game.seats(Preferences(CoalitionStructure.from_labels(agents // 2), sharing))


@pytest.mark.parametrize(("sharing", "advantage"), [(0, -1), (0.2, -0.2), (0.8, 0.4)])
def test_partial_allies_choose_by_logit_against_the_best_response(sharing, advantage):
    """Cooperating adds 5 w - (1 + w) against a defector, and 3 + 3 w - 5 against a cooperator."""
    moves = pairs_of_allies(sharing).logit_response(2, np.random.default_rng(0))
    assert moves.mean() == pytest.approx(1 / (1 + np.exp(-2 * advantage)), abs=0.012)


def test_a_satisficer_weighs_the_gain_in_its_own_reward():
    seats = pairs_of_allies(0.5, 1)  # the one who cooperates gets 2.5 in place of 1.5
    assert seats.best_response(0.99).tolist() == [[0, 1]]
    assert seats.best_response(1).tolist() == [[0, 0]]


def test_a_partial_share_is_of_the_allies_payoffs_and_not_of_the_own():
    preferences = Preferences(csl_env.CoalitionStructure([[0, 1, 3], [2]]), 0.5)
    assert preferences.rewards(np.array([1.0, 2, 4, 8])).tolist() == [6, 6.5, 4, 9.5]


def test_two_who_deviate_together_need_the_smaller_of_their_gains_to_be_enough():
    incentives = KINDS["normal-form"].stages[0].incentives(np.array([[0.7, 1.0]]))
    assert incentives.best.tolist() == [[1, 1]]
    assert incentives.gain.tolist() == pytest.approx([2 * (1 + 0.7)])
