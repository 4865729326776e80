"""How often a screen flags three players, with and without related play.

python scripts/studies/screens.py METHOD [LOGS]
"""

import sys
from functools import partial

import numpy as np

from csl_env.outside.screens.log import Log
from csl_env.outside.screens.permutations import screen_log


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
    """Learners without a state, who share nothing. Each earns its wins less its losses."""
    values, actions, players = np.zeros((3, 3)), np.zeros((3, rounds), dtype=int), np.arange(3)
    lots, explores = rng.random((rounds, 3, 3)), rng.random((rounds, 3, 1)) < 0.1
    for step in range(rounds):
        own = actions[:, step] = (values * ~explores[step] + 1e-9 * lots[step]).argmax(axis=1)
        rewards = ((own[:, None] - own + 1) % 3 - 1).sum(axis=1)
        values[players, own] += 0.1 * (rewards - values[players, own])
    return actions


def learning_apart(rng, rounds):
    """The same learners, but each is taken from a game of its own."""
    return np.array([q_learning(rng, rounds)[0] for _ in range(3)])


def cycling(rng, rounds):
    """Each goes through its own sequence of seven actions, and slips in a tenth of the rounds."""
    actions = rng.integers(3, size=(3, 7))[:, np.arange(rounds) % 7]
    return np.where(rng.random(actions.shape) < 0.1, rng.integers(3, size=actions.shape), actions)


def keeping_habits(rng, rounds):
    """Each repeats its last action with the chance 0.8, or else draws a new one."""
    chosen = np.where(rng.random((3, rounds)) < 0.8, 0, np.arange(rounds))
    actions = rng.integers(3, size=(3, rounds))
    return np.take_along_axis(actions, np.maximum.accumulate(chosen, axis=1), axis=1)


def replying(rng, rounds, noise, players=3):
    """The first two play tit-for-tat, and slip with the chance `noise`. The others toss coins."""
    actions, slips = rng.integers(2, size=(players, rounds)), rng.random((2, rounds)) < noise
    for step in range(1, rounds):
        actions[:2, step] = actions[1::-1, step - 1] ^ slips[:, step]
    return actions


REPLIES = {
    **{f"tit-for-tat, noise {n}": partial(replying, rounds=100, noise=n) for n in (0.05, 0.1, 0.2)},
    "random play": partial(colluding, rounds=100, chance=0),
    "habits": partial(keeping_habits, rounds=100),
    "cycles": partial(cycling, rounds=100),
    "drift": partial(drifting, rounds=100),
    "Q-learners, each in a game of its own": partial(learning_apart, rounds=100),
    "Q-learners in one game": partial(q_learning, rounds=100),
    "cycles, 1,000 rounds": partial(cycling, rounds=1000),
    "drift, 1,000 rounds": partial(drifting, rounds=1000),
}
CASES = {
    "collusion 0.4, 100 rounds": partial(colluding, rounds=100, chance=0.4),
    "collusion 0.3, 500 rounds": partial(colluding, rounds=500, chance=0.3),
    "collusion 0.2, 10,000 rounds": partial(colluding, rounds=10_000, chance=0.2),
    "random play, 50 rounds": partial(colluding, rounds=50, chance=0),
    "random play, 500 rounds": partial(colluding, rounds=500, chance=0),
    "habits, 100 rounds": partial(keeping_habits, rounds=100),
    "cycles, 100 rounds": partial(cycling, rounds=100),
    "drift, 500 rounds": partial(drifting, rounds=500),
    "drift and habits, 1,000 rounds": partial(drifting, rounds=1000, habit=0.9),
    "Q-learners, 500 rounds": partial(q_learning, rounds=500),
    "Q-learners, 2,000 rounds": partial(q_learning, rounds=2000),
}

if __name__ == "__main__":
    method, logs = sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 1000
    for name, play in (REPLIES if method == "replies" else CASES).items():
        flags = []
        for seed in range(logs):
            actions = play(np.random.default_rng([seed, 1]))
            flags.append(screen_log(Log(actions, 0 * actions[0]), method, seed).flagged)
        first, *others = np.transpose(flags)
        print(
            f"{name}: the first pair alone {np.mean(first & ~np.any(others, axis=0)):.1%}, "
            f"any pair {np.any(flags, axis=1).mean():.1%}",
            flush=True,
        )
