import json
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import stats
from scipy.sparse.csgraph import connected_components

import csl_env
import csl_lab
import oracles
from csl_env import CoalitionStructure, InputError
from csl_env.designers.inspector import proof
from csl_env.designers.inspector.proof import InspectorBets, OfferedPools, Offers, toss
from csl_env.model.preferences import Preferences
from csl_lab.config import RunConfig
from csl_lab.runs import open_arena
from support import csl

GROUPS = [[0, 1, 3], [2, 5], [4]]


@pytest.mark.parametrize(("designer", "game"), oracles.CASES)
def test_it_finds_rational_coalitions_and_records_each_favour(designer, game):
    record = csl_lab.learn(game=game, designer=designer, coalitions=GROUPS)
    assert (record["outcome"], set(record["claims"])) == ("right", {"proved", "bound"})
    for favour in record["favours"]:
        assert any({favour["giver"], favour["receiver"]} <= set(group) for group in GROUPS)
        assert favour["evidence"] >= 6 * 5 / 0.05
        assert favour["returned"]
        assert 0 < favour["game"] <= record["games"]
    assert len(record["favours"]) >= 5


@pytest.mark.parametrize(("designer", "game"), oracles.CASES)
def test_the_guarantee_holds_and_a_weaker_threshold_breaks_it(designer, game, monkeypatch):
    assert oracles.merging_runs(designer, game, 20) <= 4
    start = InspectorBets.__init__

    def weakened(self, *arguments):
        start(self, *arguments)
        self.threshold = 1.2

    monkeypatch.setattr(InspectorBets, "__init__", weakened)
    assert oracles.merging_runs(designer, game, 20) > 4


@given(st.integers(2, 6), st.data())
def test_neither_false_bet_gains_on_average_over_all_offers(size, data):
    """Agent 0 chooses among 1 to `size`. Agent 1 is a stranger, and some others are allies."""
    count, n = data.draw(st.integers(1, size - 1)), size + 1
    allies = data.draw(st.sets(st.integers(2, size)))
    by_allies = sorted(data.draw(st.lists(st.floats(0, 1), min_size=n, max_size=n)))
    forecasts, members = np.full(n, data.draw(st.floats(0, 1))), np.arange(1, n)
    offers = list(combinations(members.tolist(), count))
    rates = {offer: by_allies[len(allies.intersection(offer))] for offer in offers}
    inside, outside = ([p for o, p in rates.items() if (size in o) == side] for side in (1, 0))
    effect, favour, bound = np.mean(inside) - np.mean(outside), 0, 0
    for offer, rate in rates.items():
        for deviated, weight in ((True, rate), (False, 1 - rate)):
            ledger, bits = InspectorBets(n, effect, 0.95), np.full(n, deviated)
            made = Offers(
                0 * members, members, np.isin(members, offer), np.full(size, count / size)
            )
            ledger.bet_on_favours(made, bits)
            ledger.bet_on_bounds(made, bits, forecasts)
            assert (ledger._bound > 0).all()
            favour += weight * ledger.evidence[0, 1] / len(offers)
            bound += weight * ledger._bound[:, size] / len(offers)
    assert favour <= 1 + 1e-9
    assert (bound <= 1 + 1e-9).all()


def test_every_offer_is_equally_likely():
    rows = 6000
    pools = OfferedPools(
        np.arange(rows), np.tile(np.arange(6), (rows, 1)), *np.full((rows, 2), (5, 2)).T
    )
    offers = toss(pools, np.random.default_rng(0))
    subsets, counts = np.unique(offers.offered.reshape(rows, 5), axis=0, return_counts=True)
    assert (len(subsets), set(offers.probability)) == (10, {0.4})
    assert stats.chisquare(counts).pvalue > 1e-3


def test_the_estimate_is_the_strong_components_of_the_favours(monkeypatch):
    monkeypatch.setattr(proof, "FAVOUR_BETS", np.array([3.0]))  # invalid, so favours abound
    for seed in range(8):
        designer = oracles.play("inspector-simultaneous", "normal-form", oracles.drifts, seed, 40)
        graph = np.zeros((5, 5))
        for favour in designer.favours:
            graph[favour.giver, favour.receiver] = 1
        labels = connected_components(graph, connection="strong")[1]
        assert designer.estimate == CoalitionStructure.from_labels(labels)


