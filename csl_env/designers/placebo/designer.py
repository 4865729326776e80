"""Plays the trials: searches say whom to test, coins are tossed, and bets are settled."""

import math
from collections.abc import Generator
from functools import partial

import numpy as np

from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.certificate import percent
from csl_env.designers.machinery.plans import Plan
from csl_env.designers.placebo.bets import PlaceboBets
from csl_env.designers.placebo.pools import Pools
from csl_env.designers.placebo.search import PoolTest, search
from csl_env.games.kinds import games_with
from csl_env.model.structure import join_pairs
from csl_env.support.arrays import Bools, Floats
from csl_env.support.checks import strict_probability

MEMORY = 30  # trials that a forecast averages over


class Placebo(Designer):
    """Proves its accusations by placebo-controlled trials, with no assumption on how agents behave.

    It merges strangers with probability 1 - `confidence` at most. Before it is done, it shows of
    each two groups that the coin moved their choosers' probability of deviating by under `allies`.
    """

    fits = games_with("gadgets")
    poses_directed = uses_placebos = True
    max_agents = 1_000  # it keeps sixteen wealths for each pair

    def __init__(self, allies: float = 0.1, confidence: float = 0.95) -> None:
        self._allies = strict_probability("allies", allies)
        self._confidence = strict_probability("confidence", confidence)
        self._proved: list[tuple[int, int, float, int]] = []
        self._finished = False

    def default_budget(self) -> int:
        games_per_agent = 1000 if self.per_agent and self.kind.max_degree > 1 else 5000
        return math.ceil(games_per_agent * max(20, self.n_agents) * max(1, 0.1 / self._allies) ** 2)

    @property
    def evidence(self) -> Floats:
        """For each chooser and receiver. A pair is proved when it reaches the `threshold`."""
        return self._bets.evidence

    def plan(self) -> Plan:
        n = self.n_agents
        self._bets = PlaceboBets(n, self._allies, self._confidence)
        self._pools = pools = Pools(n, self.kind.max_degree, self.rng)
        self.threshold = self._bets.threshold
        forecasts, trials = np.zeros(n), np.zeros(n)
        self._searches: dict[int, Generator[PoolTest, float, None]] = {}
        self._wanted, self._following = np.eye(n, dtype=bool), np.zeros(n, dtype=bool)
        self._review_groups()
        choosing = self._choosers()
        while choosing.any():
            # A search that would test the chooser's own group is over.
            for agent in (self._wanted & self._together).any(axis=1).nonzero()[0].tolist():
                self._searches[agent], trials[agent] = search(partial(self._outsiders, agent)), 0
                self._advance(agent, None)
            seated = pools.seat(self._wanted, choosing, self._following)
            tested, coins = seated & self._wanted, self.rng.random(n) < 0.5
            real = tested & coins[:, None]
            placebos = np.argwhere((seated & ~real).T)
            seen = yield self.product(np.argwhere(real.T), directed=True, placebos=placebos)
            deviated, tried = np.broadcast_to(seen, n), tested.max(axis=1)
            scores = (deviated - forecasts) * (2 * coins - 1)
            self._settle_bets(tested, scores, forecasts)
            trials += tried
            forecasts += tried * (deviated - forecasts) / np.clip(trials, 2, MEMORY)
            for chooser, complaint in pools.review(seated, coins & tried, deviated):
                self.give_up(f"agent {self.name_of(chooser)} {complaint}, so allies could hide")
            for chooser in tried.nonzero()[0].tolist():
                self._advance(chooser, scores.item(chooser))
            choosing = self._choosers()
        self._finished = True

    def _advance(self, chooser: int, score: float | None) -> None:
        search = self._searches[chooser]
        tested, self._following[chooser] = next(search) if score is None else search.send(score)
        self._wanted[chooser] = False
        self._wanted[chooser].put(tested, True)

    def _review_groups(self) -> None:
        """A leader stands for its group. Each agent lists the others' from its own number on."""
        labels, agents = self.labels, np.arange(self.n_agents)
        self._together, self._leading = labels[:, None] == labels, labels == agents
        still_open = ~self._bets.cleared[labels] & self._leading
        self.settled[:] = ~still_open.any(axis=1)
        rows = np.where(self.settled[:, None], self._leading & ~self._together, still_open)
        self._lists = [np.roll(agents, -y)[np.roll(row, -y)].tolist() for y, row in enumerate(rows)]

    def _outsiders(self, chooser: int) -> list[int]:
        """Of the groups that its own has not cleared, as many as fit into its pool."""
        return self._lists[chooser][: self._pools.widths[chooser]]

    def _choosers(self) -> Bools:
        """None, once every two groups are cleared on trusted play. With one bit, one leader."""
        due = (~self.settled | ~self._pools.trusted) & ~self._together[0].all()
        if self.per_agent:
            return due | (due.any() and self.kind.max_degree > 1)
        claims = (due & self._leading) * (self.rng.random(self.n_agents) + self._following)
        return (claims == claims.max()) & (claims > 0)

    def _settle_bets(self, tested: Bools, scores: Floats, forecasts: Floats) -> None:
        y, x = tested.nonzero()
        changed = self._bets.bet_on_bounds(self.labels[y], self.labels[x], scores[y])
        alone = np.argwhere(tested & (tested.sum(axis=1, keepdims=True) == 1))
        y, x = alone.T
        evidence = self._bets.bet_on_pairs(y, x, scores[y], forecasts[y])
        for (chooser, receiver), wealth in zip(alone.tolist(), evidence.tolist(), strict=True):
            if wealth >= self.threshold and self.labels[chooser] != self.labels[receiver]:
                self._proved.append((chooser, receiver, wealth, self.games))
                self.merge(chooser, receiver)
                self._bets.restart_bounds()
                changed = True
        if changed:
            self._review_groups()

    def findings(self) -> dict[str, object]:
        level, joint = percent(self._confidence), percent(max(0, 2 * self._confidence - 1))
        claims = {
            "proved": "If strangers share no memory, and do not tell each other about a game "
            f"before they move, then with probability {level} no group holds strangers, however "
            "the agents behave."
        }
        if self._finished:
            claims["bound"] = (
                f"With probability {level}, either no allies were left apart, or some were for "
                "whom the coin changed the probability of a seen deviation by under "
                f"{self._allies:g}, on average over the last trials. That includes allies who "
                "remember each other, and flipped bits weaken it. Both statements hold together "
                f"with probability {joint}."
            )
        proved = [
            {"chooser": self.name_of(y), "receiver": self.name_of(x), "evidence": won, "game": game}
            for y, x, won, game in self._proved
        ]
        # A plan that delegates to this one may have merged groups that no proof joins.
        own = join_pairs(np.array([each[:2] for each in self._proved]), self.n_agents)
        # In an outside environment, a receiver can pass the coin on through its own actions.
        holds = own == self.estimate and not self.kind.side_payments
        return {"claims": claims if holds else None, "proved_pairs": proved}


class SimultaneousPlacebo(Placebo):
    """The placebo designer that sees who deviated, so all agents choose in the same games."""

    per_agent = True
