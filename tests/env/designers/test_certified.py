import math

import numpy as np
import pytest

from csl_env import CoalitionStructure, InputError, make_designer
from csl_env.designers.certified import Certified, proof
from csl_env.designers.certified.search import Search
from csl_env.designers.machinery.certificate import Certificate
from support import GAMES, csl, run, runs

ALLIES, STRANGERS, CONFIDENCE = 0.7, 0.3, 0.8


class Guesses(Search):
    """The worst of searches: before each attempt it proposes a new random answer."""

    def mend(self):
        labels = self._designer.labels
        drawn = self._designer.rng.integers(len(labels), size=len(labels))
        labels[:] = (drawn[:, None] == drawn).argmax(axis=1)
        yield from ()


class Guessing(Certified):
    def __init__(self):
        super().__init__(ALLIES, STRANGERS, CONFIDENCE)

    def propose(self):
        return Guesses(self, self._given, np.ones(self.n_agents, dtype=int)), None
        yield

    def _refutation(self, search, terms):  # the proof must stand without this safeguard
        return None
        yield


def ends_wrong_on_the_edge(spec, game, seed, n=3):
    """Play against an oracle that backs the designer's mistakes as far as the contract allows,
    and spoils whatever it has right."""
    rng = np.random.default_rng(seed)
    truth = CoalitionStructure.from_labels(rng.integers(n, size=n))
    designer = make_designer(spec, game=game, n_agents=n, seed=seed, max_games=1500)
    while not designer.done:
        x, y = designer.ask(rng.random(n) if game == "auction" else None).pairs.T
        if (truth.labels[x] == truth.labels[y]).any():
            chance = ALLIES
        elif len(x) == 1:
            chance = STRANGERS * (designer.labels[x[0]] == designer.labels[y[0]])
        else:
            chance = float(len(x) > 0 and designer.estimate == truth)
        designer.tell(bool(rng.random() < chance))
    return designer.status == "done" and designer.estimate != truth


@pytest.mark.parametrize(
    "game", [GAMES[0], *(pytest.param(game, marks=pytest.mark.slow) for game in GAMES[1:])]
)
def test_the_guarantee_holds_on_the_contracts_edge_whatever_is_proposed(game):
    wrong = sum(ends_wrong_on_the_edge(Guessing, game, seed) for seed in range(1000))
    assert 0 < wrong <= (1 - CONFIDENCE) * 1000


@pytest.mark.parametrize("game", GAMES)
def test_the_same_check_fails_with_a_weaker_threshold(game, monkeypatch):
    monkeypatch.setattr(proof, "goal", lambda confidence, attempt: math.log(2))
    wrong = sum(ends_wrong_on_the_edge(Guessing, game, seed) for seed in range(200))
    assert wrong > (1 - CONFIDENCE) * 200


@pytest.mark.parametrize("game", GAMES)
def test_the_guarantee_holds_with_its_own_search(game):
    spec = f"certified:allies={ALLIES},strangers={STRANGERS},confidence={CONFIDENCE}"
    assert sum(ends_wrong_on_the_edge(spec, game, seed, n=4) for seed in range(10)) <= 2


def test_the_attempts_share_the_error_allowed():
    spent = sum(math.exp(-proof.goal(0.95, attempt)) for attempt in range(1, 100_000))
    assert 0.0499 < spent < 0.05


@pytest.mark.parametrize(
    ("links", "blocks"),
    [([], [[[0, 2]]]), ([[[0, 1]]], []), ([[[0, 2]]], [[[0, 1]]])],
    ids=["no link", "no block", "other groups"],
)
def test_claims_that_do_not_imply_the_answer_are_refused(links, blocks):
    answer, terms = CoalitionStructure([[0, 1], [2]]), Certificate(0.9, 0.1, 0.95)
    proof.Proof(answer, [np.array([[0, 1]])], [np.array([[0, 2]])], terms, 1)
    with pytest.raises(RuntimeError, match="premise"):
        proof.Proof(answer, [*map(np.array, links)], [*map(np.array, blocks)], terms, 1)


