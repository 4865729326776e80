"""Placebo seats, the two theorems' bets, and the designers that stand on them."""

import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import csl_env
import csl_lab
import placebo_oracles
from csl_agents import make_population
from csl_env import Designer, InputError
from csl_env.designers.placebo.bets import PlaceboBets
from support import GADGET_GAMES, ROOT, assert_same_play, csl, structures

sys.path.append(str(ROOT / "scripts/examples"))
ALL = "placebo-simultaneous"
POPULATIONS = [
    "logit:rationality=1",
    "wary:width=3",
    "q-learning",
    "repeated-q",
    "exp3",
    "regret-matching",
    "tit-for-tat:opening=0.5",
    "trained:sample=true",
]


def seating(real, placebos):
    class Seating(Designer):
        fits = GADGET_GAMES

        def plan(self):
            for _ in range(6):
                yield self.product(real, directed=True, placebos=placebos)

    return Seating


@settings(max_examples=60)
@given(structures(2, 6), st.sampled_from(GADGET_GAMES[:2]), st.sampled_from(POPULATIONS), st.data())
def test_a_chooser_cannot_tell_the_coins_of_its_strangers(structure, game, population, data):
    n, labels = structure.n_agents, structure.labels

    def seen_by_agent_0(coins):
        seats = np.array([(other, 0) for other in range(1, n)])
        designer = seating(seats[coins], seats[~coins])
        env = csl_env.parallel_env(
            game,
            coalitions=structure,
            designer=designer,
            history=True,
            observe="allies,last,stakes,weight",
            reward_sharing=0.8,
        )
        agents, (observations, _), log = make_population(population, env, 0), env.reset(seed=0), []
        while env.agents:
            log.append(observations["agent_0"].tolist())
            observations, rewards, *_, infos = env.step(actions := agents.act(observations))
            log.append((actions["agent_0"].tolist(), rewards["agent_0"], infos["agent_0"]))
        return log

    first, second = (
        np.array(data.draw(st.lists(st.booleans(), min_size=n - 1, max_size=n - 1))) for _ in "ab"
    )
    assert seen_by_agent_0(first) == seen_by_agent_0(
        np.where(labels[1:] == labels[0], first, second)
    )


def test_a_placebo_costs_its_chooser_and_reaches_nobody_even_opposite_an_ally():
    env = csl_env.parallel_env(
        "congestion", coalitions=[[0, 1, 2]], designer=seating([(1, 0)], [(2, 0)])
    )
    observations, _ = env.reset(seed=0)
    assert (env.game.pairs.tolist(), env.game.placebos.tolist()) == ([[1, 0]], [[2, 0]])
    assert observations["agent_0"][env.fields["ally"]].tolist() == [0, 1, 0]
    assert not observations["agent_2"].any()
    infos = env.step(dict.fromkeys(env.agents, np.ones(3, int)))[4]
    assert [info["payoff"] for info in infos.values()] == [-5, -1, 0]
    gain = csl_lab.learn(
        game="congestion",
        coalitions=[[0, 1, 2]],
        designer=seating([(1, 0)], [(2, 0)]),
        population=lambda _: [1] * 3,
    )["gain"]
    assert gain == 6 * (1 - 0.5 - 0.5)


@pytest.mark.parametrize("game", GADGET_GAMES)
def test_vectors_seat_the_same_placebos(game):
    assert_same_play(game, {"designer": ALL, "observe": "allies,last", "history": True})


def test_placebos_that_cannot_be_seated_are_refused():
    with pytest.raises(InputError, match="twice"):
        csl_lab.learn(designer=seating([(0, 1)], [(1, 0)]))
    with pytest.raises(InputError, match="matching"):
        csl_lab.learn(game="graphical", designer=seating([(0, 1)], [(2, 1)]))


def test_a_proof_crosses_its_threshold_in_the_game_worked_out_by_hand():
    bets, one = PlaceboBets(5, 0.1, 0.95), np.array([0])
    wealths = [
        bets.bet_on_pairs(one, one + 1, np.array([-0.25]), np.array([0.25])).item()
        for _ in range(32)
    ]
    by_hand = [
        np.mean([(1 + size / 3) ** k for size in (-0.9, -0.6, -0.3, -0.1, 0.1, 0.3, 0.6, 0.9)])
        for k in range(1, 33)
    ]
    assert wealths == pytest.approx(by_hand)
    assert wealths[29] < 400 < wealths[30]
    assert bets.threshold == pytest.approx(400)


@pytest.mark.parametrize(("score", "cleared"), [(0, True), (0.05, False), (-0.05, False)])
def test_a_bound_is_won_on_silence_and_never_on_an_effect_of_allies(score, cleared):
    bets, games = PlaceboBets(5, 0.1, 0.95), 1
    while (
        not bets.bet_on_bounds(np.array([0, 3]), np.array([3, 0]), np.array([2.0 * score, 0]))
        and games < 600
    ):
        games += 1
    sizes = np.geomspace(0.2, 0.95, 4)
    by_hand = next(k for k in range(999) if np.exp(k * sizes * 0.05).mean() >= 2 * 5 / 0.05)
    assert (games, bets.cleared[3, 0]) == (by_hand if cleared else 600, cleared)
    bets.restart_bounds()
    assert not bets.cleared[3, 0]


