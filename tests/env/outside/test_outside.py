"""`CoalitionWrapper` and `SealedBid`."""

from itertools import product

import numpy as np
import pettingzoo
import pytest
from gymnasium import spaces
from hypothesis import given
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pettingzoo.utils import parallel_to_aec

import csl_env
from csl_env import CoalitionWrapper, InputError, SealedBid
from csl_env.designers.trials.features import Features, described
from csl_env.registration import sealed_bid_env
from outside_games import Copycat, Motley, offering, play

MONEY = {"designer": "follow-the-money", "warm_up": 20}


def particles(name, **options):
    return lambda: pytest.importorskip(f"mpe2.{name}").parallel_env(**options)


@pytest.mark.parametrize(
    "make",
    [
        lambda: SealedBid(4, n_values=3, max_cycles=30),
        particles("simple_spread_v4"),
        particles("simple_speaker_listener_v4"),
        particles("simple_adversary_v3", continuous_actions=True),
    ],
    ids=["sealed-bid", "spread", "speaker", "continuous"],
)
@pytest.mark.parametrize("options", [{}, MONEY], ids=["shared", "designed"])
def test_pettingzoos_own_tests_pass(make, options):
    parallel_api_test(CoalitionWrapper(make(), 2, **options), 60)
    parallel_seed_test(lambda: CoalitionWrapper(make(), 2, **options), 60)


@pytest.mark.skipif(not hasattr(pettingzoo, "make"), reason="this release has no registry")
def test_the_auction_is_registered_with_coalitions():
    for form in ("parallel", "aec"):
        env = pettingzoo.make(form, "csl/sealed_bid-v0", coalitions=[[0, 2], [1]], price="second")
        env.reset(seed=0)
        assert len(env.agents) == 3


@pytest.mark.parametrize(("price", "reserve"), list(product(["first", "second"], [0, 0.5])))
def test_the_auction_by_brute_force(price, reserve):
    env = SealedBid(3, price, n_bids=3, n_values=4, reserve=reserve)
    observations, _ = env.reset(seed=0)
    for actions in product(range(3), repeat=3):
        values = [(seen.argmax() + 1) / 4 for seen in observations.values()]
        observations, rewards, *_, infos = env.step(dict(zip(env.agents, actions, strict=True)))
        bids = (np.array(actions) + 1) / 4
        paid = bids.max() if price == "first" else max(reserve, np.sort(bids)[-2])
        sold = bids.max() >= reserve
        assert [info["revenue"] for info in infos.values()] == [paid * sold] * 3
        winners = np.flatnonzero(bids == bids.max())
        possible = [(np.eye(3)[k] * (values[k] - paid) * sold).tolist() for k in winners]
        assert list(rewards.values()) in possible


def test_ties_go_by_lot():
    steps = play(SealedBid(), 1000, lambda _: {"bidder_0": 0, "bidder_1": 0})
    assert np.mean([rewards["bidder_0"] > 0 for _, rewards, *_ in steps]) == pytest.approx(0.5, 0.1)


def test_rewards_are_the_weights_times_the_payoffs():
    weights = np.array([[1, 0.5, 0], [0, 1, 2], [0, 0, 1]])
    bare = play(Copycat(), 20)
    for options, matrix in (
        ({"weights": weights}, weights),
        ({"coalitions": [["cat_2", 0], ["cat_1"]], "reward_sharing": 0.3}, np.eye(3) + 0),
    ):
        if "coalitions" in options:
            matrix[0, 2] = matrix[2, 0] = 0.3
        for own, shared in zip(bare, play(CoalitionWrapper(Copycat(), **options), 20), strict=True):
            payoffs = list(own[1].values())
            assert list(shared[1].values()) == pytest.approx(matrix @ payoffs)
            assert [info["payoff"] for info in shared[4].values()] == payoffs


def test_payments_by_hand():
    """The chooser pays 1 for a marked action, and feels 0.75 of the 2 that its ally would get."""
    weights = [[1, 1, 0], [0.75, 1, 0], [0, 0, 1]]
    designer = offering([(0, 1)], games=40)
    env = CoalitionWrapper(Copycat(), weights=weights, designer=designer, warm_up=200, payment=5)
    steps = play(env, 250, lambda _: dict.fromkeys(env.agents, 0))
    assert not any(
        info["payment"] for step in steps[:200] + steps[240:] for info in step[4].values()
    )
    for action in (1, 2):
        env = CoalitionWrapper(
            Copycat(), weights=weights, designer=designer, warm_up=999, payment=5
        )
        play(env, 999, lambda _: dict.fromkeys(Copycat().possible_agents, 0))
        _, rewards, *_, infos = env.step(dict.fromkeys(env.agents, action))
        payoffs, paid = ([info[key] for info in infos.values()] for key in ("payoff", "payment"))
        assert list(rewards.values()) == pytest.approx(np.dot(weights, payoffs) + paid)
        steps.append(paid)
    assert np.max(steps[-2:], axis=0) == pytest.approx([0, 5 * (0.75 * 2 - 1), 0], abs=1e-4)


