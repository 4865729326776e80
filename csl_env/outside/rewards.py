"""Turns a step's payoffs and the designer's bill into rewards.

A chooser's prices, its own and its gifts alike, enter its own reward and no other. The proof
needs that: an ally who felt the chooser's own list apart from its gifts could pass that list on.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from csl_env.arrays import Floats
from csl_env.outside.features import Features
from csl_env.outside.fit import checked_reward
from csl_env.outside.payments import Bill
from csl_env.outside.trials import Offer
from csl_env.preferences import Preferences

Utility = Callable[[Any, dict[Any, float]], float]


class WeightedRewards:
    def __init__(self, preferences: Preferences, features: Features | None) -> None:
        self._preferences, self._features = preferences, features
        self._felt: tuple[Offer, Floats] | None = None

    def of(self, payoffs: Floats, bill: Bill | None, _: Iterable[int]) -> tuple[Floats, Floats]:
        """Each agent's reward, and how much of it is the designer's payment."""
        shared = self._preferences.rewards(payoffs)
        if bill is None:
            return shared, np.zeros(len(shared))
        assert self._features
        prices = self._features.by_agent(self._felt_prices(bill.offer) * bill.change)
        paid = bill.payment * (prices - bill.charges)
        return shared + paid, paid

    def _felt_prices(self, offer: Offer) -> Floats:
        """For each feature, its prices for all agents, summed with the weights of its owner."""
        assert self._features
        if self._felt is None or self._felt[0] is not offer:
            weights = self._preferences.as_matrix() + np.eye(self._features.n_agents)
            self._felt = offer, (weights.T[:, self._features.owners] * offer.prices).sum(axis=0)
        return self._felt[1]

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_felt": None}


class UtilityRewards:
    """The user's function is called once for each agent and step, so it may keep a memory."""

    def __init__(
        self, utility: Utility, names: Sequence[Hashable], features: Features | None
    ) -> None:
        self._utility, self._names, self._features = utility, names, features

    def of(self, payoffs: Floats, bill: Bill | None, live: Iterable[int]) -> tuple[Floats, Floats]:
        """Each live agent's reward, and what the designer has added to its own payoff."""
        n = len(payoffs)
        added: Floats = np.zeros((n, n))  # by receiver and chooser
        if bill is not None:
            assert self._features
            prices = self._features.by_agent(bill.offer.prices * bill.change)
            added = bill.payment * (prices - np.diag(bill.charges))
        rewards = np.zeros(n)
        for agent in live:
            name, seen = self._names[agent], (payoffs + added[:, agent]).tolist()
            reward = self._utility(name, dict(zip(self._names, seen, strict=True)))
            rewards[agent] = checked_reward(f"{name} by the utility", reward)
        return rewards, added.diagonal()
