"""The designers that see who deviated."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from csl_env import InputError
from csl_env.designers.paper import simultaneous
from support import partitions, run, runs, structures


def watched(seed=0, **settings):
    """A run's record, and the most pairs that it ever seated one agent in."""
    degrees = [0]

    def watcher(played):
        degrees.append(np.bincount(played.last.game.pairs.ravel(), minlength=1).max())

    return run(seed, watcher, **settings), max(degrees)


@pytest.mark.parametrize("coalitions", [1, 30, 1000])
def test_without_a_degree_it_needs_eleven_games(coalitions):
    record = run(designer="simultaneous", agents=1000, coalitions=coalitions)
    assert record["exact"]
    assert record["games"] <= 11


@pytest.mark.parametrize("degree", range(1, 7))
def test_every_small_partition_is_recovered_within_the_degree(degree):
    for n in range(1, 7):
        for groups in partitions(n):
            record, seated = watched(designer=f"simultaneous:degree={degree}", coalitions=groups)
            assert (record["status"], record["exact"]) == ("done", True)
            assert seated <= degree


@given(structures(2, 40), st.integers(1, 45), st.sampled_from([0, 0.1]))
def test_the_degree_holds_whatever_is_observed(structure, degree, flip):
    groups = [list(group) for group in structure.groups]
    record, seated = watched(designer=f"simultaneous:degree={degree}", coalitions=groups, flip=flip)
    assert seated <= degree
    assert record["exact"] or flip


@pytest.mark.parametrize("coalitions", [1, 30, 500, 1000, "random-partition"])
def test_a_thousand_agents_take_no_more_games_than_the_papers_bound(coalitions):
    record, seated = watched(designer="simultaneous:degree=10", agents=1000, coalitions=coalitions)
    assert record["exact"]
    assert record["games"] <= 207
    assert seated <= 10


def test_it_chooses_a_degree_when_all_pairs_would_not_fit(monkeypatch):
    monkeypatch.setattr(simultaneous, "MAX_PAIRS", 600)
    sizes = []
    record = run(
        0, lambda run: sizes.append(len(run.last.game.pairs)), designer="simultaneous", agents=60
    )
    assert record["exact"]
    assert max(sizes) <= 600


def test_a_degree_must_be_positive():
    with pytest.raises(InputError, match="degree must be at least 1"):
        run(designer="simultaneous:degree=0")


ROBUST = {"designer": "robust-simultaneous", "coalitions": "random-partition"}


@pytest.mark.parametrize(
    "noise", [{"flip": 0.1}, {"population": "logit:rationality=3"}], ids=["flip", "logit"]
)
def test_noise_that_ruins_the_plain_search_costs_the_robust_one_few_games(noise):
    records = runs(3, agents=40, **ROBUST, **noise)
    assert all(record["exact"] and record["games"] <= 100 for record in records)
    assert all(len(r["confidence"]) == 40 and min(r["confidence"]) > 0.95 for r in records)
    assert not all(r["exact"] for r in runs(3, designer="simultaneous", agents=40, **noise))


@pytest.mark.parametrize("population", ["evasive:rate=0.9", "best-response+trembling:rate=0.2"])
def test_agents_who_hide_or_differ_do_not_fool_it(population):
    records = runs(20, agents=6, population=population, **ROBUST)
    assert sum(record["status"] == "done" and not record["exact"] for record in records) <= 2
    assert sum(record["exact"] for record in records) >= 8  # it may give up, but not always


def test_it_gives_up_on_play_that_says_nothing():
    record = run(agents=8, flip=0.5, **ROBUST)
    assert record["status"] == "undetermined"
    assert "too little information" in record["reason"]
    assert max(record["confidence"]) == 0


def test_it_keeps_to_matchings_in_graphical_games():
    record, seated = watched(game="graphical", agents=10, flip=0.05, **ROBUST)
    assert (record["exact"], seated) == (True, 1)
