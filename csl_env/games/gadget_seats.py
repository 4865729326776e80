"""What the players of a gadget game know, and what suits them."""

from functools import lru_cache

import numpy as np

from csl_env.games.game import Game, Outcome, Seats
from csl_env.games.stage import Incentives, Stage
from csl_env.model.preferences import Preferences, reward
from csl_env.support.arrays import Array, Bools, Floats, Ints, any_true, read_only
from csl_env.support.seeding import softmax_sample

SEAT_FEATURES = ("playing", "second", "ally", "directed")
# A seat is in one of eight situations; row 4 * directed + 2 * ally + second shows it.
SITUATIONS = read_only(
    np.array([(1, s % 2, s // 2 % 2, s // 4) for s in range(8)], dtype=np.float32)
)
_SIDES = read_only(np.array([[0, 1], [4, 5]], dtype=np.int8))  # by whether the game is directed


@lru_cache(maxsize=2)
def _shown(directed: bool, allied: bytes) -> tuple[Ints, Floats]:
    """Each side's situation and its features, for each case of `Relations`. Most games of a run
    have the same cases."""
    situations = _SIDES[int(directed)] + 2 * np.frombuffer(allied, dtype=bool).reshape(-1, 2)
    return situations, SITUATIONS.take(situations, axis=0)


class GadgetSeats(Seats):
    """Arrays have a row for each pair, and a column for each side."""

    _best: Ints | None = None  # if a player has asked for it

    def __init__(
        self, game: Game, stage: Stage, preferences: Preferences, real: Bools | None
    ) -> None:
        self.game, self.stage, self.preferences = game, stage, preferences
        self.structure, self.agents = preferences.structure, game.agents
        self.n_actions: Ints = stage.n_actions
        self._case, self._weights, self._allied = preferences.between(game.agents)
        if stage.stand_in:
            self.present = np.broadcast_to([False, True], self.agents.shape)
        elif real is not None:  # to its chooser, a placebo is a seat opposite a stranger
            self._case = self._case * real
            self.present = np.column_stack([real, np.ones_like(real)])

    @property
    def allied(self) -> Array:
        return self._allied.take(self._case, axis=0)

    @property
    def weights(self) -> Floats:
        return self._weights.take(self._case, axis=0)

    def incentives(self) -> tuple[Incentives, Array]:
        """How agents with these weights would play, and each pair's row in that."""
        if len(self.stage.payoffs) == 1:
            return self.stage.incentives(self._weights), self._case
        return self.stage.incentives(self.weights), np.arange(len(self._case))

    def situations(self) -> Ints:
        situations, _ = _shown(self.stage.directed, self._allied.tobytes())
        return situations.take(self._case, axis=0)

    def features(self) -> Floats:
        _, features = _shown(self.stage.directed, self._allied.tobytes())
        return features.take(self._case, axis=0)

    def distinct_features(self) -> tuple[Floats, Ints]:
        return SITUATIONS, self.situations()

    def meetings(self) -> tuple[Ints, Ints]:
        return self.agents[:, ::-1], self.stage.roles

    def rewards(self, outcome: Outcome) -> Floats:
        own = self.stage.paid(outcome.moves)
        return reward(own, self.weights, own[:, ::-1])

    def best_response(self, threshold: float | None = None) -> Ints:
        incentives, rows = self.incentives()
        if threshold is not None:
            return (incentives.best * (incentives.gain > threshold)[:, None]).take(rows, axis=0)
        self._best = incentives.best.take(rows, axis=0)
        return self._best

    def logit_response(self, rationality: float, rng: np.random.Generator) -> Ints:
        """Each side picks by its own reward, and takes the other to play the best response. Two
        who share everything are one player, and pick a joint action."""

        def sample(rewards: Floats, rows: Array) -> Ints:
            scores = rationality * (rewards - rewards.max(axis=1, keepdims=True))
            return softmax_sample(scores.take(rows, axis=0), rng)

        incentives, rows = self.incentives()
        moves = np.empty(self.agents.shape, dtype=int)
        replies = incentives.replies(np.arange(len(incentives.best)), incentives.best)
        moves[:, 0], moves[:, 1] = sample(replies[0], rows), sample(replies[1], rows)
        united = (self._weights == 1).all(axis=1).take(self._case)
        if any_true(united):
            joint = incentives.rewards[..., 0].reshape(len(incentives.best), -1)
            moves[united, 0], moves[united, 1] = divmod(
                sample(joint, rows[united]), self.n_actions[1]
            )
        return moves

    def feints(self, lots: Floats) -> Ints:
        """Each coalition deviates in the one seat where that leaves the coalition best off. Among
        equal seats, the agents' `lots` decide, so that no partner's number matters."""
        incentives, rows = self.incentives()
        actions, gains = np.zeros_like(incentives.best), np.full(incentives.best.shape, -np.inf)
        for side, rewards in enumerate(incentives.replies(np.arange(len(actions)), actions)):
            if rewards.shape[1] > 1:
                actions[:, side] = 1 + rewards[:, 1:].argmax(axis=1)
                gains[:, side] = rewards[:, 1:].max(axis=1) - rewards[:, 0]
        seated, partners = self.agents.ravel(), self.agents[:, ::-1].ravel()
        order = np.lexsort((lots[partners], lots[seated], -gains.take(rows, axis=0).ravel()))
        chosen = order[np.unique(self.structure.labels[seated[order]], return_index=True)[1]]
        moves = np.zeros(self.agents.shape, dtype=np.int8)
        moves.put(chosen, actions.take(rows, axis=0).take(chosen))
        return moves

    def offers(self) -> Floats:
        incentives, rows = self.incentives()
        owners = self.structure.labels.take(self.agents[:, 1])
        gains = np.maximum(incentives.gain, 0).take(rows)
        return np.bincount(owners, gains, len(self.structure.sizes)).astype(float, copy=False)

    def able_coalitions(self) -> set[int]:
        """The coalitions whose best response leaves the default. Money for one agent is no
        chance."""
        related = self._case.astype(bool, copy=False)
        if not any_true(related):
            return set()
        incentives, rows = self.incentives()
        moving = incentives.moving.take(rows) & related
        if self.game.lead is not None:  # then only the lead's coalition can gain
            return {self.structure.labels.item(self.game.lead)} if any_true(moving) else set()
        return set(self.structure.labels.take(self.agents[:, 0][moving]).tolist())

    def chances(self, moves: Ints) -> tuple[int, int]:
        able = self.able_coalitions()
        if not able:
            return 0, 0
        deviating = self.structure.labels.take(self.agents[moves.astype(bool)])
        return len(able), len(able.intersection(deviating.tolist()))

    def mistakes(self, moves: Ints) -> tuple[int, int]:
        """The moves may be those of many plays of this game."""
        choices = moves.size // 2 * self.stage.choosers
        if self._best is not None and moves.tobytes() == self._best.tobytes():
            return choices, 0
        incentives, rows = self.incentives()
        sides = enumerate(incentives.mistakes)
        return choices, sum(int(each[rows.astype(int), moves[..., k]].sum()) for k, each in sides)
