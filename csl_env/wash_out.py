"""Stops the trade of favours: one side of every pair is replaced by a stand-in who never gives."""

from typing import Any

import numpy as np

from csl_env.arrays import Ints
from csl_env.checks import MAX_ENV_AGENTS, MisfitError, whole_number
from csl_env.designers import Designer
from csl_env.games.gadget_kinds import ProductKind
from csl_env.games.game import Game
from csl_env.games.kind import Kind
from csl_env.seeding import Stream, generator

_NOT_DIRECTED = (
    "a wash-out does not fit a designer that poses directed games, which show no refusal"
)


def require_fit(kind: Kind, designer: type[Designer], n_agents: int) -> None:
    whole_number("the number of agents in a wash-out", n_agents, 1, MAX_ENV_AGENTS)
    if not isinstance(kind, ProductKind):
        raise MisfitError("a wash-out does not fit auctions, which have no pairs for a stand-in")
    if designer.per_agent:
        raise MisfitError("a wash-out needs a one-bit designer, as a replaced agent has no bit")
    if designer.poses_directed:
        raise MisfitError(_NOT_DIRECTED)
    if not kind.stand_in_stage.best_gain:
        raise MisfitError(
            "a wash-out does not fit this gadget: an ally gains nothing by deviating alone"
        )


class WashOut:
    """Of each pair, the agent who comes first in a secret order is replaced, for the whole run."""

    def __init__(self, kind: Any, designer: Designer, rounds: int, seed: int) -> None:
        if designer.attached_to().poses_directed:
            raise MisfitError(_NOT_DIRECTED)
        self._kind, self._n = kind, designer.n_agents
        self._rank = generator(seed, Stream.WASH_OUT).permutation(self._n)
        self.round = [self._replaced(pairs) for pairs in kind.cover(np.arange(self._n))]
        self.games = rounds * len(self.round)

    def with_stand_ins(self, game: Game) -> Game:
        if game.directed:
            raise MisfitError(_NOT_DIRECTED)
        return self._replaced(game.pairs)

    def _replaced(self, pairs: Ints) -> Any:
        ordered = np.take_along_axis(pairs, self._rank[pairs].argsort(axis=1), axis=1)
        return self._kind.with_stand_ins(ordered, self._n)
