"""Held questions, controls, and the designer that is built on them."""

import pickle
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import csl_env
import csl_lab
from csl_agents import make_population
from csl_agents.builtin.learners.repeated_q import RepeatedQ
from csl_agents.population import ArrayPopulation
from csl_env import Designer, make_designer
from csl_env.designers.follow_the_money import designer as plan
from csl_env.designers.follow_the_money import holds
from csl_env.designers.follow_the_money.arms import CONTROL, GIFT, PLACEBO, Seat
from csl_env.designers.follow_the_money.bets import Bets
from money_oracles import merges_strangers
from support import GADGET_GAMES, ROOT, execute, structures

MONEY = "follow-the-money"


@pytest.fixture
def impatient(monkeypatch):
    """Giving up takes fewer games."""
    monkeypatch.setattr(plan, "LONGEST", 16)
    monkeypatch.setattr(holds, "LONGEST", 16)


def new(n=4, seed=0, **options):
    return make_designer(MONEY, game="normal-form", n_agents=n, seed=seed, **options)


def rational(game, labels, deaf=()):
    x, y = game.agents.T
    real = np.ones(game.width, bool) if game.real is None else game.real
    gains = real * (np.take(labels, x) == np.take(labels, y)) * game.benefit - game.cost
    return np.isin(np.arange(len(labels)), np.setdiff1d(y[gains > 0], deaf))


def test_a_held_question_is_answered_with_the_later_half():
    class Holding(Designer):
        per_agent = True

        def plan(self):
            self.shares = yield self.held(self.gift([(0, 1), (1, 2)], 1, 2), 8)

    designer = make_designer(Holding, game="normal-form", n_agents=3)
    for game in range(8):
        designer.ask()
        designer.tell([False, game < 5, game != 6])
    assert (designer.shares.tolist(), designer.games) == ([0, 0.25, 0.75], 8)


def test_hold_makes_any_designer_hear_the_majority():
    plain, held = (csl_lab.learn(coalitions=3, **more) for more in ({}, {"hold": 31, "flip": 0.1}))
    assert (held["outcome"], held["games"]) == ("right", 31 * plain["games"])
    assert csl_lab.learn(hold=10, max_games=25)["games"] == 25


@pytest.mark.parametrize("population", ["best-response", "tit-for-tat:opening=0"])
def test_scripted_strangers_take_money(population):
    class Offering(Designer):
        def plan(self):
            self.took = []
            for cost in (-1, 1):
                self.took.append((yield self.gift([(0, 1)], cost, 2, real=[False])))

        def findings(self):
            return {"took": self.took}

    record = csl_lab.learn(designer=Offering, population=population, coalitions=[[0], [1]])
    assert record["findings"] == {"took": [True, False]}


@pytest.mark.parametrize(("game", "fee"), [("normal-form", 0), ("congestion", 8)])
def test_a_chooser_pays_what_default_play_usually_costs_a_pair(game, fee):
    env = csl_env.parallel_env(game, coalitions=[[0], [1]], designer=MONEY, observe="last")
    env.reset(seed=0)
    actions = {name: np.zeros_like(env.action_space(name).sample()) for name in env.agents}
    assert sorted(env.step(actions)[1].values()) == [-fee, 0]


def test_a_fee_and_a_cost_are_limited_together():
    class Greedy(Designer):
        def plan(self):
            yield self.gift([(0, 1)], cost=3, benefit=2, fee=8)

    with pytest.raises(ValueError, match="add up to 10"):
        csl_lab.learn(designer=Greedy)


@settings(max_examples=25)
@given(
    structures(2, 5),
    st.sampled_from(GADGET_GAMES),
    st.sampled_from(["repeated-q", "tit-for-tat", "logit:rationality=1", "exp3"]),
    st.data(),
)
def test_the_coin_changes_nothing_for_a_confirmed_stranger(structure, game, population, data):
    labels = structure.labels
    strangers = np.argwhere(labels[:, None] != labels).tolist()
    if not strangers:
        return
    seat = Seat(*data.draw(st.sampled_from(strangers)))

    def experience(arm):
        class Confirming(plan.FollowTheMoney):
            def plan(self):
                yield from self._trial([seat], [arm], 12)

        observe = "allies,last,stakes,weight"
        env = csl_env.parallel_env(
            game, coalitions=structure, designer=Confirming, observe=observe, history=True
        )
        agents, name = make_population(population, env, 0), f"agent_{seat.chooser}"
        observations, seen = env.reset(seed=0)[0], []
        while env.agents:
            seen.append(observations[name].tolist())
            observations, rewards, _, _, infos = agents.step(observations)
            seen.append((rewards[name], infos[name]))
        return seen

    assert experience(GIFT) == experience(PLACEBO)


