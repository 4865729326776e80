import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from csl_env.designers.robust.evidence import Evidence
from support import GADGET_GAMES, PATIENCE, csl, run, runs

NOISY = [
    ("normal-form", {"flip": 0.1}),
    ("normal-form", {"population": "logit:rationality=3"}),
    ("normal-form", {"flip": 0.1, "coalitions": 1}),
    ("normal-form", {"flip": 0.1, "coalitions": 16}),
    *((game, {"population": "trembling:rate=0.02"}) for game in GADGET_GAMES),
    *((game, {"population": "evasive:rate=0.5"}) for game in GADGET_GAMES),
    *((game, {"population": "trained:sample=true"}) for game in GADGET_GAMES),
    ("auction", {"flip": 0.05}),
    ("auction", {"flip": 0.05, "coalitions": 1}),
    ("auction", {"population": "satisficing:threshold=0.005"}),
    ("auction", {"population": "trained", "switching_cost": 0.005}),
    ("designed-auction", {"flip": 0.1}),
]


def robust_runs(count, designer="robust", **settings):
    defaults = {"agents": 16, "coalitions": "random-partition"}
    return runs(count, designer=designer, **{**defaults, **settings})


@pytest.mark.parametrize(("game", "noise"), NOISY, ids=str)
def test_it_recovers_structures_from_noisy_play(game, noise):
    records = robust_runs(15, game=game, **noise)
    assert sum(record["exact"] and record["status"] == "done" for record in records) >= 13


@pytest.mark.parametrize(
    ("game", "noise"),
    [
        *((game, {"flip": 0.5}) for game in ("normal-form", "auction")),
        *((game, {"population": "logit:rationality=0"}) for game in GADGET_GAMES),
    ],
    ids=str,
)
def test_it_gives_up_by_itself_on_play_that_says_nothing(game, noise):
    for record in robust_runs(4, game=game, **noise):
        assert record["status"] == "undetermined"
        assert "too little information" in record["reason"]
        assert max(record["confidence"]) == 0


@pytest.mark.parametrize("seed", [2882550316731, 190522265864098])
def test_groups_fitted_to_lucky_streaks_fail_the_cross_check(seed):
    # About one run in 150 settles on two large groups in random play; these two do.
    noise = {"population": "logit:rationality=0", "coalitions": "random-partition"}
    record = run(seed, designer="robust", agents=24, **noise)
    assert record["status"] == "undetermined"
    assert "in new games" in record["reason"]


@pytest.mark.parametrize(
    "population", ["evasive:rate=0.9", "best-response+evasive:rate=0.8", "wary:width=2"]
)
def test_it_is_not_done_while_supposed_strangers_raise_alarms(population):
    records = robust_runs(8, population=population)
    assert sum(record["status"] == "done" and not record["exact"] for record in records) <= 1
    assert any("lying low" in (record["reason"] or "") for record in records)


@pytest.mark.parametrize("coalitions", [1, 2, 10, 40])
@pytest.mark.parametrize("game", ["normal-form", "auction"])
def test_large_coalitions_are_not_taken_for_noise(game, coalitions):
    record = run(game=game, designer="robust", agents=40, coalitions=coalitions)
    assert (record["status"], record["exact"]) == ("done", True)


def test_it_does_not_merge_on_guesses_among_many_bidders():
    records = robust_runs(3, game="auction", agents=100, max_games=600)
    assert all(record["precision"] > 0.8 and record["recall"] > 0.2 for record in records)


def test_more_confidence_costs_more_games():
    low, high = (robust_runs(8, f"robust:confidence={c}", flip=0.1) for c in (0.6, 0.9999))
    assert np.mean([r["games"] for r in high]) > np.mean([r["games"] for r in low]) + 45
    assert all(min(record["confidence"]) >= 0.9999 for record in high)


def test_a_run_cut_short_doubts_the_agents_that_it_has_wrong():
    right, wrong = [], []
    for record in robust_runs(10, flip=0.1, max_games=130):
        for agent, confidence in enumerate(record["confidence"]):
            true, found = (next(g for g in record[k] if agent in g) for k in ("truth", "estimate"))
            (right if true == found else wrong).append(confidence)
    assert np.mean(wrong) < np.mean(right) - 0.1


@given(st.integers(0, 10_000))
def test_the_running_tally_equals_a_recount(seed):
    rng, evidence, played = np.random.default_rng(seed), Evidence(np.arange(6)), []
    for _ in range(25):
        agent, *others = rng.permutation(6)[: rng.integers(1, 5)]
        played.append((agent, others, int(rng.integers(2))))
        evidence.record(agent, np.array(others, dtype=int), 0, played[-1][2])
        target = evidence.labels[rng.integers(6)]
        if target != evidence.labels[agent]:
            evidence.move(agent, target)
        elif target != agent:
            evidence.move(agent, agent)
    recount = np.zeros((2, 2, 1))
    for agent, others, alarm in played:
        recount[alarm, int(evidence.labels[agent] in evidence.labels[others])] += 1
    assert np.array_equal(evidence.tally(1, np.zeros(6, dtype=bool)), recount)
    assert np.array_equal(evidence.sizes, np.bincount(evidence.labels, minlength=6))


def test_reviews_that_go_round_in_a_circle_are_ended_by_new_games():
    options = ["--designer", "robust", "--agents", 50, "--coalitions", "random-partition"]
    circling = ["--population", "evasive:rate=0.5", "--seed", 68952355396772]
    assert json.loads(csl("learn", "--json", *options, *circling, timeout=PATIENCE).stdout)["exact"]


def test_the_audit_of_two_large_coalitions_does_not_wait_for_one_bidder():
    halves = [list(range(10)), list(range(10, 20))]
    record = run(game="auction", designer="robust", coalitions=halves, agents=20)
    assert record["exact"]
    assert record["games"] < 500  # one bidder tops every 20th item, which would take 1,500
