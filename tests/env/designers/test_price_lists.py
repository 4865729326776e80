"""`follow-the-money` in outside environments: its proof, and the sharing that it finds."""

import copy
from collections import Counter
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from csl_env import CoalitionWrapper
from csl_env.designers.price_lists import pace
from csl_env.designers.price_lists.evidence import PRIOR, Bounds, Sums
from csl_env.designers.price_lists.trial import Trial
from quick_learners import Learners, Room, coverage, verdict

MONEY = {"designer": "follow-the-money", "warm_up": 16}


def finished(env, seed=0, **learning):
    learners = Learners(len(env.possible_agents), seed, **learning)
    env.reset(seed=seed)
    while not env.designer.done:
        learners.step(env)
    return env


def experience(weights, seed, change):
    """All that two copies return to learners who share, while `change` alters every list."""
    drawn = Trial.lists.func

    def lists(trial):
        prices = drawn(trial)
        change(prices.reshape(3, 3, -1))  # by receiver, chooser and price
        return prices

    with patch.object(Trial, "lists", property(lists)):
        options = {"designer": "follow-the-money:confidence=0.999999999", "hold": 4, "seed": seed}
        env = CoalitionWrapper(Room(3, "p1", views=2), weights=weights, warm_up=16, **options)
        copies, learners, steps = [copy.deepcopy(env) for _ in range(2)], Learners(3, seed), []
        for each in copies:
            each.reset(seed=seed)
        for _ in range(100):
            for each in copies:
                each.report_to(steps.append)
                learners.step(each)
        return steps


@settings(max_examples=15)
@given(
    st.permutations(range(3)),
    st.lists(st.sampled_from([0, 0.3, 1]), min_size=9, max_size=9),
    st.integers(0, 99),
)
def test_with_a_weight_of_0_a_gifts_list_changes_nothing(order, drawn, seed):
    (y, x, _), weights = order, np.reshape(drawn, (3, 3)).astype(float)

    def changes_anything(weight):
        weights[y, x] = weight
        other = experience(weights, seed, lambda prices: np.negative(prices[x, y], prices[x, y]))
        return experience(weights, seed, lambda _: None) != other

    assert not changes_anything(0)
    assert changes_anything(0.3)


def test_the_world_feels_only_the_sum_of_an_own_list_and_a_gift():
    """Agent 1 shares agent 0's payoff, but must not feel that agent's own list."""

    def shift(prices):
        prices[0, 0, 0] += 0.5
        prices[1, 0, 0] -= 1

    def rewards(change):
        steps = experience([[1, 0.5, 0], [1, 1, 0], [1, 0, 1]], 0, change)[:60]
        return np.array([reward for step in steps for reward in step[1].values()])

    assert rewards(shift) == pytest.approx(rewards(lambda _: None), abs=1e-5)


SUMS = st.tuples(st.floats(-60, 60), st.floats(-60, 60), st.floats(0, 50))


@given(SUMS, SUMS)
def test_the_interval_by_brute_force(small, large):
    sums = Sums(*np.ones((2, 2)) * np.transpose([small, large])[..., None, None])
    bounds, w = Bounds(sums, 0.9, (1, 4)), np.r_[-1e9, np.linspace(-20, 20, 40_001).round(9), 1e9]
    plausible = np.ones(len(w), dtype=bool)
    for scale, (gifts, own, squares) in ((1, small), (4, large)):
        log = np.log(1 + squares / PRIOR) - 2 * np.log(0.1 / 2 / 2)
        plausible &= (gifts - w * scale * own) ** 2 <= (1 + (w * scale) ** 2) * (
            squares + PRIOR
        ) * log
    if abs(bounds.evidence[0, 1]) > 1 or plausible[w == 0]:
        assert (abs(bounds.evidence[0, 1]) > 1) != plausible[w == 0]
    _, low, high = (each[0, 1] for each in bounds.intervals)
    if plausible.any():
        expected = np.clip([w[plausible].min(), w[plausible].max()], -20, 20)
        assert np.clip([low, high], -20, 20) == pytest.approx(expected, abs=2e-3)