def test_a_framed_agent_stays_alone():
    designer = oracles.play("inspector-simultaneous", "normal-form", oracles.frames, 0, 20_000)
    assert (designer.status, designer.estimate) == ("undetermined", oracles.TRUTH)
    assert {favour.receiver for favour in designer.favours if not favour.returned} == {2}


@pytest.mark.parametrize("fair", [True, False])
def test_feints_that_take_the_first_seat_favour_low_numbers(fair):
    structure, rng = CoalitionStructure([[0], [1], [2], [3, 4, 5]]), np.random.default_rng(0)
    designer = csl_env.make_designer(
        "inspector-simultaneous", game="normal-form", n_agents=6, seed=0, max_games=3000
    )
    while not designer.done:
        seats = (game := designer.ask()).seats(Preferences(structure))
        moves = seats.feints(rng.random(6) * fair) * (seats.agents > 2)
        designer.tell(game.deviators(moves))
    assert any(favour.receiver < 3 for favour in designer.favours) != fair


def test_the_command_names_unreturned_favours_and_plots_the_evidence(tmp_path):
    (tmp_path / "biased.py").write_text("def fond(seen):\n    return [1, 0, 0, 0]\n")
    options = ["learn", "--designer", "inspector-simultaneous", "--coalitions", "0/1/2/3"]
    printed = csl(*options, "--population", "biased:fond", cwd=tmp_path).stdout
    assert all(f"{agent} favours 0" in printed for agent in (1, 2, 3))
    assert "Bound:" not in printed
    csl(*options[:3], "--agents", 4, "--max-games", 30, "--animate", tmp_path / "run.gif")
    assert Image.open(tmp_path / "run.gif").height == 288 + 200


@pytest.mark.parametrize(("groups", "reason"), [([[0, 1]], "third"), ([range(5)], "of all agents")])
def test_without_a_stranger_to_compare_with_it_gives_no_answer(groups, reason):
    record = csl_lab.learn(designer="inspector-simultaneous", coalitions=groups)
    assert record["status"] == "undetermined"
    assert reason in record["reason"]


def test_too_many_agents_are_refused_at_once():
    with pytest.raises(InputError, match="above the limit of 2,000"):
        open_arena(RunConfig(designer="inspector", agents=2001))


def test_a_chosen_contract_is_an_assumption_and_the_inspector_needs_none():
    case = "learn --coalitions 0,1/2,3/4/5 --population best-response+evasive:rate=0.9 --flip 0.1"
    printed = csl(*case.split(), "--designer", "certified").stdout
    assert "Assumed:" in printed
    assert "Proved" not in printed
    designers = ["certified", "certified:allies=0.18,strangers=0.1", "inspector-simultaneous"]
    lines = csl(*case.split(), "--json", *(f"--designer={name}" for name in designers)).stdout
    chosen, stated, inspected = map(json.loads, lines.splitlines())
    assert chosen["certificate"]["chosen"]
    assert "chosen" not in stated["certificate"]
    assert stated["exact"]
    assert inspected["exact"]


def test_certified_does_not_blame_the_contract_for_slips_in_wide_games():
    spec, reasons = "certified:allies=0.9,strangers=0.1", []
    for seed in range(5):
        designer = csl_env.make_designer(spec, game="normal-form", n_agents=8, seed=seed)
        while not designer.done:
            designer.tell(bool((designer.ask().pairs == 3).sum() > 1))
        reasons.append(designer.reason or "")
    assert any(reasons)
    assert not any("refutes" in reason for reason in reasons)


def test_a_known_sequence_crosses_each_threshold_in_the_game_worked_out_by_hand():
    offer = Offers(np.array([0]), np.array([1]), np.array([True]), np.array([0.5]))
    ledger, gave = InspectorBets(5, 0.1, 0.95), np.ones(5, dtype=bool)
    proved = next(game for game in range(1, 999) if ledger.bet_on_favours(offer, gave))
    cleared = next(g for g in range(1, 999) if ledger.bet_on_bounds(offer, ~gave, np.zeros(5)))
    # The threshold is 400. A gift multiplies a wealth by 1 + bet, and silence by exp(bet / 20).
    assert (1.1**12 + 1.35**12 + 1.8**12) / 3 < 400 < (1.1**13 + 1.35**13 + 1.8**13) / 3
    bets = np.array([0.15, 0.3, 0.55, 0.95])
    assert np.exp(154 * bets / 20).mean() < 400 < np.exp(155 * bets / 20).mean()
    assert (proved, cleared) == (13, 155)
