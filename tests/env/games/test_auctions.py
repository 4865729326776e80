from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from csl_env import CoalitionStructure
from csl_env.games.auction import Auction, Bidding
from csl_env.games.items import Item
from csl_env.model.preferences import Preferences
from support import structures

MENU = Bidding()
STEPS = 8  # amounts are eighths, so that sums are exact and ties are common


def amounts(n, unique=False):
    eighths = st.lists(st.integers(0, STEPS), min_size=n, max_size=n, unique=unique)
    return eighths.map(lambda numbers: np.array(numbers) / STEPS)


@st.composite
def auctions(draw, most):
    structure = draw(structures(1, most))
    n = structure.n_agents
    return Auction(draw(amounts(n)), draw(amounts(n)), MENU), structure


def earnings(auction, bids, members, cost=0):
    """The rules, written again: the coalition's payoff for each row of bids, if ties go badly."""
    bids = np.atleast_2d(bids)
    ranked = np.sort(np.pad(bids, ((0, 0), (1, 0))), axis=1)
    prices = np.maximum(auction.reserves, ranked[:, -2:-1])
    inside = np.isin(np.arange(bids.shape[1]), members)
    if_winner = np.maximum(auction.values[inside].max() - prices, 0) * inside
    worst = np.where(bids == ranked[:, -1:], if_winner, np.inf).min(axis=1)
    return worst - cost * (bids != auction.values).sum(axis=1)


def best_on_a_grid(auction, members, cost=0):
    grid = np.arange(2 * STEPS + 2) / (2 * STEPS)
    options = [grid if i in members else [value] for i, value in enumerate(auction.values)]
    return earnings(auction, list(product(*options)), members, cost).max()


@given(auctions(8), st.data())
def test_each_choice_from_the_menu_is_its_own_bid(drawn, data):
    auction, structure = drawn
    moves = np.array([data.draw(st.integers(0, 2)) for _ in auction.values])
    bids = auction.bids(moves, structure)
    for group in structure.groups:
        top = max(auction.values[list(group)])
        for agent in group:
            assert bids[agent] == (auction.values[agent], 0, top)[moves[agent]]


def settle(values, reserves, bids, groups, seed=0):
    auction = Auction(np.array(values), np.array(reserves, dtype=float), Bidding(continuous=True))
    rng = np.random.default_rng(seed)
    return auction.payoffs(np.array(bids), CoalitionStructure(groups), rng).tolist()


def test_the_winner_pays_the_larger_of_its_reserve_and_the_second_bid():
    assert settle([1, 0.5], [0, 0], [1, 0.5], [[0], [1]]) == [0.5, 0]
    assert settle([1, 0.5], [0.75, 0], [1, 0.5], [[0], [1]]) == [0.25, 0]


def test_the_winner_refuses_a_loss():
    assert settle([0.25, 0.5], [0, 0], [1, 0.5], [[0], [1]]) == [0, 0]


def test_the_item_goes_to_the_ally_who_values_it_most():
    assert settle([1, 0.25, 0.5], [1, 0, 1], [0, 1, 0.5], [[0, 1], [2]]) == [1, -0.5, 0]


def test_ties_are_broken_fairly_by_the_seed():
    def first_wins(seed):
        return settle([1.0, 1.0], [0, 0], [0.5, 0.5], [[0], [1]], seed)[0] > 0

    wins = [first_wins(seed) for seed in range(400)]
    assert wins == [first_wins(seed) for seed in range(400)]
    assert 160 < sum(wins) < 240


@given(auctions(3), st.sampled_from([0, 1 / 64, 1 / 8]))
def test_best_responses_equal_a_search_over_a_fine_grid_of_bids(drawn, cost):
    auction, structure = drawn
    auction = Auction(auction.values, auction.reserves, Bidding(cost))
    moves = auction.seats(Preferences(structure)).best_response()
    for members in structure.groups:
        own = moves * np.isin(np.arange(len(moves)), members)
        earned = earnings(auction, auction.bids(own, structure), members, cost)[0]
        assert earned == best_on_a_grid(auction, members, cost)
        assert own.any() == (earned > earnings(auction, auction.values, members)[0])


@pytest.mark.parametrize("cost", [0, 0.005, 0.05])
def test_best_responses_equal_a_search_over_the_menu(cost):
    rng = np.random.default_rng(1)
    for _ in range(150):
        structure = CoalitionStructure.from_labels(rng.random(6) < 0.2)
        auction = Auction(rng.random(6), rng.random(6), Bidding(cost))
        members = structure.groups[structure.labels[auction.values.argmax()]]
        menus = product(*(range(3 if i in members else 1) for i in range(6)))
        tops = auction.seats(Preferences(structure)).coalition_tops()
        bids = np.choose(np.array(list(menus)), [auction.values, 0, tops])
        moves = auction.seats(Preferences(structure)).best_response()
        earned = auction.payoffs(moves, structure, rng)[list(members)].sum()
        assert earned == pytest.approx(earnings(auction, bids, members, cost).max())


@given(st.data(), structures(2, 3))
def test_lemma_truth_is_stable_exactly_when_the_top_bidder_has_no_tested_ally(data, structure):
    n = structure.n_agents
    values = data.draw(amounts(n, unique=True))
    item = Item.of(values)
    tested = sorted(data.draw(st.sets(st.integers(0, n - 1))) - {item.top})
    auction = Auction.gadget(values, item, np.array(tested, dtype=int), MENU)
    unstable = any(
        best_on_a_grid(auction, members) > earnings(auction, values, members)[0]
        for members in structure.groups
    )
    assert unstable == (structure.labels[item.top] in structure.labels[tested])
    assert unstable == auction.seats(Preferences(structure)).best_response().any()


def test_a_gap_too_small_for_float32_is_still_worth_colluding_for():
    values = np.array([0.9, 0.9 - 1e-12, 0.1])
    structure = CoalitionStructure([[0, 2], [1]])
    seats = Auction.gadget(values, Item.of(values), np.array([2]), MENU).seats(
        Preferences(structure)
    )
    assert seats.best_response().tolist() == [1, 0, 2]


@pytest.mark.parametrize(("cost", "earned"), [(0.3, 0.2), (0.1, 0.4)])
def test_the_top_bidder_withdraws_alone_when_its_allies_are_tied(cost, earned):
    values, structure = np.array([1, 0.5, 0.5]), CoalitionStructure([[0, 1, 2]])
    auction = Auction.gadget(values, Item.of(values), np.array([1, 2]), Bidding(cost))
    moves = auction.seats(Preferences(structure)).best_response()
    assert moves.tolist() == [1, 0, 0]
    rng = np.random.default_rng(0)
    assert auction.payoffs(moves, structure, rng).sum() == pytest.approx(earned)


@pytest.mark.parametrize("cost", [0, 1 / 64, 1 / 8, 5 / 16])
def test_best_responses_equal_brute_force_when_ties_abound(cost):
    rng = np.random.default_rng(2)
    for _ in range(600):
        n = rng.integers(2, 6)
        structure = CoalitionStructure.from_labels(rng.random(n) < 0.15)
        values, reserves = rng.integers(5, size=(2, n)) / 4
        auction = Auction(values, reserves, Bidding(cost))
        members = structure.groups[structure.labels[values.argmax()]]
        bids = [
            {0, value, 1 / 16, 1.5} if i in members else [value] for i, value in enumerate(values)
        ]
        best = earnings(auction, list(product(*bids)), members, cost).max()
        played = auction.bids(auction.seats(Preferences(structure)).best_response(), structure)
        assert earnings(auction, played, members, cost)[0] == best