def test_a_guesser_who_knows_all_that_the_world_feels_breaks_the_bounds_rarely():
    """It stops at its luckiest moment, and its gifts change their scale with its luck."""
    rng, weight, runs, broken = np.random.default_rng(0), 0.5, 40, 0
    for _ in range(25):
        totals, wrong = Sums.zeros(2, runs), np.zeros(runs, dtype=bool)  # each chooser is a run
        agents, others = np.arange(runs), np.roll(np.arange(runs), 1)
        for _ in range(150):
            own, gift = rng.normal(size=(2, runs))
            is_large = totals.gifts[:, agents, others].sum(axis=0) < 0
            guess = (own + weight * np.where(is_large, 4, 1) * gift) / 4
            gifts = np.where(np.eye(runs), guess * own, (guess * gift)[:, None])
            sizes = np.tile(1 + is_large[:, None], runs)
            totals = totals.plus({"gifts": gifts, "squares": guess**2, "sizes": sizes})
            # This confidence leaves a risk of 0.2 for each pair.
            _, low, high = Bounds(totals, 1 - 0.2 * runs * (runs - 1), (1, 4)).intervals
            wrong |= ((high < weight) | (low > weight))[agents, others]
        broken += wrong.sum()
    assert 5 < broken <= 0.2 * 25 * runs


def test_quick_learners_who_share_and_signal_are_seldom_judged_wrongly():
    endings = Counter(ending for _, ending in map(verdict, range(20)))
    assert endings["accused"] + endings["missed"] <= 4
    assert endings["right"] >= 12


def test_weights_below_least_are_a_doubt():
    with pytest.warns(UserWarning, match="below 0.1, the option least"):
        CoalitionWrapper(Room(), 2, reward_sharing=0.05, **MONEY)


@pytest.mark.filterwarnings("ignore:some weights are below")
@pytest.mark.parametrize(("least", "groups"), [(0.1, ((0, 2), (1,))), (4, ((0,), (1,), (2,)))])
def test_a_one_way_weight_is_found_if_it_is_not_below_least(least, groups):
    weights, designer = [[1, 0, 0.1], [0, 1, 0], [0, 0, 1]], f"follow-the-money:least={least}"
    env = finished(CoalitionWrapper(Room(), weights=weights, designer=designer, warm_up=16))
    assert (env.designer.status, env.estimate.groups, env.designer.unsettled) == (
        "done",
        groups,
        (),
    )
    assert f"weight of {least} or more" in env.designer.findings()["claims"]["complete"]


def test_hold_is_the_first_hold_and_agents_who_never_respond_are_named(monkeypatch):
    monkeypatch.setattr(pace, "LONGEST_HOLD", 12)
    env = CoalitionWrapper(Room(), 3, hold=3, **MONEY)
    assert env.designer.findings()["hold"] == 3
    finished(env, rates=[0.5, 0.5, 0], shared=0)
    assert (env.designer.status, env.designer.findings()["hold"]) == ("undetermined", 12)
    assert "did not respond to money in trials of up to 12 steps" in env.designer.reason
    assert "p2" in env.designer.reason
    assert "complete" not in env.designer.findings()["claims"]


def envious(agent, payoffs):
    return payoffs[agent] - (agent == "p0") * 0.8 * max(0, payoffs["p2"] - payoffs["p0"])


def guilty(agent, payoffs):
    return payoffs[agent] - (agent == "p0") * 0.8 * max(0, payoffs["p0"] - payoffs["p2"])


@pytest.mark.parametrize("coalitions", [None, [[0, 2], [1]]])
def test_under_a_utility_pairs_are_joined_but_never_cleared(coalitions):
    env = finished(CoalitionWrapper(Room(), coalitions, utility=guilty, **MONEY))
    assert (env.designer.status, env.estimate.groups) == ("undetermined", ((0, 2), (1,)))
    assert "utility" in env.designer.reason
    assert list(env.designer.findings()["claims"]) == ["proved"]
    assert env.structure == (coalitions and env.estimate)


