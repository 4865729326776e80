"""Products of a gadget: pairs of agents who each play it, with their payoffs summed."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csl_env.games.gadget_seats import GadgetSeats
from csl_env.games.game import Game, Outcome, Ties
from csl_env.games.stage import Stage
from csl_env.model.preferences import Preferences
from csl_env.model.structure import CoalitionStructure
from csl_env.support.arrays import FEW, Bools, Floats, Ints, any_true, read_only
from csl_env.support.checks import InputError


def checked_pairs(pairs: ArrayLike, n_agents: int) -> Ints:
    """Any list of pairs, checked and sorted."""
    listed = np.asarray(pairs)
    if not listed.size:
        return np.empty((0, 2), dtype=int)
    if listed.ndim != 2 or listed.shape[1] != 2 or listed.dtype.kind not in "iu":
        raise InputError("pairs must be a k x 2 table of agents' numbers")
    if listed.size <= FEW:
        rows = sorted(listed.tolist())
        valid = {(x, y) if x < y else (y, x) for x, y in rows if 0 <= x != y >= 0}
        if len(valid) == len(rows) and max(y for _, y in valid) < n_agents:
            return np.array(rows)
    if listed.min() < 0 or listed.max() >= n_agents:
        raise InputError(f"pairs must name agents from 0 to {n_agents - 1}")
    first, second = listed.astype(np.int32, copy=False).T  # millions of pairs must fit in memory
    if (first == second).any():
        raise InputError(f"agent {first[first == second][0]} is paired with itself")
    keys = np.minimum(first, second) * n_agents + np.maximum(first, second)
    keys.sort()
    twice = keys[1:][keys[1:] == keys[:-1]]
    if len(twice):
        raise InputError(f"the pair {divmod(int(twice[0]), n_agents)} is listed twice")
    keys = first * n_agents + second
    keys.sort()
    ordered = np.empty((len(keys), 2), dtype=int)
    np.divmod(keys, n_agents, out=(ordered[:, 0], ordered[:, 1]))
    return ordered


class GadgetGame(Game):
    """`agents` lists the pairs who are seated; it is k x 2 and sorted. Moves have the same shape.
    Where a pair is not `real`, it is a placebo: its first agent is neither told nor paid."""

    def __init__(
        self, stage: Stage, agents: Ints, n_agents: int, real: Bools | None = None
    ) -> None:
        self.stage, self.n_agents, self.real = stage, n_agents, real
        self.directed, self.stand_in, self.priced = stage.directed, stage.stand_in, stage.priced
        self.agents, self.width = read_only(agents), len(agents)
        self.pairs = agents if real is None else read_only(agents[real])
        is_star = self.width and agents.item(0, 0) == agents.item(-1, 0)
        self.lead = agents.item(0, 0) if is_star else None

    @property
    def placebos(self) -> Ints:
        """The pairs that are seated but not real."""
        return self.agents[:0] if self.real is None else self.agents[~self.real]

    @property
    def cost(self) -> Floats:
        """For each pair, what deviating alone costs its second agent, with the switching cost."""
        return np.broadcast_to(self.stage.stakes()[:, 1, 0], self.width)

    @property
    def benefit(self) -> Floats:
        """For each pair, what the first agent gets if the second deviates alone."""
        return np.broadcast_to(self.stage.stakes()[:, 1, 1], self.width)

    @property
    def fee(self) -> Floats:
        """For each pair, what its second agent pays in default play."""
        return np.broadcast_to(0 - self.stage.payoffs[:, 0, 0, 1], self.width)

    @classmethod
    def star(cls, stage: Stage, centre: int, others: Ints, n_agents: int) -> "GadgetGame":
        pairs = np.empty((len(others), 2), dtype=int)
        pairs.fill(centre)
        partners = pairs[:, 1]
        partners[:] = others
        partners.sort(kind="stable")  # fast if they are in order, as most are
        return cls(stage, pairs, n_agents)

    @classmethod
    def join(cls, games: Sequence[Any]) -> list[Game]:
        n, alike = games[0].n_agents, defaultdict(list)
        for table, game in enumerate(games):
            alike[None if game.priced else game.stage, game.real is None].append(table)
        joint: list[Game] = []
        for (stage, all_real), tables in alike.items():
            own = [games[table].agents for table in tables]
            pairs = np.concatenate(own) + n * np.repeat(tables, [*map(len, own)])[:, None]
            if stage is None:  # each table has its own prices
                gifts = (games[table] for table in tables)
                prices = [(g.cost, g.benefit, g.fee, g.stage.posted_costs) for g in gifts]
                stage = Stage.of_gifts(*np.hstack(prices))
            real = None if all_real else np.concatenate([games[table].real for table in tables])
            joint.append(cls(stage, pairs, n * len(games), real))
        return joint

    def splice(self, old: "GadgetGame", due: Bools) -> Game:
        pairs = np.vstack([self.pairs[due[self.pairs[:, 0]]], old.pairs[~due[old.pairs[:, 0]]]])
        return GadgetGame(self.stage, pairs, self.n_agents)

    def widths(self, tables: int) -> Ints:
        return np.bincount(self.agents[:, 0] // (self.n_agents // tables), minlength=tables)

    def describe(self, name: Callable[[Iterable[int]], str]) -> str:
        mark = " (stand-in)" if self.stand_in else ""
        if self.lead is not None and self.real is None:
            return f"{name([self.lead])}{mark} against {name(self.pairs[:, 1])}"
        shown = ", ".join(f"{name([x])}{mark}-{name([y])}" for x, y in self.pairs[:12])
        more = f" and {len(self.pairs) - 12} more" if len(self.pairs) > 12 else ""
        placebos = "" if self.real is None else f", and placebos: {len(self.placebos)}"
        return (f"pairs {shown}{more}" if shown else "no pairs") + placebos

    def seats(self, preferences: Preferences) -> GadgetSeats:
        return GadgetSeats(self, self.stage, preferences, self.real)

    def deviators(self, moves: Ints) -> Bools:
        deviated = np.zeros(self.n_agents, dtype=bool)
        deviated[self.agents[moves.astype(bool)]] = True
        return deviated

    def anyone_deviates(self, moves: Ints) -> bool:
        return any_true(moves.astype(bool))

    def payoffs(self, moves: Ints, structure: CoalitionStructure, ties: Ties) -> Floats:
        return self._by_agent(self.stage.paid(moves))

    def default_payoffs(self) -> Floats:
        return self._by_agent(self.stage.paid(np.zeros_like(self.agents)))

    def _by_agent(self, earned: Floats) -> Floats:
        if self.real is not None:
            earned[:, 0] *= self.real
        sums = np.bincount(self.agents.ravel(), earned.ravel(), self.n_agents)
        return sums.astype(float, copy=False)

    def gain(self, outcome: Outcome) -> float:
        if self.real is not None:
            return float((outcome.earnings - self.default_payoffs()).sum())
        return float(np.add.reduce(self.stage.gains(outcome.moves)))

    def alternatives(self, outcome: Outcome, ties: np.random.Generator) -> Floats:
        incentives, rows = self.seats(outcome.seats.preferences).incentives()
        table = np.zeros((*self.agents.shape, max(self.stage.payoffs.shape[1:3])))
        for side, rewards in enumerate(incentives.replies(rows.astype(int), outcome.moves)):
            table[:, side, : rewards.shape[1]] = rewards
        return table

    @classmethod
    def tally(cls, outcomes: Sequence[Outcome]) -> Floats:
        """The pairs of many rounds are counted as those of one game, which is much faster."""
        by_stage, counts = defaultdict[Stage, list[Outcome]](list), np.zeros((4, 2))
        for outcome in outcomes:
            assert isinstance(outcome.game, GadgetGame)
            by_stage[outcome.game.stage].append(outcome)
        for stage, played in by_stage.items():
            pairs = np.concatenate([each.game.agents for each in played])
            moves = np.concatenate([each.moves for each in played])
            counts += stage.tally(played[0].seats.preferences.related(pairs), moves)
        return counts

    def unopposed_value(self, moves: Ints, seats: GadgetSeats, ties: Ties) -> float:
        alone = (moves * (seats.allied | own) for own in np.eye(2, dtype=bool))
        return sum(float(self.stage.paid(own)[:, side].sum()) for side, own in enumerate(alone))