@pytest.mark.parametrize("game", GADGET_GAMES)
@pytest.mark.parametrize(
    "options",
    [{}, {"switching_cost": 1.5}, {"flip": 0.1}, {"population": "repeated-q", "warm_up": 20_000}],
    ids=str,
)
def test_it_is_right_and_proves_each_merge(game, options):
    record = csl_lab.learn(game=game, designer=MONEY, agents=7, coalitions=3, **options)
    assert (record["outcome"], record["doubts"]) == ("right", [])
    assert set(record["claims"]) == {"proved", "complete"}
    assert [each["evidence"] >= 80 for each in record["findings"]["proved_pairs"]] == [True] * 4


# With this gadget, a learner has more actions than a gift does.
WIDE = csl_env.Gadget(
    [[(1, 1), (3, 0), (3.5, 0)], [(0, 3), (2, 2), (0, 0)], [(0, 3.5), (0, 0), (2, 2)]]
)


@pytest.mark.parametrize("more", [{}, {"gadget": WIDE}, {"weights": "random"}])
def test_held_trials_played_at_once_are_those_played_one_by_one(more, monkeypatch, recwarn):
    def played():
        options = {"agents": 4, "coalitions": 2, "warm_up": 3000, "max_games": 3000, **more}
        return csl_lab.learn(designer=MONEY, population="repeated-q", **options) | {"seconds": 0}

    at_once = played()
    monkeypatch.setattr(RepeatedQ, "play_up_to", ArrayPopulation.play_up_to)
    assert played() == at_once


@pytest.mark.parametrize("population", ["tit-for-tat", "csl_agents.examples:Mindful"])
def test_agents_who_do_not_respond_are_named(population, impatient, recwarn):
    record = csl_lab.learn(designer=MONEY, population=population, coalitions=3, max_games=999)
    assert (record["outcome"], record["accused"]) == ("undetermined", 0)
    assert "did not respond to money" in record["reason"]
    assert "complete" not in record["claims"]


def test_agents_who_stall_end_nothing_but_their_own_pair(impatient):
    def played(deaf):
        labels, designer = [0, 0, 1, 1, 2, 3, 4, 4], new(8, max_games=9999)
        while not designer.done:
            designer.tell(rational(designer.ask(), labels, deaf))
        assert designer.estimate.labels.tolist() == labels
        return designer

    assert played([0, 4]).status == "done"
    both = played([4, 5])
    assert (both.status, both.unsettled) == ("undetermined", (4, 5))
    assert both.reason.endswith(": 4, 5")


@pytest.mark.parametrize("game", GADGET_GAMES)
@pytest.mark.parametrize("form", [csl_env.parallel_env, csl_env.vector_env])
def test_a_chooser_who_is_not_told_its_allies_sees_the_same_in_every_arm(game, form):
    def seen(arm):
        class Trying(plan.FollowTheMoney):
            def plan(self):
                yield from self._trial([Seat(0, 1)], [arm], 2)

        env = form(game, coalitions=[[0, 1]], designer=Trying, observe="partner,stakes")
        return env.reset(seed=0)[0]["agent_0" if form is csl_env.parallel_env else 0].tolist()

    assert seen(GIFT) == seen(PLACEBO) == seen(CONTROL)


def test_it_claims_nothing_before_the_first_game():
    wrapped = csl_env.CoalitionWrapper(csl_env.SealedBid(), 1, designer=MONEY)
    assert new().findings()["claims"] is wrapped.designer.findings()["claims"] is None


def test_least_is_refused_in_our_games():
    with pytest.raises(csl_env.InputError, match="least fits outside environments"):
        csl_lab.learn(designer=f"{MONEY}:least=0.2")