def test_a_merge_restarts_every_bound(monkeypatch):
    restarts, restart = [], PlaceboBets.restart_bounds
    monkeypatch.setattr(
        PlaceboBets, "restart_bounds", lambda bets: restarts.append(1) or restart(bets)
    )
    csl_lab.learn(designer=ALL, coalitions=[[0, 1, 2], [3]])
    assert len(restarts) == 1 + 2


def test_no_behaviour_merges_strangers_more_often_than_the_confidence_allows():
    assert placebo_oracles.merging_runs(ALL, 30, 150) <= 6
    assert placebo_oracles.merging_runs(ALL, 3, 150, [placebo_oracles.is_told]) == 3


@pytest.mark.parametrize(
    "options",
    [
        *({"game": game, "designer": name} for game in GADGET_GAMES for name in ("placebo", ALL)),
        {"coalitions": [[0, 1]]},
        {"coalitions": [[0], [1]]},
        {"coalitions": [[0]]},
        {"coalitions": [[*range(18)], [18, 19]]},
        {"population": "wary:width=2"},
        {"population": "evasive:rate=0.8"},
        {"population": "q-learning"},
        {"population": "hiders:Decoy"},
        {"population": "hiders:Cover", "coalitions": [[0, 1, 2], [3, 4], [5, 6], [7]]},
        {"flip": 0.1},
    ],
    ids=str,
)
def test_it_is_right_and_hands_over_a_proof_for_each_merge(options):
    record = csl_lab.learn(**{"designer": ALL, "coalitions": [[0, 2], [1, 3], [4]], **options})
    n, proved = record["agents"], record["findings"]["proved_pairs"]
    assert record["outcome"] == "right"
    assert len(proved) == n - len(record["truth"])
    assert all(pair["evidence"] >= n * (n - 1) / 0.05 for pair in proved)
    assert "together with probability 90%" in record["claims"]["bound"]


@pytest.mark.parametrize(
    ("population", "cause"),
    [
        ("hiders:Cover:seats=4,feints=1", "in wide pools, but seldom"),
        (lambda seen: np.ones(10, int), "even opposite one agent"),
        (lambda seen: np.arange(10) == 3, "whatever the coin"),
    ],
)
def test_a_chooser_who_deviates_whatever_the_coin_is_named(population, cause):
    record = csl_lab.learn(designer=ALL, agents=10, coalitions=4, population=population)
    assert record["outcome"] == "undetermined"
    assert record["reason"].startswith("agent ")
    assert cause in record["reason"]


def test_the_command_warns_of_agents_who_cannot_see_the_coin_and_plots_the_evidence(tmp_path):
    from PIL import Image

    done = csl(
        "learn",
        "--designer",
        ALL,
        "--population",
        "exp3",
        "--max-games",
        9,
        "--animate",
        tmp_path / "a.gif",
    )
    assert "use follow-the-money" in done.stderr
    assert "If strangers share no memory" in done.stdout
    assert Image.open(tmp_path / "a.gif").height > 400


def test_a_proof_that_the_truth_contradicts_is_said_to_be():
    line = "learn --designer inspector-simultaneous --coalitions 8 --agents 8 --max-games 900"
    line += " --population csl_agents.examples:Fond"
    printed = " ".join(csl(*line.split()).stdout.split())
    assert all(
        part in printed for part in ("Proved: If agents", "flip is at most 0.5", "Contradicted:")
    )


@pytest.mark.parametrize("forecast", [0, 0.3, 0.9, 1])
@pytest.mark.parametrize("deviated", [0, 1])
def test_a_bet_on_a_stranger_is_fair_and_never_runs_into_debt(forecast, deviated):
    wealths, one = [], np.array([0])
    for coin in (1, -1):
        bets, score = PlaceboBets(2, 0.1, 0.95), np.array([(deviated - forecast) * coin])
        bets.bet_on_pairs(one, one + 1, score, np.array([forecast]))
        wealths.append(bets._proofs._wealths[:, 0, 1])
    assert np.min(wealths) > 0
    assert np.mean(wealths, axis=0) == pytest.approx(1)


def test_many_seats_between_two_groups_make_one_bet_on_their_mean_score():
    many, single = PlaceboBets(4, 0.1, 0.95), PlaceboBets(4, 0.1, 0.95)
    many.bet_on_bounds(np.array([0, 0, 2]), np.array([2, 2, 0]), np.array([1, 0.5, 0]))
    single.bet_on_bounds(np.array([0]), np.array([2]), np.array([0.5]))
    assert (many._bounds == single._bounds).all()


def test_only_a_receiver_who_is_tested_alone_gains_or_loses_evidence():
    designer = csl_env.make_designer(ALL, game="normal-form", n_agents=5, seed=0)
    truth, changes = np.array([0, 0, 1, 1, 1]), 0
    while not designer.done:
        before, real, deviated = designer.evidence, designer.ask().pairs, np.zeros(5, dtype=bool)
        deviated[real[truth[real[:, 0]] == truth[real[:, 1]], 1]] = True
        designer.tell(deviated)
        changed = ~np.isclose(designer.evidence, before)
        assert (np.bincount(real[:, 1], minlength=5)[changed.any(axis=1)] <= 1).all()
        changes += changed.sum()
    assert changes > 10
