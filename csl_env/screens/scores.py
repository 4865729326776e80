"""What each method measures of a pair. Pairs are in the order of `np.triu_indices`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from csl_env.arrays import Array, Floats, Ints
from csl_env.checks import InputError
from csl_env.screens.log import ABSENT, Log

MOST_CELLS = 4_000_000  # in the tables of counts of all pairs together


class Method(NamedTuple):
    series: Array  # what it reads, by agent and step
    present: Array  # where that has a value
    score: Callable[[Array], Floats]  # of each pair, from the series or a rearrangement of it


def net_influence(log: Log) -> Method:
    """Bonjour, Aggarwal and Bhargava (UAI 2022).

    The mutual information of two agents' actions given their states, in bits, less the largest
    such value that either of them has with a third agent.
    """
    from scipy.special import xlogy  # SciPy is slow to load

    n, present = len(log.actions), log.actions != ABSENT
    first, second = np.triu_indices(n, 1)
    size = int(log.actions.max()) + 2  # the last category is absence
    actions = np.where(present, log.actions, size - 1).astype(np.int32)
    starts, n_states = _cell_starts(log, size)

    def entropies(counts: Array, *summed: int) -> Floats:
        """Times the number of steps, and up to a constant that cancels."""
        counts = counts.sum(axis=summed)
        return -xlogy(counts, counts).reshape(len(counts), -1).sum(axis=1)

    def score(actions: Ints) -> Floats:
        tables = []
        for x, own_starts in enumerate(starts):
            cells = own_starts + actions[x] * size + actions[x + 1 :]
            tables.append(np.bincount(cells.ravel(), minlength=len(cells) * n_states * size**2))
        counts = np.concatenate(tables).reshape(len(first), n_states, size, size)[..., :-1, :-1]
        shared = entropies(counts, 2) + entropies(counts, 3) - entropies(counts)
        shared -= entropies(counts, 2, 3)
        information = np.zeros((n, n))
        steps = np.maximum(counts.sum(axis=(1, 2, 3)), 1)
        information[first, second] = information[second, first] = shared / steps / np.log(2)
        runner_up, largest = np.sort(information, axis=1)[:, -2:].T[..., None]
        third = np.where(information == largest, runner_up, largest)
        return (information - np.maximum(third, third.T))[first, second]

    return Method(actions, present, score)


def _cell_starts(log: Log, size: int) -> tuple[list[Array], int]:
    """For each agent, each later one and each step, where that pair's table for its states starts.

    It also returns the number of tables that a pair has.
    """
    n = len(log.actions)
    states = np.zeros((n, 1), dtype=int) if log.states is None else log.states
    base = int(states.max()) + 1
    joint = [
        np.array(
            [
                np.unique(states[x] * base + other, return_inverse=True)[1]
                for other in states[x + 1 :]
            ],
            dtype=np.int32,
        )
        for x in range(n - 1)
    ]
    n_states = max(int(each.max()) for each in joint) + 1
    if n * (n - 1) // 2 * n_states * size**2 > MOST_CELLS:
        raise InputError(
            f"the pairs' actions and states make over {MOST_CELLS:,} combinations, which is the "
            "limit: use fewer agents, actions or states"
        )
    for each in joint:
        each += n_states * np.arange(len(each), dtype=np.int32)[:, None]
        each *= size**2
    return joint, n_states


def payoff_correlation(log: Log) -> Method:
    """Pearson's correlation of two agents' payoffs, over the steps in which both have one."""
    if log.payoffs is None:
        raise InputError("payoff-correlation needs the column payoff")
    present = ~np.isnan(log.payoffs)
    pairs, ones = np.triu_indices(len(present), 1), present.astype(float)
    steps = np.maximum(ones @ ones.T, 1)
    centred = np.nan_to_num(log.payoffs)
    centred -= ones * centred.sum(axis=1, keepdims=True) / steps.diagonal()[:, None]

    def score(payoffs: Floats) -> Floats:
        means, squares = payoffs @ ones.T / steps, payoffs**2 @ ones.T / steps
        covariance = payoffs @ payoffs.T / steps - means * means.T
        variances = squares - means**2
        deviations = np.sqrt(np.where(variances > 1e-12 * squares, variances, np.inf))
        return (covariance / deviations / deviations.T)[pairs]

    return Method(centred, present, score)


METHODS = {"net-influence": net_influence, "payoff-correlation": payoff_correlation}
