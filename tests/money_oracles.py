"""Choosers who try to get strangers merged by `follow-the-money`, played by ask and tell.

python tests/money_oracles.py RUNS
"""

import sys

import numpy as np

from csl_env import make_designer

N = 4


class Strangers:
    """They take money. They also pass favours on, favour names and drift, each in its own measure.

    A receiver knows whether its seat is real, and a chooser does not. Everyone sees everyone's
    moves, so a receiver who has a choice can signal the coin to its chooser.
    """

    def __init__(self, rng):
        self.rng, self.games = rng, 0
        self.fondness = rng.random((N, N)) * (rng.random((N, N)) < 0.4)
        self.passing, self.drift = rng.random(), 0.5 * rng.random()
        self.grateful = np.zeros(N)

    def play(self, game):
        self.games += 1
        x, y = game.agents.T
        real = np.ones(game.width, bool) if game.real is None else game.real
        signalled = real & np.isin(x, y)
        giving = self.fondness[y, x] + self.passing * (signalled + self.grateful[y])
        giving += self.drift * np.sin(self.games / 15)
        warmed = min(1, max(0, self.games - 6) / 5)  # they first pass the search for the hold
        acts = (game.cost < 0) | (self.rng.random(game.width) < warmed * giving)
        self.grateful *= 0.7
        self.grateful[x[acts & real]] = 0.5
        return np.isin(np.arange(N), y[acts])


def merges_strangers(seed, confidence=0.8, games=400):
    designer = make_designer(
        f"follow-the-money:confidence={confidence}",
        game="normal-form",
        n_agents=N,
        seed=seed,
        max_games=games,
    )
    agents = Strangers(np.random.default_rng([seed, 1]))
    while not designer.done:
        designer.tell(agents.play(designer.ask()))
    return len(designer.estimate.groups) < N


if __name__ == "__main__":
    runs = int(sys.argv[1])
    print(f"Strangers are merged in {sum(map(merges_strangers, range(runs)))} of {runs} runs.")
