"""Logged play as arrays, with a row for each agent and a column for each step."""

from typing import NamedTuple

import numpy as np

from csl_env.support.arrays import Floats, Ints

ABSENT = -1
BINS = 5  # for continuous values
MOST_ACTIONS = 16  # distinct numbers that count as categories; more are binned


class Log(NamedTuple):
    """The steps are in the order of time, episode by episode."""

    actions: Ints  # categories from 0, or `ABSENT`
    episodes: Ints  # of each step, rising
    states: Ints | None = None  # categories from 0
    payoffs: Floats | None = None  # NaN where there is none


def categories(values: Floats, most: int = MOST_ACTIONS) -> Ints:
    """A category for each row of numbers.

    If more than `most` rows differ, they are cut into bins of about equal counts, along the
    direction in which they vary most.
    """
    distinct, numbers, counts = np.unique(
        values[:, 0] if values.shape[1] == 1 else values,
        axis=0,
        return_inverse=True,
        return_counts=True,
    )
    if len(distinct) <= most:
        return numbers.ravel()
    centred = distinct.reshape(len(distinct), -1) - values.mean(axis=0)
    direction = np.linalg.eigh((centred.T * counts) @ centred).eigenvectors[:, -1]
    order = (centred @ (direction * np.sign(direction[np.abs(direction).argmax()]))).argsort()
    middles = np.empty(len(order))  # of each value's ranks, so that a common value gets its own bin
    middles[order] = counts[order].cumsum() - counts[order] / 2
    return (middles * BINS / len(values)).astype(int)[numbers.ravel()]