@pytest.mark.parametrize(
    "population",
    [
        "evasive:rate=0.9",
        "q-learning",
        "best-response+trembling:rate=0.2",
        "best-response+evasive:rate=0.8",
        "wary:width=2",
        "wary:width=3",
    ],
)
def test_it_finds_agents_who_learn_differ_or_hide(population):
    records = runs(2, designer="certified", agents=10, coalitions=4, population=population)
    assert all(record["exact"] and record["certificate"] for record in records)


@pytest.mark.parametrize(
    ("contract", "noise"),
    [
        ("allies=0.9,strangers=0.1", {"population": "evasive:rate=0.5"}),
        ("allies=0.6,strangers=0.01", {"flip": 0.2}),
        ("allies=0.9,strangers=0.1", {"population": "wary:width=2"}),
    ],
    ids=str,
)
def test_play_that_refutes_a_given_contract_ends_undetermined(contract, noise):
    record = run(designer=f"certified:{contract}", agents=8, coalitions=3, **noise)
    assert (record["status"], record["certificate"]) == ("undetermined", None)
    assert ("breaks" if "wary" in str(noise) else "refutes") + " the contract" in record["reason"]


@pytest.mark.parametrize("seed", range(4))
def test_allies_who_grow_bolder_with_the_width_do_not_pass_for_slips(seed):
    rng, labels = np.random.default_rng(seed), np.array([0, 0, *range(1, 11)])
    designer = make_designer("certified", game="normal-form", n_agents=12, seed=seed)
    while not designer.done:
        x, y = designer.ask().pairs.T
        designer.tell(bool((labels[x] == labels[y]).any() and rng.random() < (len(x) / 80) ** 2))
    assert (designer.status, designer.certificate) == ("undetermined", None)
    assert "allies may hide" in designer.reason


def test_the_certificate_is_stated():
    spec = "certified:allies=0.05,strangers=0.01"
    assert make_designer(spec, game="auction", n_agents=4).certificate is None
    terms = {"allies": 0.05, "strangers": 0.01, "confidence": 0.95}
    assert run(designer=spec)["certificate"] == terms
    assert (
        "Proved: Right at 95% if, in every game, allies raise an alarm with probability 5% or "
        "more, and a pair of strangers with probability 1% or less."
    ) in " ".join(csl("learn", "--designer", spec).stdout.split())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("allies=0.5", "both allies and strangers"),
        ("allies=0.2,strangers=0.2", "must be above strangers"),
        ("allies=2,strangers=0.2", "between 0 and 1"),
        ("confidence=1", "below 1"),
    ],
)
def test_bad_contracts_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        make_designer(f"certified:{options}", game="graphical", n_agents=4)


@pytest.mark.parametrize(("attempt", "wealth"), [(1, 40), (2, 120), (3, 240)])
def test_each_attempt_has_a_smaller_share_of_the_error_budget(attempt, wealth):
    answer, terms = CoalitionStructure([[0, 1], [2]]), Certificate(0.5, 0.1, 0.95)
    made = proof.Proof(answer, [np.array([[0, 1]])], [np.array([[0, 2]])], terms, attempt)
    goals = [claim.goal for claim in (*made.links, *made.blocks)]
    assert np.exp(goals) == pytest.approx([wealth, wealth])


def test_the_rare_alarms_of_one_coalition_are_seldom_taken_for_flipped_bits():
    options = {"coalitions": "0,1/2,3/4/5", "population": "best-response+evasive:rate=0.9"}
    endings = [each["outcome"] for each in runs(6, designer="certified", flip=0.1, **options)]
    assert endings.count("right") >= 4


@pytest.mark.parametrize("seed", range(26, 32))
def test_it_does_not_take_missed_allies_for_noisy_strangers(seed):
    options = {"agents": 20, "coalitions": "random-partition", "population": "evasive:rate=0.9"}
    result = run(seed, designer="certified", **options)
    assert (result["outcome"], result["certificate"]["allies"]) == ("right", 0.05)
