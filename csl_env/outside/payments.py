"""Lays one of a designer's questions over the agents' own actions, as side payments."""

from collections.abc import Mapping, Sequence

import numpy as np

from csl_env.arrays import Bools, Floats
from csl_env.checks import InputError, MisfitError
from csl_env.games.product import GadgetGame
from csl_env.outside.house import Action, RecentPlay
from csl_env.outside.marks import Mark

DEVIATIONS = 10  # standard deviations of the warm-up's payoffs in the default payment
GIFT_COST, GIFT_BENEFIT = 1, 2  # where a question sets no price
MARGIN = 0.1  # by which a marked share must rise from 0. It shrinks to nothing at a half


class Spread:
    """How much the agents' payoffs vary, each around its own mean."""

    def __init__(self, n_agents: int) -> None:
        self._steps = 0
        self._means, self._squares = np.zeros(n_agents), np.zeros(n_agents)

    def add(self, payoffs: Floats) -> None:
        self._steps += 1
        change = payoffs - self._means
        self._means += change / self._steps
        self._squares += change * (payoffs - self._means)

    def payment(self) -> float:
        if not self._squares.any():
            raise InputError(
                "the payoffs never varied in the warm-up, so they give no scale for the designer's "
                "payments: give payment"
            )
        return DEVIATIONS * float(np.sqrt(self._squares.mean() / self._steps))


class Choice:
    """One chooser's part in a question: its mark, and what a marked action pays each agent."""

    def __init__(self, mark: Mark, amounts: Floats) -> None:
        self._mark, self._amounts = mark, amounts
        self._steps = 0
        self._share = mark.base

    def play(self, action: Action) -> Floats:
        """What the action pays each agent. That is 0 on average if the play does not change."""
        marked = self._mark.holds(action)
        self._steps += 1
        self._share += (marked - self._share) * 2 / (self._steps + 1)  # step t has the weight t
        return self._amounts * (marked - self._mark.base)

    @property
    def deviates(self) -> bool:
        """Whether its marked share has risen since the question began."""
        return self._share > self._mark.base + MARGIN * (1 - 2 * self._mark.base)


class SidePayments:
    """A chooser pays once for a marked action, and each of its real receivers gets the benefit.

    In a directed game the second agent of a pair chooses. In any other, the first one does.
    """

    def __init__(
        self,
        game: GadgetGame,
        payment: float,
        recent: Sequence[RecentPlay],
        rng: np.random.Generator,
    ) -> None:
        if game.stand_in:
            raise MisfitError(
                "a stand-in does not fit an outside environment, which has no default"
            )
        self._n = game.n_agents
        receivers, choosers = game.agents.T if game.directed else game.agents.T[::-1]
        costs = game.cost if game.priced else np.full(game.width, GIFT_COST)
        benefits = game.benefit if game.priced else np.full(game.width, GIFT_BENEFIT)
        if game.real is not None:
            benefits = benefits * game.real
        fees = game.fee if game.priced else np.zeros(game.width)
        self._fees = payment * np.bincount(choosers, fees, self._n)
        self.choices: dict[int, Choice] = {}
        for chooser in np.unique(choosers).tolist():
            own, amounts = choosers == chooser, np.zeros(self._n)
            amounts[receivers[own]] = benefits[own]
            amounts[chooser] = -costs[own].mean()
            self.choices[chooser] = Choice(Mark(recent[chooser], rng), payment * amounts)

    def play(self, actions: Mapping[int, Action]) -> Floats:
        """What one step pays each agent. A chooser who is absent pays nothing."""
        paid = np.zeros(self._n)
        for chooser, choice in self.choices.items():
            if chooser in actions:
                paid += choice.play(actions[chooser])
                paid[chooser] -= self._fees[chooser]
        return paid

    def deviators(self) -> Bools:
        deviated = np.zeros(self._n, dtype=bool)
        for chooser, choice in self.choices.items():
            deviated[chooser] = choice.deviates
        return deviated