def test_a_fee_is_paid_by_the_chooser_in_every_step():
    def paid(fee):
        designer = offering([(0, 1)], games=5, fee=fee)
        steps = play(CoalitionWrapper(Copycat(), 3, designer=designer, warm_up=9, payment=5), 14)
        return np.array([[info["payment"] for info in step[4].values()] for step in steps[9:]])

    assert paid(2) - paid(0) == pytest.approx(np.tile([0, -10, 0], (5, 1)))


@pytest.mark.parametrize(
    ("designer", "deviations"), [(offering([(0, 1)]), 10), (MONEY["designer"], 5)]
)
def test_the_default_payment_follows_the_standard_deviation(designer, deviations):
    steps = play(CoalitionWrapper(Copycat(), 3, designer=designer, warm_up=100), 130)
    payoffs = [[info["payoff"] for info in step[4].values()] for step in steps[:100]]
    payment = deviations * np.var(payoffs, axis=0).max() ** 0.5
    given = play(
        CoalitionWrapper(Copycat(), 3, designer=designer, warm_up=100, payment=payment), 130
    )
    paid, expected = ([s[4]["cat_1"]["payment"] for s in each[100:]] for each in (steps, given))
    assert paid == pytest.approx(expected)
    assert any(paid)


@pytest.mark.parametrize("moves", [False, True])
def test_a_chooser_deviates_if_it_moves_to_what_is_marked(moves):
    env = CoalitionWrapper(Copycat(2), 2, designer=offering([(0, 1)]), warm_up=500, payment=1)
    play(env, 500, lambda _: {"cat_0": 0, "cat_1": 0})
    action = int(moves)
    while not env.designer.done:
        if env.step({"cat_0": 0, "cat_1": action})[4]["cat_1"]["payment"] > -0.1 and moves:
            action = 2
    assert env.designer.algorithm.shares.tolist() == [0, moves]


@given(st.permutations(range(3)), st.integers(0, 99), st.booleans())
def test_a_held_gift_to_a_stranger_changes_nothing_for_anyone(order, seed, has_ally):
    x, y, z = order
    groups = [[x], [y, z]] if has_ally else [[x, z], [y]]

    def experience(real):
        designer = offering([(x, y)], real=real, games=10)
        env = CoalitionWrapper(Copycat(), groups, designer=designer, warm_up=20, seed=seed)
        return play(env, 30, seed=seed)

    assert experience(True) == experience(False)


@pytest.mark.parametrize("chooser", range(3))
def test_any_kind_of_action_can_be_marked_and_an_absent_chooser_pays_nothing(chooser):
    inner = Motley()
    designer = offering([((chooser + 1) % 3, chooser)], fee=1)
    env, name = (
        CoalitionWrapper(inner, 3, designer=designer, warm_up=30),
        inner.possible_agents[chooser],
    )
    steps = play(env, 90, inner.legal_actions)[30:]
    assert env.designer.status == "done"
    paid = [step[4].get(name, {}).get("payment", 0) for step in steps]
    assert [bool(each) for each in paid] == [name in actions for actions in inner.played[30:]]
    assert np.ptp([each for each in paid if each]) > 0.1


BOXES = [spaces.Box(*bounds, (2,)) for bounds in ((-1, 3), (0, np.inf), (-3.4e38, 3.4e38), (2, 2))]


@given(st.sampled_from(BOXES), st.floats(allow_nan=False), st.floats(-9, 9))
def test_each_entry_of_a_box_has_features_that_add_up_to_1(box, first, second):
    features = (
        Features("a", [described("a", box)]).of(np.array([[first, second]]), None).reshape(2, 5)
    )
    assert features.sum(axis=1) == pytest.approx([1, 1])
    assert features.min() >= 0


def test_features_by_hand():
    kinds = spaces.Discrete(3, start=-1), spaces.MultiDiscrete([2, 2], start=[5, 0]), BOXES[0]
    features, actions = Features("abc", [*map(described, "abc", kinds)]), [-1, 6, 0, 0.5, 99]
    expected = [*(1, 0, 0), *(0, 1, 1, 0), *(0, 0.5, 0.5, 0, 0), *(0, 0, 0, 0, 1)]
    assert features.of(np.array([actions]), None).tolist() == [expected]


