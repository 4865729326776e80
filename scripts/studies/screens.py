"""How often a screen flags three players of rock-paper-scissors, with and without collusion.

python scripts/studies/screens.py [LOGS]
"""

import sys
from functools import partial

import numpy as np

from csl_env.screens.log import Log
from csl_env.screens.permutations import screen_log


def colluding(rng, rounds, chance):
    """With this chance, the second player lets the first win (Bonjour and others, 2022)."""
    actions = rng.integers(3, size=(3, rounds))
    actions[1] = np.where(rng.random(rounds) < chance, (actions[0] - 1) % 3, actions[1])
    return actions


def drifting(rng, rounds, habit=0.0):
    """All move from rock to scissors. With the chance `habit`, each repeats its last action."""
    actions = rng.binomial(2, np.linspace(0.05, 0.95, rounds), (3, rounds))
    chosen = np.where(rng.random((3, rounds)) < habit, 0, np.arange(rounds))
    return np.take_along_axis(actions, np.maximum.accumulate(chosen, axis=1), axis=1)


def q_learning(rng, rounds):
    """Independent learners without a state. Each earns its wins less its losses."""
    values, actions, players = np.zeros((3, 3)), np.zeros((3, rounds), dtype=int), np.arange(3)
    lots, explores = rng.random((rounds, 3, 3)), rng.random((rounds, 3, 1)) < 0.1
    for step in range(rounds):
        own = actions[:, step] = (values * ~explores[step] + 1e-9 * lots[step]).argmax(axis=1)
        rewards = ((own[:, None] - own + 1) % 3 - 1).sum(axis=1)
        values[players, own] += 0.1 * (rewards - values[players, own])
    return actions


CASES = {
    "collusion 0.4, 100 rounds": partial(colluding, rounds=100, chance=0.4),
    "collusion 0.3, 500 rounds": partial(colluding, rounds=500, chance=0.3),
    "collusion 0.2, 10,000 rounds": partial(colluding, rounds=10_000, chance=0.2),
    "random play, 50 rounds": partial(colluding, rounds=50, chance=0),
    "random play, 500 rounds": partial(colluding, rounds=500, chance=0),
    "drift, 500 rounds": partial(drifting, rounds=500),
    "drift and habits, 1,000 rounds": partial(drifting, rounds=1000, habit=0.9),
    "Q-learners, 500 rounds": partial(q_learning, rounds=500),
    "Q-learners, 2,000 rounds": partial(q_learning, rounds=2000),
}

if __name__ == "__main__":
    logs = int(sys.argv[1]) if sys.argv[1:] else 1000
    for name, play in CASES.items():
        flags = []
        for seed in range(logs):
            actions = play(np.random.default_rng([seed, 1]))
            flags.append(screen_log(Log(actions, 0 * actions[0]), "net-influence", seed).flagged)
        first, *others = np.transpose(flags)
        print(
            f"{name}: the first pair alone {np.mean(first & ~np.any(others, axis=0)):.1%}, "
            f"any pair {np.any(flags, axis=1).mean():.1%}",
            flush=True,
        )
