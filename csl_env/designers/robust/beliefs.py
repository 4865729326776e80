"""Where each agent belongs, given the evidence and the noise."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from csl_env.designers.machinery.plans import NOBODY
from csl_env.designers.machinery.ties import HAIR, descending, exceeds, first_highest
from csl_env.designers.robust.evidence import Evidence
from csl_env.designers.robust.noise import NoiseModel, information, separation
from csl_env.support.arrays import Floats, Ints

RULING_OUT = 0.5  # below this chance of any ally, the task is to confirm that there is none
REFUTED = 2.0  # log-odds against being allied with its anchor, at which a member leaves


class Belief(NamedTuple):
    """Where one agent belongs. For an anchor: whether its whole group is part of another."""

    groups: Ints
    odds: Floats  # the probability of each of `groups`; the rest is for none of them
    doubt: float

    def best_test(self, rates: Callable[[Ints], tuple[Floats, Floats]], widest: float) -> Ints:
        """The likeliest groups' anchors, as many as make the game most informative. For some
        widths, `rates` gives the chance of an alarm without and with an ally."""
        order = descending(self.odds)[: int(min(widest, len(self.odds)))]
        if not len(order):
            return NOBODY
        odds = self.odds[order]
        null, ally = rates(np.arange(1, len(order) + 1))
        if exceeds(self.odds.sum(), RULING_OUT):
            gain = information(odds.cumsum().clip(1e-9, 1 - 1e-9), null, ally)
        else:
            # To rule groups out, wider games than the most informative ones are quicker.
            gain = np.sqrt(odds).cumsum() * separation(null, ally)
        # While the noise is unknown no game seems to help; the narrowest is then the safest.
        return self.groups[order[: 1 + first_highest(gain, scale=1e-3)]]


class Beliefs:
    """If `cautious`, two groups merge only after an alarm in a game of just one pair."""

    def __init__(self, evidence: Evidence, noise: NoiseModel, cautious: bool) -> None:
        self._evidence, self._noise, self._cautious = evidence, noise, cautious
        n = len(evidence.labels)
        self.doubts = np.full(n, float(n > 1))
        self.placed = np.zeros(n, dtype=bool)

    @property
    def confidence(self) -> Floats:
        labels = self._evidence.labels
        anchor_doubts = self.doubts[labels] * (labels != np.arange(len(labels)))
        return (1 - self.doubts) * (1 - anchor_doubts)

    def reconsider(self, agent: int) -> Belief:
        """Move the agent to where the evidence points, and say how sure that is."""
        evidence = self._evidence
        for may_move in (True, True, False):
            home = evidence.labels.item(agent)
            support, direct = evidence.support(agent, self._noise.weights)
            sizes = evidence.sizes * self.placed
            sizes[home] = 0 if home == agent else evidence.sizes[home] - 1
            groups = sizes.nonzero()[0]
            scores = np.append(support[groups] + group_log_prior(sizes[groups]), 0)
            here = len(groups) if home == agent else int(groups.searchsorted(home))
            best = first_highest(scores, scale=1)
            better = may_move and scores[best] > scores[here] + HAIR
            if better and home == agent and self._cautious:
                better = evidence.alarmed_as_a_pair(agent, int(groups[best]))
            if better:
                evidence.move(agent, agent if best == len(groups) else int(groups[best]))
            elif may_move and direct < -REFUTED:
                self._split_off(agent)
            else:
                break
        if home != agent:
            # Two misplaced allies support each other, so only games with the anchor count.
            scores[here] -= max(0.0, support[home] - direct)
        odds = np.exp(scores - scores.max())
        odds /= odds.sum()
        self.doubts[agent] = doubt = float(odds[:here].sum() + odds[here + 1 :].sum())
        if home != agent and first_highest(scores, scale=1) != here:
            return Belief(np.array([home]), np.array([0.5]), doubt)
        return Belief(groups, odds[:-1], doubt)

    def _split_off(self, agent: int) -> None:
        """Undo a wrong merge: the agent leaves, with all who have no tie to the anchor."""
        evidence = self._evidence
        home = evidence.labels.item(agent)
        others = [x for x in evidence.block(home).tolist() if x not in (home, agent)]
        untied = [x for x in others if evidence.support(x, self._noise.weights)[1] <= HAIR]
        for member in [agent, *untied]:
            evidence.move(member, agent)


def group_log_prior(sizes: Ints) -> Floats:
    """The log-odds of being in each known group rather than in none of them."""
    if not len(sizes):
        return np.zeros(0)
    placed = sizes.sum()
    alone = min(0.5, (np.count_nonzero(sizes == 1) + 1) / (placed + 2))  # Good-Turing
    return np.log((1 - alone) / alone * (0.5 / len(sizes) + 0.5 * sizes / placed))