def test_an_aec_environment_is_converted():
    env = CoalitionWrapper(parallel_to_aec(SealedBid()), 1)
    assert len(set(play(env, 1)[0][1].values())) == 1


class Odd(Copycat):
    def __init__(self, reward=0.0, space=None):
        super().__init__(2)
        self._reward, self._space = reward, space or self._space

    def step(self, actions):
        observations, rewards, *rest = super().step(actions)
        return observations, dict.fromkeys(rewards, self._reward), *rest


@pytest.mark.parametrize(
    ("env", "options", "cause"),
    [
        ("text", {}, "PettingZoo Parallel"),
        (Odd(np.nan), {}, "finite number"),
        (Odd(np.ones(2)), {}, "finite number"),
        (Odd(0.3), MONEY, "never varied.*give payment"),
        (Odd(space=spaces.Text(3)), MONEY, "Discrete, MultiDiscrete or Box"),
        (Copycat(), {"designer": "ig"}, "give hold"),
        (Copycat(), {"designer": "daig", "hold": 9}, "does not fit an outside"),
        (Copycat(), MONEY | {"warm_up": 0}, "give payment"),
        (Copycat(), {"hold": 9}, "need a designer"),
        (Copycat(), {"coalitions": [["dog"]]}, "no agent 'dog'"),
        (Copycat(), {"coalitions": [[0, 1]]}, "missing"),
        (Copycat(), {"record": "folder"}, "need a designer"),
        (Copycat(), MONEY | {"record": "folder", "seed": None}, "agree on their seed"),
        (Copycat(), MONEY | {"record": __file__}, "cannot use the record"),
        (Copycat(), {"designer": "follow-the-money:least=0"}, "least must be"),
        (Copycat(), {"utility": 3}, "must be a function"),
        (Copycat(), {"utility": max, "reward_sharing": 0.5}, "leave out weights"),
        (Copycat(), {"utility": lambda *_: None}, "by the utility must be a finite"),
        (SealedBid(1000, n_bids=50), MONEY, "50,000,000 prices, above the limit"),
    ],
)
def test_what_does_not_fit_is_refused_with_the_reason(env, options, cause):
    with pytest.raises(InputError, match=cause):
        play(CoalitionWrapper(env, **{"coalitions": 2} | options), 30)


def test_the_designer_wrapper_points_here():
    with pytest.raises(InputError, match="CoalitionWrapper"):
        csl_env.DesignerWrapper(SealedBid())


@pytest.mark.parametrize("make", [csl_env.parallel_env, csl_env.env, sealed_bid_env])
def test_an_environment_of_ours_that_already_shares_is_refused(make):
    with pytest.raises(InputError, match="would share them twice"):
        CoalitionWrapper(make(n_agents=3), 1)


def test_nothing_is_planted_unless_it_is_asked_for():
    env = CoalitionWrapper(Copycat())
    assert env.structure is None
    assert [step[1] for step in play(env, 5)] == [step[1] for step in play(Copycat(), 5)]
    assert CoalitionWrapper(Copycat(), "random-count").structure.n_agents == 3
    assert sealed_bid_env(**MONEY).structure.n_agents == 2
    for options in (MONEY, {"designer": "ig", "hold": 8}):
        with pytest.raises(InputError, match="revealed-weights"):
            CoalitionWrapper(Copycat(), **options)
    with pytest.raises(InputError, match="reward_sharing needs coalitions"):
        CoalitionWrapper(Copycat(), reward_sharing=0.5)


def test_no_plan_can_delegate_to_price_lists():
    class Delegating(csl_env.Designer):
        def plan(self):
            yield from self.delegate("follow-the-money").plan()

    with pytest.raises(InputError, match="no plan can delegate to it"):
        CoalitionWrapper(Copycat(), 2, designer=Delegating, hold=8)


def test_the_designer_is_one_plain_object_with_a_line_of_progress():
    envs = [
        CoalitionWrapper(Copycat(), 2, **MONEY | more)
        for more in ({}, {"designer": "robust", "hold": 8})
    ]
    for env in envs:
        play(env, 25)
        assert env.designer is env.designer
        assert env.designer.confidence is None
    assert envs[0].designer.__class__ is type(envs[1].designer)
    assert (
        repr(envs[0].designer)
        == "<follow-the-money: running, 5 games, hold 32, 0 of 6 pairs settled>"
    )
    with pytest.raises(InputError, match="only follow-the-money and revealed-weights give weights"):
        envs[1].designer.weights()