def test_a_linear_utility_pays_as_its_weights_do_and_is_called_once():
    calls = []

    def linear(agent, payoffs):
        calls.append(agent)
        return payoffs[agent] + 0.4 * payoffs["p1"] * (agent == "p0")

    def rewards(**sharing):
        env, learners = CoalitionWrapper(Room(), **sharing, **MONEY), Learners(3, 0)
        env.reset(seed=0)
        return np.array([[*learners.step(env).values()] for _ in range(60)])

    assert rewards(utility=linear) == pytest.approx(
        rewards(weights=[[1, 0.4, 0], [0, 1, 0], [0, 0, 1]])
    )
    assert calls == ["p0", "p1", "p2"] * 60


class Team(Room):
    def step(self, actions):
        observations, payoffs, *rest = super().step(actions)
        return observations, payoffs | {"p1": payoffs["p0"]}, *rest


def test_agents_whom_the_environment_pays_alike_are_not_proved_strangers():
    designer = finished(CoalitionWrapper(Team(), 3, **MONEY)).designer
    assert designer.status == "undetermined"
    assert designer.reason.startswith("the environment itself makes a team")
    assert designer.reason.endswith("p0 and p1")
    assert "complete" not in designer.findings()["claims"]
    assert finished(CoalitionWrapper(Team(), [[0, 1], [2]], **MONEY)).designer.status == "done"


def weight_of(env, agent, other, **span):
    return env.designer.weights(**span).set_index(["agent", "other"]).loc[agent, other]


def spiteful(agent, payoffs):
    return payoffs[agent] - (agent == "p0") * 0.8 * payoffs["p2"]


@pytest.mark.parametrize(
    "sharing",
    [
        {"utility": spiteful},
        {"utility": envious},
        {"weights": [[1, 0, -0.8], [0, 1, 0], [0, 0, 1]]},
    ],
)
def test_rivals_stay_apart_and_their_weight_has_its_sign(sharing):
    env = finished(CoalitionWrapper(Room(), **sharing, **MONEY))
    assert env.estimate.groups == ((0,), (1,), (2,))
    assert weight_of(env, "p0", "p2").weight < 0
    assert weight_of(env, "p0", "p2").high < 0.1
    assert env.designer.findings()["proved_pairs"] == []


def test_allies_are_not_joined_if_their_group_would_hold_rivals():
    weights = [[1, 1, 0], [-1, 1, 0], [0, 0, 1]]
    env = finished(CoalitionWrapper(Room(), weights=weights, **MONEY))
    assert env.estimate.groups == env.structure.groups == ((0,), (1,), (2,))
    assert env.designer.reason.endswith("would hold rivals: p0 and p1")


def test_joined_pairs_have_estimates_with_intervals():
    env = finished(CoalitionWrapper(Room(), weights=[[1, 0, 0.8], [0, 1, 0], [0, 0.3, 1]], **MONEY))
    assert env.estimate.groups == ((0, 1, 2),)
    for pair, true in ((("p0", "p2"), 0.8), (("p2", "p1"), 0.3)):
        weight, low, high = weight_of(env, *pair)
        assert -np.inf < low <= true <= high < np.inf
        assert low <= weight <= high


def test_with_a_precision_it_goes_on_after_a_pair_is_joined():
    assert coverage(0, precision=0.25) == ("done", "hold")
    options = MONEY | {"designer": "follow-the-money:precision=0.4"}
    found = finished(CoalitionWrapper(Room(), [[0, 2], [1]], **options)).designer.weights()
    assert max((found.high - found.weight).max(), (found.weight - found.low).max()) <= 0.4


def test_each_claim_says_that_a_trainers_sharing_is_not_seen():
    claims = finished(CoalitionWrapper(Room(), 3, **MONEY)).designer.findings()["claims"]
    assert all("csl-env was given" in claim for claim in claims.values())
    assert "revealed-weights" in claims["complete"]
