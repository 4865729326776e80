"""How often IG is right if every choice is a mistake with one chance, independently."""

from functools import cache

import numpy as np

from csl_agents.catalogue import population_for
from csl_env.engine.run import Run
from csl_env.engine.setup import Setup
from csl_env.envs.layouts import make_layout
from csl_env.model.config import EnvConfig
from csl_env.model.structure import CoalitionStructure
from csl_env.support.arrays import Floats

CLEAN_RUNS = 400

Groups = frozenset[frozenset[int]]


def right_in_dilemmas(truth: CoalitionStructure, rates: Floats) -> Floats:
    """The exact chance, as a sum over all the ways in which IG can be answered.

    A game is silent only if every ally slips and no stranger does.
    """
    labels, n = truth.labels.tolist(), truth.n_agents

    def alarm(agent: int, others: list[int]) -> Floats:
        allies = sum(labels[other] == labels[agent] for other in others)
        return 1 - rates ** (2 * allies) * (1 - rates) ** (2 * (len(others) - allies))

    def found(agent: int, candidates: list[int], groups: Groups) -> Floats:
        """The chance of being right from the middle of a bisection."""
        if len(candidates) > 1:
            first, second = candidates[: len(candidates) // 2], candidates[len(candidates) // 2 :]
            heard = alarm(agent, first)
            return heard * found(agent, first, groups) + (1 - heard) * found(agent, second, groups)
        if labels[candidates[0]] != labels[agent]:  # no merge is ever undone
            return 0 * rates
        joined = {group for group in groups if agent in group or candidates[0] in group}
        return right(agent, groups - joined | {frozenset().union(*joined)})

    @cache
    def right(agent: int, groups: Groups) -> Floats:
        if agent == n:
            return np.full_like(rates, len(groups) == len(truth.sizes))
        outside = sorted(other for group in groups if agent not in group for other in group)
        heard, later = alarm(agent, outside), right(agent + 1, groups)
        return heard * found(agent, outside, groups) + (1 - heard) * later if outside else later

    return right(0, frozenset(frozenset([agent]) for agent in range(n)))


def right_in_auctions(truth: CoalitionStructure, rates: Floats) -> Floats:
    """The chance that no coalition slips in any auction that should be silent.

    It leaves out false alarms that do no harm. The number of such auctions depends on the items,
    so it is counted in runs against rational bidders.
    """
    setup = Setup.for_env(EnvConfig("auction", designer="auction-ig", coalitions=truth))
    bidders = population_for("best-response", make_layout(setup.rules, truth.n_agents), 0)
    silent = np.zeros((CLEAN_RUNS, 1))
    for seed in range(CLEAN_RUNS):
        run = Run.start(setup, seed)
        while not run.over:
            silent[seed] += not bidders.play(run).anyone_deviates
    return np.asarray(((1 - rates) ** (len(truth.sizes) * silent)).mean(axis=0))
