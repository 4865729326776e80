"""The kinds of game in which pairs play a gadget."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from csl_env.games.gadget import Gadget
from csl_env.games.gadget_seats import SEAT_FEATURES
from csl_env.games.game import Game
from csl_env.games.kind import Draw, Kind
from csl_env.games.product import GadgetGame, checked_pairs
from csl_env.games.stage import MAX_BENEFIT, MAX_COST, Stage
from csl_env.model.preferences import reward
from csl_env.support.arrays import Bools, Floats, Ints
from csl_env.support.checks import InputError, MisfitError

MAX_COVER_WIDTH = 50_000  # wider games cost memory and save few games


class ProductKind(Kind):
    """Any pairs play a gadget."""

    capabilities: ClassVar[set[str]] = {"gadgets", "stars", "free choice"}
    features = SEAT_FEATURES

    @cached_property
    def stages(self) -> list[Stage]:
        """The usual stage game, and then the directed one."""
        usual, cost = self.gadgets[0].payoffs, self.switching_cost
        directed = self.gadgets[1].payoffs if self.has_directed else usual[:1]
        return [Stage(usual, cost), Stage(directed, cost, directed=True)]

    @cached_property
    def stand_in_stage(self) -> Stage:
        return self.stages[0].with_stand_in()

    def require_directed(self) -> None:
        if not self.has_directed:
            raise MisfitError(
                "this gadget has no directed form: its first row cannot tell allies from "
                "strangers, as the second player adds nothing to the total by deviating alone"
            )

    @property
    def role_actions(self) -> list[int]:
        return [count for stage in self.stages for count in stage.payoffs.shape[1:3]]

    def reward_range(self, n_agents: int, sharing: float) -> tuple[float, float]:
        tables = [stage.payoffs for stage in self.stages]
        rewards = [reward(own, w, own[..., ::-1]) for own in tables for w in (0, sharing)]
        return float(min(map(np.min, rewards))), float(max(map(np.max, rewards)))

    def probe(self, centre: int, others: Ints, n_agents: int) -> GadgetGame:
        return GadgetGame.star(self.stages[0], centre, others, n_agents)

    def product(self, pairs: ArrayLike, n_agents: int, directed: bool = False) -> GadgetGame:
        if directed:
            self.require_directed()
        return self._game(self.stages[directed], pairs, n_agents)

    def with_stand_ins(self, pairs: ArrayLike, n_agents: int) -> GadgetGame:
        return self._game(self.stand_in_stage, pairs, n_agents)

    def with_placebos(self, pairs: ArrayLike, placebos: ArrayLike, n_agents: int) -> GadgetGame:
        real, sham = checked_pairs(pairs, n_agents), checked_pairs(placebos, n_agents)
        game = self.product(np.vstack([real, sham]), n_agents, directed=True)
        is_real = np.zeros(game.width, dtype=bool)
        is_real[game.agents.dot([n_agents, 1]).searchsorted(real.dot([n_agents, 1]))] = True
        return GadgetGame(game.stage, game.agents, n_agents, is_real)

    def gifts(
        self,
        pairs: ArrayLike,
        cost: ArrayLike,
        benefit: ArrayLike,
        n_agents: int,
        real: ArrayLike = True,
        fee: ArrayLike = 0,
        posted_cost: float | None = None,
    ) -> GadgetGame:
        game = self._game(self.stages[1], pairs, n_agents)
        order = np.reshape(pairs, (-1, 2)).dot([n_agents, 1]).argsort()  # as the game's pairs are
        costs = _amounts("cost", cost, game.width, -MAX_COST, MAX_COST)[order]
        benefits = _amounts("benefit", benefit, game.width, 0, MAX_BENEFIT)[order]
        is_real = _flags("real", real, game.width)[order]
        fees = _amounts("fee", fee, game.width, 0, MAX_COST)[order]
        if (fees + costs > MAX_COST).any():
            raise InputError(f"a gift's fee and cost must add up to {MAX_COST} at most")
        costs = costs + self.switching_cost
        posted = costs if posted_cost is None else np.full(game.width, posted_cost)
        stage = Stage.of_gifts(costs, benefits, fees, posted)
        return GadgetGame(stage, game.agents, n_agents, None if is_real.all() else is_real)

    def _game(self, stage: Stage, pairs: ArrayLike, n_agents: int) -> GadgetGame:
        return self._allowed(GadgetGame(stage, checked_pairs(pairs, n_agents), n_agents))

    def with_gadget(self, gadget: Gadget) -> Kind:
        """Its first row is its directed form, if that row tells allies from strangers."""
        if gadget == self.gadgets[0]:
            return self
        useful = gadget.joint_payoffs(0)[0].argmax() > 0
        return replace(self, gadgets=(gadget, Gadget(gadget.payoffs[:1])) if useful else (gadget,))

    def cover(self, agents: Ints) -> list[Ints]:
        pairs = agents.astype(np.int32)[np.column_stack(np.triu_indices(len(agents), 1))]
        return [
            pairs[start : start + MAX_COVER_WIDTH]
            for start in range(0, len(pairs), MAX_COVER_WIDTH)
        ]

    def one_round(self, n_agents: int) -> Ints:
        """Games of one width in which every pair meets once, by game, pair and side."""
        return np.column_stack(np.triu_indices(n_agents, 1))[None]

    def _allowed(self, game: GadgetGame) -> GadgetGame:
        return game

    def _arrange(self, draw: Draw) -> Game:
        centre, others = draw.order[0], draw.order[1 : draw.width + 1]
        return GadgetGame.star(self.stages[draw.directed], centre, others, len(draw.order))

    def _arrange_tables(self, draw: Draw) -> Game:
        first, second = self._candidate_pairs(draw.order)
        chosen = np.arange(second.shape[1]) < draw.width[:, None]
        pairs = np.column_stack([first[chosen], second[chosen]])
        return GadgetGame(self.stages[draw.directed], pairs, draw.order.size)

    def _candidate_pairs(self, order: Ints) -> Sequence[Ints]:
        return np.broadcast_arrays(order[:, :1], order[:, 1:])


class MatchingKind(ProductKind):
    """No agent is in two pairs."""

    capabilities: ClassVar[set[str]] = {"gadgets", "free choice"}
    max_degree = 1

    def max_width(self, n_agents: int) -> int:
        return n_agents // 2

    def probe(self, centre: int, others: Ints, n_agents: int) -> GadgetGame:
        return self._allowed(super().probe(centre, others, n_agents))

    def cover(self, agents: Ints) -> list[Ints]:
        return [agents[pairs] for pairs in round_robin(len(agents)) if len(pairs)]

    def one_round(self, n_agents: int) -> Ints:
        matchings = self.cover(np.arange(n_agents))
        return np.array(matchings, dtype=int).reshape(len(matchings), n_agents // 2, 2)

    def _allowed(self, game: GadgetGame) -> GadgetGame:
        degrees = np.bincount(game.agents.ravel(), minlength=1)
        busiest = degrees.argmax()
        if degrees[busiest] > 1:
            raise InputError(
                f"a graphical game must be a matching, but agent {busiest} is in "
                f"{degrees[busiest]} pairs"
            )
        return game

    def _arrange(self, draw: Draw) -> Game:
        pairs = draw.order[: 2 * draw.width].reshape(-1, 2)
        return GadgetGame(self.stages[draw.directed], pairs[pairs[:, 0].argsort()], len(draw.order))

    def _candidate_pairs(self, order: Ints) -> Sequence[Ints]:
        return order[:, :-1:2], order[:, 1::2]


def _amounts(name: str, given: ArrayLike, count: int, least: float, most: float) -> Floats:
    try:
        amounts = np.broadcast_to(np.asarray(given, dtype=float), count)
    except (TypeError, ValueError):
        raise InputError(
            f"a gift's {name} must be a number, or one for each of {count} pairs"
        ) from None
    outside = amounts[~((amounts >= least) & (amounts <= most))]
    if len(outside):
        raise InputError(f"a gift's {name} must be between {least} and {most}, not {outside[0]}")
    return amounts


def _flags(name: str, given: ArrayLike, count: int) -> Bools:
    flags = np.asarray(given)
    if flags.shape not in ((), (1,), (count,)) or not np.isin(flags, (0, 1)).all():
        raise InputError(f"a gift's {name} must be a bool, or one for each of {count} pairs")
    return np.broadcast_to(flags.astype(bool), count)


def round_robin(n: int) -> Iterator[Ints]:
    """Matchings that hold each pair of agents exactly once, by the circle method."""
    circle = n if n % 2 else n - 1
    steps = np.arange(1, circle // 2 + 1)
    for pivot in range(circle):
        pairs = np.column_stack([(pivot - steps) % circle, (pivot + steps) % circle])
        yield pairs if n % 2 else np.vstack([pairs, (pivot, n - 1)])