def test_partial_sharing_is_a_doubt():
    with pytest.warns(UserWarning, match="second theorem"):
        assert csl_lab.learn(designer=MONEY, reward_sharing=0.3, coalitions=2)["doubts"]


def test_the_coins_are_fair_and_depend_on_the_pair():
    def coins(seats):
        return np.array([arm is GIFT for arm in new()._toss(seats, PLACEBO)])

    first, second = coins([Seat(0, 1)] * 40_000), coins([Seat(0, 2)] * 40_000)
    assert first.mean() == pytest.approx(0.5, abs=0.01)
    assert (first == second).mean() == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("acted", [False, True])
@pytest.mark.parametrize("claim", ["on_allies", "on_strangers"])
def test_a_bet_is_fair_if_the_coin_does_not_matter(claim, acted):
    heads, tails = (getattr(Bets(3, 0.9), claim)(Seat(2, 1), gift, acted) for gift in (True, False))
    assert heads + tails == pytest.approx(2)
    assert (heads > tails) == (acted == (claim == "on_allies"))


def test_the_risks_of_all_thresholds_add_up_to_the_one_allowed():
    bets, risk = Bets(5, 0.9), 0
    for _ in range(2000):
        bets.on_allies(Seat(0, 1), True, True)
        risk += 1 / bets.to_prove
        bets.drop(Seat(0, 1))
    assert 0.0499 < risk < 0.05
    assert 10 / bets.to_clear == pytest.approx(0.05)
    assert bets.for_allies[0, 1] == 1


def test_only_a_suspect_alone_is_ever_merged():
    labels, designer, merges = [0, 0, 0, 1, 1], new(5), 0
    while not designer.done:
        game, before = designer.ask(), designer.estimate
        designer.tell(rational(game, labels))
        if designer.estimate != before:
            merges += 1
            assert (game.width, game.cost.tolist()) == (1, [1])
    assert merges == 3


def test_a_pair_that_takes_gifts_is_not_cleared_however_much_it_likes_money(impatient):
    rng, designer = np.random.default_rng(0), new(2, max_games=5000)
    while not designer.done:
        game = designer.ask()
        acts = game.cost[0] < 0 or (designer.games > 6 and rng.random() < 0.8)
        designer.tell((np.arange(2) == game.agents[0, 1]) & acts)
    assert designer.status == "undetermined"


@pytest.mark.parametrize("acted", [False, True])
def test_whether_a_screening_bet_is_placed_does_not_depend_on_the_coin(acted, monkeypatch):
    def evidence_after(arm):
        monkeypatch.setattr(plan, "TRYOUT", ())
        monkeypatch.setattr(plan.FollowTheMoney, "_toss", lambda _, seats, other: [arm])
        designer = new(2)
        designer.ask()
        designer.tell([acted, acted])
        return designer._bets.for_strangers[0, 1]

    assert evidence_after(GIFT) + evidence_after(CONTROL) == pytest.approx(2)


def test_no_behaviour_merges_strangers_more_often_than_the_confidence_allows():
    assert sum(merges_strangers(seed, games=200) for seed in range(30)) <= 6


GO_ON = """
import pickle, sys, numpy
designer, labels = pickle.load(open(sys.argv[1], "rb")), numpy.array([0, 1, 0, 1])
while not designer.done:
    game = designer.pending or designer.ask()
    acts = [y for x, y in game.pairs if labels[x] == labels[y]] + [*game.agents[game.cost < 0, 1]]
    designer.tell(numpy.isin(range(4), acts))
print(designer.games, designer.estimate.groups)
"""


def test_a_saved_designer_goes_on_in_another_process(tmp_path):
    designer = new(hold=3)
    for _ in range(40):
        designer.tell(rational(designer.ask(), [0, 1, 0, 1]))
    game = designer.ask()
    (tmp_path / "saved").write_bytes(pickle.dumps(designer))
    assert pickle.loads(pickle.dumps(designer)).pending.agents.tolist() == game.agents.tolist()
    while not designer.done:
        designer.tell(rational(designer.pending or designer.ask(), [0, 1, 0, 1]))
    for file in (tmp_path / "saved", ROOT / "tests/stored/designer-1.pickle"):
        printed = execute([sys.executable, "-c", GO_ON, file]).stdout
        assert printed == f"{designer.games} ((0, 2), (1, 3))\n"
