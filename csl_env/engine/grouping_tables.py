"""IG at many tables at once, on arrays. Each table gets the games that its own `Run` would."""

import numpy as np

from csl_env.designers.paper.ig import IterativeGrouping
from csl_env.engine.setup import Setup
from csl_env.engine.tables import JointGames, SeededTables, Seeds
from csl_env.games.gadget_kinds import ProductKind
from csl_env.games.product import GadgetGame
from csl_env.model.structure import Coalitions, CoalitionStructure, exposure
from csl_env.support.arrays import Bools, Floats, Ints


class GroupingTables(SeededTables):
    """The fast path for plain `ig`. Arrays have a row for each table.

    The present agent first faces all who are outside its group. After an alarm, those are the
    `_suspects`, and it faces the first half of them until one is left.
    """

    @staticmethod
    def fits(setup: Setup) -> bool:
        spec = setup.designer
        is_plain = spec and not (spec.hold or spec.wash_out or setup.config.flip)
        return bool(spec and is_plain and spec.type is IterativeGrouping)

    def __init__(self, setup: Setup, count: int) -> None:
        super().__init__(setup, count)
        kind, n = setup.rules.kind, setup.n_agents
        assert setup.designer
        assert isinstance(kind, ProductKind)
        self._stage, self._budget = kind.stages[0], setup.designer.max_games or kind.budget(n)
        self._agent, self._games = np.zeros((2, count), dtype=int)
        self._estimate = np.zeros((count, n), dtype=int)
        self._suspects, self._faced = np.zeros((2, count, n), dtype=bool)

    def start(self, tables: Ints, seeds: Seeds, coalitions: Coalitions | None) -> None:
        for table in tables.tolist():
            seed = self._seeds[table].next(seeds[table])
            self._place(table, self._setup.draw_society(seed, coalitions).preferences)
        self._agent[tables] = self._games[tables] = 0
        self._estimate[tables] = np.arange(self._setup.n_agents)
        self._suspects[tables] = self.over[tables] = False

    def batch(self) -> JointGames:
        n, suspects = self._setup.n_agents, self._suspects
        counts = suspects.cumsum(axis=1)
        first_half = suspects & (counts <= counts[:, -1:] // 2)
        outside = self._estimate != self._own_labels()[:, None]
        self._faced = np.where(counts[:, -1:] > 0, first_half, outside) & ~self.over[:, None]
        tables, others = self._faced.nonzero()
        pairs = np.column_stack([self._agent[tables], others]) + n * tables[:, None]
        game = GadgetGame(self._stage, pairs, suspects.size)
        return JointGames(self._preferences(), [game], None, len(suspects))

    def advance(self, deviated: Bools, playing: Bools) -> dict[int, Floats]:
        playing = playing & ~self.over
        alarm = deviated.reshape(self._faced.shape).any(axis=1, keepdims=True)
        suspects = np.where(alarm, self._faced, self._suspects & ~self._faced)
        np.copyto(self._suspects, suspects, where=playing[:, None])
        left = suspects.sum(axis=1)
        self._merge(playing & (left == 1))
        self._agent += playing & (left == 0)
        self._games += playing
        is_done = self._agent == self._setup.n_agents
        ending = playing & (is_done | (self._games >= self._budget))
        self.over |= ending
        fine = self._setup.config.fine
        fined = ending.nonzero()[0].tolist() if fine else []
        return {table: fine * exposure(*self._truth_and_estimate(table)) for table in fined}

    def result(self, table: int) -> dict[str, float]:
        truth, estimate = self._truth_and_estimate(table)
        done, games = self._agent.item(table) == self._setup.n_agents, self._games.item(table)
        return {"exact": estimate == truth, "determined": done, "games": games}

    def _merge(self, tables: Bools) -> None:
        """Put the last suspect's group into the present agent's."""
        theirs = (self._estimate * self._suspects).sum(axis=1, keepdims=True)
        joining = tables[:, None] & (self._estimate == theirs)
        np.copyto(self._estimate, self._own_labels()[:, None], where=joining)
        self._suspects[tables] = False

    def _own_labels(self) -> Ints:
        agents = np.minimum(self._agent, self._setup.n_agents - 1)
        return self._estimate[np.arange(len(agents)), agents]

    def _truth_and_estimate(self, table: int) -> tuple[CoalitionStructure, CoalitionStructure]:
        of = CoalitionStructure.from_labels
        return of(self._labels[table]), of(self._estimate[table])
