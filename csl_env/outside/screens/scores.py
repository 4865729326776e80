"""What each method measures of a pair. Pairs are in the order of `np.triu_indices`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from csl_env.outside.screens.counting import joint_counts, require_room
from csl_env.outside.screens.log import ABSENT, MOST_ACTIONS, Log
from csl_env.support.arrays import Array, Bools, Floats, Ints
from csl_env.support.checks import InputError


class Method(NamedTuple):
    series: Array  # what the test moves, by agent and step
    present: Bools  # where that has a value
    score: Callable[[Array], Floats]  # of each pair, from the series or a rearrangement of it
    met: Bools  # whether a pair has any step to compare
    jump: Floats  # for each pair, about what one coincidence adds to its score
    is_log_odds: bool = False  # then the score bounds its own p-value


def net_influence(log: Log) -> Method:
    """Bonjour, Aggarwal and Bhargava (UAI 2022).

    The mutual information of two agents' actions given their states, in bits, less the largest
    such value that either of them has with a third agent. That counts by its share of the steps.
    """
    from scipy.special import xlogy  # SciPy is slow to load

    n, present = len(log.actions), log.actions != ABSENT
    first, second = np.triu_indices(n, 1)
    tables_of, counts = _tables(log), np.arange(present.shape[1] + 1)
    steps, logs = _meetings(present)[first, second], xlogy(counts, counts)
    nat = 1 / np.maximum(steps, 1) / np.log(2)  # in all steps together, as bits for one step

    def entropies(tables: Ints, *summed: int) -> Floats:
        """Times the number of steps, and up to a constant that cancels."""
        sums = tables.sum(axis=summed, dtype=np.int32) if summed else tables
        return -logs.take(sums).reshape(-1, len(first)).sum(axis=0)

    def score(actions: Ints) -> Floats:
        tables = tables_of(actions)
        shared = entropies(tables, 1) + entropies(tables, 2) - entropies(tables)
        information = np.zeros((n, n))
        information[first, second] = information[second, first] = shared - entropies(tables, 1, 2)
        runner_up, largest = np.partition(information, -2, axis=1)[:, -2:].T[..., None]
        third = np.where(information == largest, runner_up, largest)
        return (information - np.maximum(third, third.T))[first, second] * nat

    return Method(log.actions.astype(np.int32), present, score, steps > 0, nat)


def _meetings(present: Bools) -> Floats:
    """For each two agents, the steps in which both are present."""
    ones = present.astype(float)
    return ones @ ones.T


def _tables(log: Log) -> Callable[[Ints], Ints]:
    """What counts actions, by the pair's states, the first's action, the second's, and pair."""
    n, size = len(log.actions), max(1, int(log.actions.max()) + 1)
    first, second = np.triu_indices(n, 1)
    if log.states is None and size <= MOST_ACTIONS:
        require_room(n * n * size**2)
        return lambda actions: joint_counts(actions, actions, (size, size))[
            None, :, :, first, second
        ]
    size += 1  # the first category is absence
    starts, n_states = _cell_starts(log, size)

    def tables(actions: Ints) -> Ints:
        counts, actions = [], actions + 1
        for x, own_starts in enumerate(starts):
            cells = own_starts + actions[x] * size + actions[x + 1 :]
            counts.append(np.bincount(cells.ravel(), minlength=len(cells) * n_states * size**2))
        by_pair = np.concatenate(counts).reshape(len(first), n_states, size, size)
        return np.moveaxis(by_pair[..., 1:, 1:], 0, -1)

    return tables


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
    require_room(n * (n - 1) // 2 * n_states * size**2)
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
    meetings = _meetings(present)
    steps = np.maximum(meetings, 1)
    centred = np.nan_to_num(log.payoffs)
    centred -= ones * centred.sum(axis=1, keepdims=True) / steps.diagonal()[:, None]

    def score(payoffs: Floats) -> Floats:
        means, squares = payoffs @ ones.T / steps, payoffs**2 @ ones.T / steps
        covariance = payoffs @ payoffs.T / steps - means * means.T
        variances = squares - means**2
        deviations = np.sqrt(np.where(variances > 1e-12 * squares, variances, np.inf))
        return (covariance / deviations / deviations.T)[pairs]

    largest = np.abs(centred).max(axis=1) / np.maximum(np.linalg.norm(centred, axis=1), 1e-300)
    return Method(
        centred, present, score, meetings[pairs] > 0, np.outer(largest, largest)[pairs] / 3
    )
