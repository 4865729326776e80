"""Two learners without regret. Each agent runs one copy for each partner and role."""

import numpy as np

from csl_agents.builtin.learners.meetings import Meetings
from csl_agents.population import ArrayPopulation, EnvInfo
from csl_env.games.game import Outcome, Seats
from csl_env.support.arrays import Bools, Floats, Ints


def exp3_policy(losses: Floats, rounds: Floats, allowed: Bools) -> Floats:
    """Exp3 with the anytime rate of Bubeck and Cesa-Bianchi (2012, Theorem 3.1). Over T rounds
    with K actions and losses in [0, 1], its pseudo-regret is at most 2 sqrt(T K ln K).

    `losses` are the sums of the importance-weighted losses, and `rounds` those played so far.
    """
    count = allowed.sum(axis=-1)
    rate = np.sqrt(np.log(count) / (count * (rounds + 1)))
    least = losses.min(axis=-1, where=allowed, initial=np.inf, keepdims=True)
    weights = np.exp(rate[..., None] * (least - losses) * allowed) * allowed
    return weights / weights.sum(axis=-1, keepdims=True)


def matching_policy(regrets: Floats, allowed: Bools) -> Floats:
    """Regret matching (Hart and Mas-Colell, 2000): in proportion to the positive regrets, or
    evenly if there are none. With rewards in a range of R, its regret is at most R sqrt(K T)."""
    positive = np.maximum(regrets, 0) * allowed
    weights = np.where(positive.any(axis=-1, keepdims=True), positive, allowed)
    return weights / weights.sum(axis=-1, keepdims=True)


class _NoRegret(ArrayPopulation):
    learns, reads = True, frozenset[str]()
    _name: str

    def start(self, env_info: EnvInfo, rng: np.random.Generator) -> None:
        super().start(env_info, rng)
        actions = self.rules.n_actions
        self._meetings = Meetings(self._name, self.rules, self.layout.n_agents, actions + 1)
        self.totals = np.zeros((self._meetings.rows, actions))

    def _policy(self, rows: Ints, allowed: Bools) -> Floats:
        raise NotImplementedError

    def choose(self, seats: Seats) -> Ints:
        self._rows, roles = self._meetings.of(seats)
        self._probabilities = self._policy(self._rows, self._meetings.allowed[roles])
        steps = self._probabilities.cumsum(axis=-1)
        self._moves = (self.rng.random((*self._rows.shape, 1)) * steps[..., -1:] < steps).argmax(-1)
        return self._moves


class Exp3(_NoRegret):
    """Exponential weights, learned from its own rewards alone. It is not told its allies."""

    _name = "exp3"

    def start(self, env_info: EnvInfo, rng: np.random.Generator) -> None:
        super().start(env_info, rng)
        self._rounds = np.zeros(self._meetings.rows)
        self._low, self._high = self.rules.kind.reward_range(
            self.layout.n_agents, self.rules.highest_weight
        )

    def _policy(self, rows: Ints, allowed: Bools) -> Floats:
        return exp3_policy(self.totals.take(rows, axis=0), self._rounds[rows], allowed)

    def learn_outcome(self, outcome: Outcome) -> None:
        rewards = outcome.seats.rewards(outcome)
        # A fine can lie below the game's own range of rewards.
        losses = np.minimum(1, (self._high - rewards) / (self._high - self._low))
        played = np.take_along_axis(self._probabilities, self._moves[..., None], axis=-1)[..., 0]
        present = outcome.seats.of_present
        self.totals[present(self._rows), present(self._moves)] += present(losses / played)
        self._rounds[present(self._rows)] += 1


class RegretMatching(_NoRegret):
    """Regret matching, which hears what each action would have paid. It is not told its allies."""

    _name = "regret-matching"

    def _policy(self, rows: Ints, allowed: Bools) -> Floats:
        return matching_policy(self.totals.take(rows, axis=0), allowed)

    def learn_outcome(self, outcome: Outcome) -> None:
        known = outcome.game.alternatives(outcome, self.rng)
        actions = np.arange(self.rules.n_actions)
        rewards = known[..., actions * (actions < known.shape[-1])]  # the rest count as the default
        expected = (rewards * self._probabilities).sum(axis=-1, keepdims=True)
        present = outcome.seats.of_present
        self.totals[present(self._rows)] += present(rewards - expected)
