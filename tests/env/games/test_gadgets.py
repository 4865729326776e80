from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from csl_env import Gadget, InputError
from csl_env.games.gadget import BRAESS, DIRECTED_BYPASS, DIRECTED_DILEMMA, PRISONERS_DILEMMA
from csl_env.games.product import GadgetGame, checked_pairs
from csl_env.games.stage import Stage
from csl_env.model.preferences import Preferences
from support import structures

STAG_HUNT = Gadget([[(2, 2), (2, 0)], [(0, 2), (3, 3)]])
gadgets = st.sampled_from([PRISONERS_DILEMMA, BRAESS, DIRECTED_DILEMMA, DIRECTED_BYPASS, STAG_HUNT])


@st.composite
def games(draw):
    structure = draw(structures(2, 5))
    every_pair = list(combinations(range(structure.n_agents), 2))
    pairs = draw(st.lists(st.sampled_from(every_pair), unique=True, max_size=3))
    pairs = [pair[::-1] if draw(st.booleans()) else pair for pair in pairs]
    return draw(gadgets), checked_pairs(pairs, structure.n_agents), structure


def posed(gadget, pairs, structure, cost=0):
    game = GadgetGame(Stage(gadget.payoffs, cost), pairs, structure.n_agents)
    game.gadget = gadget  # for the brute force
    return game, structure


def earnings(game, moves, members, cost):
    return sum(
        game.gadget.payoffs[a, b, role] - cost * bool((a, b)[role])
        for pair, (a, b) in zip(game.pairs, moves, strict=True)
        for role in range(2)
        if pair[role] in members
    )


def brute_force(game, members, cost):
    """What the coalition earns by default, and at best, while outsiders keep the default."""
    options = [
        range(game.gadget.n_actions[role] if pair[role] in members else 1)
        for pair in game.pairs
        for role in range(2)
    ]
    values = [earnings(game, np.reshape(m, (-1, 2)), members, cost) for m in product(*options)]
    return values[0], max(values)


def test_the_road_networks_give_the_papers_costs():
    assert (-BRAESS.payoffs[..., 0]).tolist() == [[4, 3, 3], [4.5, 4.5, 3.5], [4.5, 3.5, 4.5]]
    assert np.array_equal(BRAESS.payoffs[..., 1], BRAESS.payoffs[..., 0].T)
    assert (-DIRECTED_BYPASS.payoffs).tolist() == [[[2, 2], [1, 2.5]]]


@given(games(), st.sampled_from([0, 0.25, 0.5, 1, 3]))
def test_best_responses_equal_a_brute_force_search(drawn, cost):
    game, structure = posed(*drawn, cost)
    moves = game.seats(Preferences(structure)).best_response()
    for members in structure.groups:
        own = moves * np.isin(game.pairs, members)
        default, best = brute_force(game, members, cost)
        assert earnings(game, own, members, cost) == best
        assert own.any() == (best > default)
        assert game.payoffs(own, structure, None)[list(members)].sum() == best


@given(games())
def test_lemma_the_default_is_stable_exactly_when_no_pair_is_allied(drawn):
    game, structure = posed(*drawn)
    values = [brute_force(game, members, 0) for members in structure.groups]
    allied = any(structure.labels[x] == structure.labels[y] for x, y in game.pairs)
    assert any(best > default for default, best in values) == allied


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ([[(1, 1), (0, 0)], [(2, 0), (3, 3)]], "first player gains by playing 1 on its own"),
        ([[(1, 1), (0, 2)], [(0, 0), (3, 3)]], "second player gains"),
        ([[(1, 1), (1, 0)], [(0, 1), (1, 1)]], "allies keep it too"),
        ([[(1, 1), (5, 0)], [(0, 5), (3, np.nan)]], "NaN"),
        ([[1, 5], [0, 3]], "shape"),
        ([[(1, 1)], [(0, 5), (3, 3)]], "rectangular"),
    ],
)
def test_a_useless_gadget_is_refused_with_the_reason(table, cause):
    with pytest.raises(InputError, match=cause):
        Gadget(table)


@pytest.mark.parametrize(
    ("pairs", "cause"),
    [([(0, 0)], "itself"), ([(0, 1), (1, 0)], "twice"), ([(0, 3)], "0 to 2"), ([0, 1], "k x 2")],
)
def test_bad_pairs_are_refused(pairs, cause):
    with pytest.raises(InputError, match=cause):
        checked_pairs(pairs, 3)
