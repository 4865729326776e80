"""Turns a step's payoffs and the designer's bill into rewards.

Unless gifts are paid, a chooser's prices, its own and its gifts alike, enter its own reward and no
other. The proof needs that: an ally who felt the chooser's own list apart from its gifts could pass
that list on.
"""

import copy
import math
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress

import numpy as np

from csl_env.designers.trials.base import Offer
from csl_env.designers.trials.features import Features
from csl_env.model.preferences import Preferences, WeightMatrix
from csl_env.model.structure import CoalitionStructure
from csl_env.outside.billing import Bill, BilledStep
from csl_env.support.arrays import Floats
from csl_env.support.checks import InputError
from csl_env.support.steps import AgentName
from csl_env.support.storage import JsonObject

Utility = Callable[
    [AgentName, dict[AgentName, float]], float
]  # its keys are the user's names for the agents


class Sharing:
    """Weights, or a user's function. That is called once for each agent, copy and step."""

    def __init__(
        self, names: Sequence[Hashable], planted: Preferences | None, utility: Utility | None
    ) -> None:
        self._names, self.utility = names, utility
        self.structure = planted.structure if planted else None
        self.preferences = planted or Preferences(CoalitionStructure.from_labels(range(len(names))))
        self.is_planted = planted is not None or utility is not None
        self._felt: tuple[Offer, Floats] | None = None

    @classmethod
    def from_plain(cls, names: Sequence[Hashable], plain: JsonObject) -> "Sharing":
        if plain["labels"] is None:
            return cls(names, None, plain["utility"])
        structure = CoalitionStructure.from_labels(plain["labels"])
        if plain["weights"] is None:
            return cls(names, Preferences(structure, plain["reward_sharing"]), plain["utility"])
        matrix = np.zeros((len(names), len(names)))
        for agent, other, weight in plain["weights"]:
            matrix[agent, other] = weight
        return cls(names, WeightMatrix(structure, matrix), plain["utility"])

    def as_plain(self) -> JsonObject:
        preferences = self.preferences
        return {
            "labels": self.structure and self.structure.labels.tolist(),
            "reward_sharing": preferences.sharing,
            "weights": preferences.listed() if isinstance(preferences, WeightMatrix) else None,
            "utility": self.utility,
        }

    def rewards(
        self, step: BilledStep, bill: Bill | None, features: Features | None
    ) -> tuple[Floats, Floats | None]:
        """By copy and agent: the rewards, and the designer's payments among them, if any."""
        if self.utility:
            rewards, paid = self._by_utility(self.utility, step, bill, features)
        else:
            rewards, paid = self.preferences.rewards_of_copies(step.payoffs), None
            if bill and features:
                paid = self._by_weights(step, bill, features)
                rewards += paid
        if step.live is None:
            return rewards, paid
        rewards = np.where(step.live, rewards, step.payoffs)
        return rewards, None if paid is None else paid * step.live

    def _by_weights(self, step: BilledStep, bill: Bill, features: Features) -> Floats:
        if bill.pays_gifts:
            return self.preferences.rewards_of_copies(_received(step, bill))
        if self._felt is None or self._felt[0] is not bill.offer:
            # For each feature, its prices for all agents, summed with the weights of its owner.
            weights = self.preferences.as_matrix() + np.eye(features.n_agents)
            felt = np.einsum("jx,xjk->jk", weights[features.owners], bill.offer.prices)
            self._felt = bill.offer, felt
        prices = features.by_agent(np.vecdot(bill.priced, self._felt[1]))
        return (prices - bill.charges) * bill.payment

    def _by_utility(
        self, utility: Utility, step: BilledStep, bill: Bill | None, features: Features | None
    ) -> tuple[Floats, Floats]:
        copies, n = step.payoffs.shape
        added: Floats = np.zeros((copies, 1, n))  # by copy, the agent who is rewarded, and receiver
        if bill and bill.pays_gifts:
            added = _received(step, bill)[:, None]
        elif bill and features:
            prices = features.by_agent(np.vecdot(bill.priced[:, None], bill.offer.prices))
            added = bill.payment * (prices.swapaxes(1, 2) - bill.charges[..., None] * np.eye(n))
        added, rewards = np.broadcast_to(added, (copies, n, n)), np.zeros((copies, n))
        live = np.ones((copies, n)) if step.live is None else step.live
        for row, agent in np.argwhere(live).tolist():
            name, seen = self._names[agent], (step.payoffs[row] + added[row, agent]).tolist()
            reward = utility(name, dict(zip(self._names, seen, strict=True)))
            rewards[row, agent] = checked_reward(f"{name} by the utility", reward)
        return rewards, added.diagonal(axis1=1, axis2=2)

    def utility_name(self) -> str | None:
        return self.utility and getattr(self.utility, "__name__", type(self.utility).__name__)

    def utility_samples(self) -> list[str] | None:
        """What it returns for some fixed payoffs. It is None if that varies, as with a memory."""
        utility = self.utility
        with suppress(Exception):  # a copy spares its memory, but not everything can be copied
            utility = copy.deepcopy(utility)
        assert utility
        first, second = (_samples(utility, self._names) for _ in range(2))
        return first if first == second else None


def _samples(utility: Utility, names: Sequence[Hashable]) -> list[str]:
    samples, rising = [], np.sqrt(np.arange(2, 2 + len(names)))
    for payoffs in (rising, rising[::-1] / 10, 30 * np.cos(9 * rising).round(3)):
        for name in names:
            with suppress(Exception):  # it need not take payoffs that its environment never gives
                reward = utility(name, dict(zip(names, payoffs.tolist(), strict=True)))
                samples.append(f"{checked_reward(name, reward):.6g}")
    return samples


def _received(step: BilledStep, bill: Bill) -> Floats:
    """What the designer adds to each agent's payoff, if it pays the gifts."""
    prices, priced = bill.offer.prices, bill.priced
    added = priced.reshape(len(priced), -1) @ prices.reshape(len(prices), -1).T - bill.charges
    return added * (bill.payment if step.live is None else bill.payment * step.live)


def checked_reward(name: Hashable, reward: object) -> float:
    try:
        number = float(reward if isinstance(reward, float) else np.asarray(reward).item())
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"the reward of {name} must be a finite number, not {reward!r}")
    return number
