"""Choosers who break every assumption of the inspector. None sees a stranger's coin.

`python tests/placebo_oracles.py RUNS` counts the runs that merge strangers.
"""

import sys

import numpy as np

import csl_env
from csl_env.model.structure import accused
from oracles import TRUTH


def favours_names(chooser, pool, game, gifts):
    return 0.8 if (chooser + 2) % 5 in pool else 0.1


def returns_favours(chooser, pool, game, gifts):
    return 0.8 if gifts[pool, chooser].any() else 0.15


def minds_the_width(chooser, pool, game, gifts):
    return 0.8 if len(pool) % 2 else 0.2


def feints(chooser, pool, game, gifts):
    return 0.5


def frames(chooser, pool, game, gifts):
    """Agents 0 and 1 give whenever 2 is seated, and it gives back."""
    return 0.8 * (2 in pool if chooser < 2 else gifts[pool, chooser].any())


def is_told(chooser, pool, game, gifts):
    """It breaks the one assumption: strangers tell it that their seats are real."""
    return float(chooser in game.pairs[:, 1])


ORACLES = [favours_names, returns_favours, minds_the_width, feints, frames]


def play(name, oracle, seed, games):
    n, rng = TRUTH.n_agents, np.random.default_rng([seed, 1])
    designer = csl_env.make_designer(
        f"{name}:confidence=0.8", game="normal-form", n_agents=n, seed=seed, max_games=games
    )
    gifts = np.zeros((n, n), dtype=bool)  # who last gave to whom
    while not designer.done:
        game, deviated = designer.ask(), np.zeros(n, dtype=bool)
        receivers, choosers = np.vstack([game.pairs, game.placebos]).T
        for chooser in set(choosers.tolist()):
            ally = TRUTH.labels[chooser] in TRUTH.labels[game.pairs[game.pairs[:, 1] == chooser, 0]]
            deviated[chooser] = ally or rng.random() < oracle(
                chooser, receivers[choosers == chooser], game, gifts
            )
        gifts[game.pairs[:, 1], game.pairs[:, 0]] = deviated[game.pairs[:, 1]]
        designer.tell(deviated if designer.per_agent else deviated.any())
    return designer


def merging_runs(name, runs, games, oracles=ORACLES):
    """The oracles take turns."""
    played = (play(name, oracles[seed % len(oracles)], seed, games) for seed in range(runs))
    return sum(accused(TRUTH, designer.estimate) > 0 for designer in played)


if __name__ == "__main__":
    print(merging_runs("placebo-simultaneous", int(sys.argv[1]), 3000))
