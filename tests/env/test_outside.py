"""`CoalitionWrapper` and `SealedBid`."""

import copy
import pickle
from itertools import product

import numpy as np
import pettingzoo
import pytest
from gymnasium import spaces
from hypothesis import given, settings
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pettingzoo.utils import parallel_to_aec

import csl_env
from csl_env import CoalitionWrapper, Designer, InputError, SealedBid
from csl_env.outside.house import RecentPlay
from csl_env.outside.marks import Mark
from outside_games import Copycat, Motley

MONEY = {"designer": "follow-the-money", "warm_up": 20}


def offering(pairs, cost=1, real=True, games=60, fee=0):
    class Offering(Designer):
        def plan(self):
            self.shares = yield self.held(self.gift(pairs, cost, 2, real, fee), games)

    return Offering


def play(env, steps, choose=None, seed=0):
    """Each step's results, for random actions."""
    rng, results = np.random.default_rng(seed), []
    env.reset(seed=seed)
    for _ in range(steps):
        if not env.agents:
            env.reset()
        own = choose(rng) if choose else {name: int(rng.integers(3)) for name in env.agents}
        results.append(env.step(own))
    return results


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
    env = CoalitionWrapper(
        Copycat(), [[0, 1], [2]], designer=offering([(0, 1)], games=40), warm_up=200, payment=5
    )
    steps = play(env, 250)
    paid = np.array([[info["payment"] for info in step[4].values()] for step in steps])
    assert not paid[:200].any()
    assert not paid[240:].any()
    assert paid[200:240, 0] == pytest.approx(-2 * paid[200:240, 1])
    assert not paid[:, 2].any()
    marked, unmarked = np.unique(paid[200:240, 1])
    assert unmarked - marked == pytest.approx(5)
    assert 0.2 < unmarked / 5 <= 0.5  # the marked share of the earlier play
    _, rewards, *_, infos = steps[220]
    own = [info["payoff"] + info["payment"] for info in infos.values()]
    assert list(rewards.values()) == pytest.approx([own[0] + own[1]] * 2 + own[2:])
    assert [info["house"] for info in infos.values()] == [True, False, True]
    assert not any(info["house"] for k in (199, 240) for info in steps[k][4].values())


def test_a_fee_is_paid_by_the_chooser_in_every_step():
    def paid(fee):
        designer = offering([(0, 1)], games=5, fee=fee)
        steps = play(CoalitionWrapper(Copycat(), 3, designer=designer, warm_up=9, payment=5), 14)
        return np.array([[info["payment"] for info in step[4].values()] for step in steps[9:]])

    assert paid(2) - paid(0) == pytest.approx(np.tile([0, -10, 0], (5, 1)))


def test_the_default_payment_is_ten_standard_deviations():
    env = CoalitionWrapper(Copycat(), 3, designer=offering([(0, 1)]), warm_up=100)
    steps = play(env, 160)
    payoffs = [[info["payoff"] for info in step[4].values()] for step in steps[:100]]
    span = np.ptp([step[4]["cat_1"]["payment"] for step in steps[100:]])
    assert span == pytest.approx(10 * np.var(payoffs, axis=0).mean() ** 0.5)


@pytest.mark.parametrize("moves", [False, True])
def test_a_chooser_deviates_if_it_moves_to_what_is_marked(moves):
    env = CoalitionWrapper(Copycat(2), 2, designer=offering([(0, 1)]), warm_up=50, payment=1)
    env.reset(seed=0)
    for _ in range(50):
        env.step({"cat_0": 0, "cat_1": 0})
    action = int(moves)
    while not env.designer.done:
        if not env.step({"cat_1": action})[4]["cat_1"]["payment"] and moves:
            action = 2
    assert env.designer.shares.tolist() == [0, moves]


@settings(max_examples=20)
@given(st.permutations(range(3)), st.integers(0, 99), st.booleans())
def test_the_coin_changes_nothing_for_a_confirmed_stranger(order, seed, has_ally):
    x, y, z = order
    groups = [[x], [y, z]] if has_ally else [[x, z], [y]]

    def experience(real):
        designer = offering([(x, y)], real=real)
        env = CoalitionWrapper(Copycat(), groups, designer=designer, warm_up=20, seed=seed)
        steps, rng, seen = play(env, 20, seed=seed), np.random.default_rng(seed), []
        while not env.designer.done:
            # Everyone tries to tell the others what it earns.
            step = env.step({n: int(99 * r + rng.random()) % 3 for n, r in steps[-1][1].items()})
            steps.append(step)
            seen.append([part[f"cat_{y}"] for part in step])
        return seen, [step[1][f"cat_{x}"] for step in steps]

    (gift, received), (placebo, unreceived) = experience(True), experience(False)
    assert gift == placebo
    assert received != unreceived


@pytest.mark.parametrize("chooser", range(3))
def test_the_house_obeys_masks_and_replays_earlier_actions(chooser):
    inner = Motley()
    designer = offering([((chooser + 1) % 3, chooser)])
    env = CoalitionWrapper(inner, 2, designer=designer, warm_up=30)
    steps = play(env, 100, inner.legal_actions)
    assert env.designer.status == "done"
    assert len({step[4][name]["payment"] for step in steps for name in step[1]}) == 5
    if chooser != 2:
        earlier, later = (
            {each["roamer"].tobytes() for each in part if "roamer" in each}
            for part in (inner.played[:30], inner.played[30:90])
        )
        assert len(later) > 10
        assert later <= earlier


def test_the_house_plays_an_agent_that_it_has_never_seen():
    inner = Motley()
    env = CoalitionWrapper(inner, 2, designer=offering([(0, 2)]), warm_up=0, payment=1)
    play(env, 60, inner.legal_actions)
    assert len({each["masked"] for each in inner.played}) == 4


@given(st.lists(st.integers(0, 4), min_size=1, max_size=30), st.integers(0, 99))
def test_a_mark_holds_at_most_half_of_recent_play_and_some_action(actions, seed):
    recent = RecentPlay("a", spaces.Discrete(5))
    for action in actions:
        recent.add(action)
    mark = Mark(recent, np.random.default_rng(seed))
    assert mark.base == np.mean([*map(mark.holds, actions)]) <= 0.5
    assert any(map(mark.holds, range(5)))


def test_a_copy_goes_on_as_the_original_and_memory_does_not_grow():
    env = CoalitionWrapper(Copycat(), 2, hold=2000, **MONEY)
    play(env, 300)
    size, copies = len(pickle.dumps(env)), [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected = play(env, 1500, seed=1)
    assert all(play(each, 1500, seed=1) == expected for each in copies)
    assert len(pickle.dumps(env)) < 1.1 * size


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
    ],
)
def test_what_does_not_fit_is_refused_with_the_reason(env, options, cause):
    with pytest.raises(InputError, match=cause):
        play(CoalitionWrapper(env, **options), 30)


def test_the_designer_wrapper_points_here():
    with pytest.raises(InputError, match="CoalitionWrapper"):
        csl_env.DesignerWrapper(SealedBid())
