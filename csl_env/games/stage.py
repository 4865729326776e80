"""The stage game that each pair plays, and how agents with given weights would play it."""

from functools import cached_property

import numpy as np

from csl_env.games.game import ROUNDING
from csl_env.model.preferences import reward
from csl_env.support.arrays import Bools, Floats, Ints, read_only

MAX_BENEFIT, MAX_COST = 2, 10  # of a gift. A designer could beat any noise with higher stakes


class Stage:
    """`payoffs[t, a, b]` holds both sides' payoffs, after the switching cost. There is one table t
    for all pairs of a game, or one for each."""

    stand_in = False
    priced = False  # whether the designer has set its payoffs
    posted_costs: Floats  # of priced gifts, as a chooser sees them who is not told its allies

    def __init__(self, payoffs: Floats, switching_cost: float = 0, directed: bool = False) -> None:
        net = np.array(payoffs, dtype=float, ndmin=4)
        net[:, 1:, :, 0] -= switching_cost
        net[:, :, 1:, 1] -= switching_cost
        self.payoffs, self.directed = read_only(net), directed
        self.n_actions = read_only(np.array(net.shape[1:3]))
        self.chooses: tuple[bool, bool] = (net.shape[1] > 1, net.shape[2] > 1)  # or seems to
        self.choosers = sum(self.chooses)  # of a pair, who really have a choice
        # The two sides of a symmetric gadget are one role.
        lopsided = not np.array_equal(net[..., 0], net[..., 1].swapaxes(1, 2))
        self.roles = np.array([2, 3] if directed else [0, int(lopsided)])
        self._cells = net.reshape(-1, 2)
        total = net.sum(axis=3)
        self._gains = (total - total[:, :1, :1]).ravel()
        self.best_gain = float(self._gains.max(initial=0))
        self._last: tuple[bytes, Incentives] | None = None

    @cached_property
    def cooperation(self) -> Ints:
        """By table, the moves of two who share everything, in the game that they seem to play."""
        return Incentives(self.payoffs, np.ones((len(self.payoffs), 2))).best

    @classmethod
    def of_gifts(cls, cost: Floats, benefit: Floats, fee: Floats, posted: Floats) -> "Stage":
        payoffs = np.zeros((len(cost), 1, 2, 2))
        payoffs[:, 0, 1, 0], payoffs[:, 0, 1, 1] = benefit, -cost
        payoffs[:, 0, :, 1] -= fee[:, None]
        stage = cls(payoffs, directed=True)
        stage.priced, stage.posted_costs = True, posted
        return stage

    def with_stand_in(self) -> "Stage":
        """The first side can only keep the default, but the second takes that for a choice."""
        stage = Stage(self.payoffs[:, :1])
        stage.cooperation = self.cooperation
        stage.roles, stage.chooses, stage.stand_in = self.roles, self.chooses, True
        return stage

    def paid(self, moves: Ints) -> Floats:
        """What these moves pay each seat."""
        return self._cells.take(self._places(moves), axis=0)

    def gains(self, moves: Ints) -> Floats:
        """For each pair, what the two earn over default play."""
        return self._gains.take(self._places(moves))

    def _places(self, moves: Ints) -> Ints:
        """For each pair, the place of its moves among all cells of all tables."""
        tables, _, second_actions, _ = self.payoffs.shape
        places = moves[..., 0] * np.intp(second_actions) + moves[..., 1]
        return places if tables == 1 else places + self.n_actions.prod() * np.arange(tables)

    def tally(self, allied: Bools, moves: Ints) -> Floats:
        """The counts of `Game.tally`, for pairs who are `allied` or not and made these moves."""
        cells = len(self._gains)
        played = np.bincount((self._places(moves) + cells * allied).ravel(), minlength=2 * cells)
        played = played.reshape(2, cells)  # by strangers and by allies
        first, second = np.divmod(np.arange(cells), self.n_actions[1])
        deviators = np.count_nonzero([first, second], axis=0)
        meetings, best_gain = played.sum(axis=1), 0 if self.directed else self.best_gain
        return np.array(
            [
                meetings * np.count_nonzero(self.n_actions > 1),
                (played * deviators).sum(axis=1),
                meetings * best_gain,
                (played * self._gains).sum(axis=1) * (best_gain > 0),
            ]
        )

    def stakes(self) -> Floats:
        """By table and side: what leaving the default alone costs, and what it gives the other
        side. Of several ways, the one that pays most in total counts."""
        stakes = np.zeros((len(self.payoffs), 2, 2))
        for side, alone in enumerate((self.payoffs[:, :, 0], self.payoffs[:, 0, :, ::-1])):
            changes = alone[:, 1:] - alone[:, :1]
            if changes.size:
                best = changes.sum(axis=2).argmax(axis=1)
                stakes[:, side] = changes[np.arange(len(stakes)), best]
        return stakes * [-1, 1] + 0.0  # adding 0 turns -0 into 0

    def posted_stakes(self) -> Floats:
        """The `stakes` that agents are shown who are not told their allies."""
        stakes = self.stakes()
        if self.priced:
            stakes[:, 1, 0] = self.posted_costs
        return stakes

    def incentives(self, weights: Floats) -> "Incentives":
        """Most runs have the same weights in every game, so the last answer is kept."""
        key, last = weights.tobytes(), self._last
        if last is None or last[0] != key:
            self._last = last = key, Incentives(self.payoffs, weights)
        return last[1]


class Incentives:
    """For each row of `weights`: both sides' `rewards`, their `best` response and its `gain`.

    The best response is the pure equilibrium that pays most in total, or the default if there is
    none. Strangers keep the default, unless it is no equilibrium, as when a gift pays its giver.
    The gain is the least that a deviating side's reward rises.
    """

    def __init__(self, payoffs: Floats, weights: Floats) -> None:
        self.rewards = rewards = reward(payoffs, weights[:, None, None], payoffs[..., ::-1])
        first, second = rewards[..., 0], rewards[..., 1]
        stable = (first == first.max(1, keepdims=True)) & (second == second.max(2, keepdims=True))
        totals = np.where(stable, payoffs.sum(axis=3), -np.inf)
        cells = totals.reshape(len(weights), payoffs.shape[1] * payoffs.shape[2]).argmax(axis=1)
        cells[stable[:, 0, 0] & ~weights.any(axis=1)] = 0
        a, b = np.divmod(cells, payoffs.shape[2])
        self.best: Ints = np.column_stack([a, b]).astype(np.int8)
        self.moving = self.best.any(axis=1)
        gains = rewards[np.arange(len(weights)), a, b] - rewards[:, 0, 0]
        least = gains.min(axis=1, where=self.best > 0, initial=np.inf)
        self.gain: Floats = np.where(self.moving, least, 0)

    @cached_property
    def mistakes(self) -> list[Bools]:
        """By side, row and action, whether that pays less than the best response."""
        replies = self.replies(np.arange(len(self.best)), self.best)
        best = (np.take_along_axis(each, self.best[:, [k]], 1) for k, each in enumerate(replies))
        return [each < own - ROUNDING for each, own in zip(replies, best, strict=True)]

    def replies(self, rows: Ints, moves: Ints) -> tuple[Floats, Floats]:
        """For each side, the reward of each of its actions against the other side's move."""
        return self.rewards[rows, :, moves[:, 1], 0], self.rewards[rows, moves[:, 0], :, 1]
