import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics

from csl_env import CoalitionStructure, InputError, score
from csl_env.model.structure import StructureSampler, log2_bell
from support import partitions, structures


def draw_many(coalitions, n, count):
    sampler, rng = StructureSampler(coalitions, n), np.random.default_rng(0)
    return [sampler.draw(rng) for _ in range(count)]


def test_groups_do_not_depend_on_the_order_given():
    assert CoalitionStructure([[4], [5, 2], [3, 0, 1]]).groups == ((0, 1, 3), (2, 5), (4,))


def test_log2_bell_matches_the_bell_triangle():
    row = [1]
    for n in range(1, 1001):
        if n < 20 or n % 100 == 0:
            assert log2_bell(n) == pytest.approx(math.log2(row[-1]), abs=1e-8)
        new = [row[-1]]
        for number in row:
            new.append(new[-1] + number)
        row = new


def test_random_partitions_are_equally_likely():
    counts = Counter(draw_many("random-partition", 4, 4500))
    assert set(counts) == set(map(CoalitionStructure, partitions(4)))
    assert stats.chisquare(list(counts.values())).pvalue > 1e-3


def test_a_random_count_is_uniform():
    counts = Counter(len(each.groups) for each in draw_many("random-count", 5, 2500))
    assert sorted(counts) == [1, 2, 3, 4, 5]
    assert stats.chisquare(list(counts.values())).pvalue > 1e-3


def test_with_a_count_the_others_join_the_founders_uniformly():
    sizes = Counter(tuple(sorted(each.sizes)) for each in draw_many(2, 4, 2000))
    assert set(sizes) == {(1, 3), (2, 2)}
    assert stats.binomtest(sizes[2, 2], 2000, 0.5).pvalue > 1e-3


@given(st.data(), st.integers(1, 12))
def test_scores_match_scikit_learn(data, n):
    truth, estimate = data.draw(structures(n, n)), data.draw(structures(n, n))
    (_, false), (missed, found) = metrics.pair_confusion_matrix(truth.labels, estimate.labels)
    scores = score(truth, estimate)
    assert scores.exact == (truth.groups == estimate.groups)
    assert scores.precision == (found / (found + false) if found + false else 1)
    assert scores.recall == (found / (found + missed) if found + missed else 1)
    expected = metrics.adjusted_rand_score(truth.labels, estimate.labels)
    assert scores.adjusted_rand == pytest.approx(expected)


@pytest.mark.parametrize(
    ("coalitions", "n", "cause"),
    [
        ([[0, 1], [1, 2]], 3, "overlap: agent 1"),
        ([[0], [2]], 4, "missing.*1, 3"),
        ([[0, 1, 2]], 2, "agent 2 is out of range"),
        ([[0], []], 1, "empty"),
        ([0, 1], 2, "groups of agents"),
        ([[0.5]], 1, "whole number"),
        (4, 3, "more coalitions"),
        (0, 3, "at least 1"),
        ("random", 3, "random-count, random-partition"),
        (1, 0, "at least 1"),
        (1, 10**9, "above the limit of 10,000"),
    ],
)
def test_bad_coalitions_are_refused(coalitions, n, cause):
    with pytest.raises(InputError, match=cause):
        StructureSampler(coalitions, n)
