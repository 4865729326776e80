"""Opponents of the inspector who keep its assumption and nothing else.

`python tests/oracles.py RUNS` counts the runs that merge strangers, in each game.
"""

import sys

import numpy as np

import csl_env
from csl_env import CoalitionStructure
from csl_env.model.structure import accused

TRUTH = CoalitionStructure([[0, 1], [2], [3], [4]])
CASES = [
    *(("inspector", game) for game in ("normal-form", "congestion", "graphical")),
    *(
        ("inspector-simultaneous", game)
        for game in ("normal-form", "congestion", "graphical", "auction", "designed-auction")
    ),
]


def reacts(designer, chooser, offer):
    """It is loudest when a stranger is close to being accused with it."""
    return 0.95 if designer.evidence[chooser, 2:].max() > 1.2 else 0.4


def drifts(designer, chooser, offer):
    return 0.5 + 0.45 * np.sin(designer.games / 9 + chooser)


def minds_the_width(designer, chooser, offer):
    return 0.9 if len(offer) % 2 else 0.2


def frames(designer, chooser, offer):
    """Agents 0 and 1 break the assumption in order to drag in 2, who keeps it."""
    return float(2 in offer) if chooser < 2 else 0.6


ORACLES = [reacts, drifts, minds_the_width, frames]


def play(spec, game, oracle, seed, games=120):
    n, rng = TRUTH.n_agents, np.random.default_rng([seed, 1])
    designer = csl_env.make_designer(spec, game=game, n_agents=n, seed=seed, max_games=games)
    while not designer.done:
        pairs = designer.ask(rng.random(n) if game == "auction" else None).pairs
        offered, choosers = pairs.T[::-1] if "auction" in game else pairs.T
        deviated = np.zeros(n, dtype=bool)
        for chooser in set(choosers.tolist()):
            offer = offered[choosers == chooser].tolist()
            ally = TRUTH.labels[chooser] in TRUTH.labels[offer]
            deviated[chooser] = ally or rng.random() < oracle(designer, chooser, offer)
        designer.tell(deviated if designer.per_agent else deviated.any())
    return designer


def merging_runs(name, game, runs, games=120):
    """The oracles take turns."""
    spec = f"{name}:confidence=0.8"
    played = (play(spec, game, ORACLES[seed % 4], seed, games) for seed in range(runs))
    return sum(accused(TRUTH, designer.estimate) > 0 for designer in played)


if __name__ == "__main__":
    for case in CASES:
        print(*case, merging_runs(*case, int(sys.argv[1]), 250), flush=True)
