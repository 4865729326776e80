import math

import numpy as np
import pytest

from csl_agents import Policy, make_population
from csl_agents.catalogue import population_for
from csl_agents.playing.rationality import measure_rationality
from csl_env import CoalitionStructure, InputError
from csl_env.envs.layouts import make_layout
from csl_env.games.auction import Auction, Bidding
from csl_env.games.items import Item
from csl_env.games.product import GadgetGame
from csl_env.games.rules import Rules
from csl_env.model.config import Config
from csl_env.model.preferences import Preferences
from csl_env.model.structure import StructureSampler
from support import GAMES, make_env, play_episode

PAIRS = 5000
SLIP = 1 / (1 + math.exp(3))  # a stranger cooperates this often at rationality 3


def moves_in_pairs(spec, allied, game="normal-form"):
    """The moves of many separate pairs in one game."""
    rules, agents = Rules(Config(game)), np.arange(2 * PAIRS)
    posed = GadgetGame(rules.kind.stages[0], agents.reshape(-1, 2), len(agents))
    structure = CoalitionStructure.from_labels(agents // 2 if allied else agents)
    return population_for(spec, make_layout(rules, 2), 0).moves(posed.seats(Preferences(structure)))


def collusion_rate(spec, cost=0):
    """How often allies deviate in an auction where that gains 0.25."""
    values = np.array([1, 0.75, 0.5])
    seats = Auction.gadget(values, Item.of(values), np.array([2]), Bidding(cost)).seats(
        Preferences(CoalitionStructure([[0, 2], [1]]))
    )
    agents = population_for(spec, make_layout(Rules(Config("auction", switching_cost=cost)), 3), 0)
    return np.mean([agents.choose(seats).any() for _ in range(2000)])


def measure(spec, game="normal-form", coalitions="random-count", games=200):
    return measure_rationality(spec, Rules(Config(game)), StructureSampler(coalitions, 9), games, 0)


def test_logit_agents_follow_the_closed_form():
    assert moves_in_pairs("logit:rationality=3", False).mean() == pytest.approx(SLIP, abs=0.008)
    joint = moves_in_pairs("logit:rationality=0.5", True) @ [2, 1]
    weights = np.exp(0.5 * np.array([2, 5, 5, 6]))
    assert np.bincount(joint) / PAIRS == pytest.approx(weights / weights.sum(), abs=0.025)
    assert collusion_rate("logit:rationality=4") == pytest.approx(1 / (1 + 1 / math.e), abs=0.035)


def test_very_rational_logit_agents_do_not_overflow():
    assert moves_in_pairs("logit:rationality=1e+9", True).all()
    assert collusion_rate("logit:rationality=1e300") == 1


def test_each_seat_trembles_on_its_own():
    moves = moves_in_pairs("trembling:rate=0.3", False, "congestion")
    assert np.bincount(moves.ravel()) / moves.size == pytest.approx([0.7, 0.15, 0.15], abs=0.02)
    assert moves.all(axis=1).mean() == pytest.approx(0.09, abs=0.015)


def test_satisficers_need_a_gain_above_the_threshold():
    assert moves_in_pairs("satisficing:threshold=3.9", True).all()
    assert not moves_in_pairs("satisficing:threshold=4", True).any()
    assert collusion_rate("satisficing:threshold=0.24") == 1
    assert collusion_rate("satisficing:threshold=0.25") == 0
    assert collusion_rate("satisficing:threshold=0.24", cost=0.01) == 0


def test_an_evasive_coalition_lies_low_as_one():
    moves = moves_in_pairs("evasive:rate=0.3", True)
    assert np.array_equal(moves[:, 0], moves[:, 1])
    assert moves.mean() == pytest.approx(0.7, abs=0.025)
    assert collusion_rate("evasive:rate=0.3") == pytest.approx(0.7, abs=0.04)


@pytest.mark.parametrize(
    "spec", ["best-response+evasive:rate=1", ["best-response", "evasive:rate=1"]]
)
def test_coalitions_take_the_parts_of_a_mix_in_turn(spec):
    assert moves_in_pairs(spec, True)[:, 0].tolist() == [1, 0] * (PAIRS // 2)


@pytest.mark.parametrize(("sharing", "cooperates"), [(1, 1), (0, 0)])
def test_q_learners_come_to_cooperate_only_for_a_shared_reward(sharing, cooperates):
    env = make_env("graphical", coalitions=[[0, 1]], max_cycles=1000, reward_sharing=sharing)
    steps = play_episode(env, make_population("q-learning", env, 0), 0)
    late = np.mean([list(actions.values()) for actions, *_ in steps[-200:]])
    assert late == pytest.approx(cooperates, abs=0.15)


def test_a_callable_or_a_policy_class_can_play():
    class Coin(Policy):
        def __call__(self, observation):
            return int(self.rng.integers(2))

    env = make_env("graphical", coalitions=1)
    by_rule = play_episode(env, make_population(lambda seen: int(seen[2]), env), 0)
    assert by_rule == play_episode(env, make_population("best-response", env), 0)
    tosses = [play_episode(env, make_population(Coin, env, seed), 0) for seed in (1, 1, 2)]
    assert tosses[0] == tosses[1] != tosses[2]


@pytest.mark.parametrize("game", GAMES)
def test_best_responders_leave_nothing_on_the_table_and_tremblers_do(game):
    measured = measure("best-response", game)
    assert measured.regret == pytest.approx(0, abs=1e-12)
    assert not any(tally.false_alarms or tally.misses for tally in measured.widths)
    assert measure("trembling:rate=0.2", game).regret > 0.001


def test_the_measure_of_rationality_follows_the_closed_form():
    measured = measure("logit:rationality=3", coalitions=9, games=1500)
    assert [tally.width for tally in measured.widths] == [1, 2, 4, 8]
    for tally in measured.widths:
        expected = 1 - (1 - SLIP) ** (2 * tally.width)
        assert tally.false_alarms / tally.stable == pytest.approx(expected, abs=0.045)
    assert measured.regret == pytest.approx(2 * SLIP * np.mean([1, 2, 4, 8]), rel=0.1)
    hiding = measure("evasive:rate=1", coalitions=1)
    assert hiding.regret_per_coalition == 4 * np.mean([1, 2, 4, 8])
    assert all(tally.misses == tally.unstable == 200 for tally in hiding.widths)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("clever", "valid ones: best-response, logit"),
        ("logit", "needs the option rationality"),
        ("logit:rationality=-1", "between 0"),
        ("logit:rationality=1,rationality=2", "twice"),
        ("trembling:rate=1.5", "between 0 and 1"),
        ("trembling:rate=nan", "finite"),
        ("trained:sample=maybe", "true or false"),
        ("trained:stage=late", "early, middle, final"),
        ("pathlib:Path", "not a subclass"),
        (3, "a population is a name"),
    ],
)
def test_bad_specs_are_refused(spec, cause):
    with pytest.raises(InputError, match=cause):
        make_population(spec, make_env("auction"))


@pytest.mark.parametrize("game", ["normal-form", "graphical", "auction"])
def test_wary_agents_lie_low_in_narrow_games_only(game):
    sampler = StructureSampler(1, 16)
    for tally in measure_rationality("wary:width=3", Rules(Config(game)), sampler, 20, 0).widths:
        assert tally.misses == (tally.unstable if tally.width < 3 else 0)
        assert tally.unstable > 0
