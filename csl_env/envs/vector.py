"""Many tables at once, as a Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from csl_env.engine.grouping_tables import GroupingTables
from csl_env.engine.setup import Setup
from csl_env.engine.tables import RandomTables, RunTables, SeededTables, Seeds, total
from csl_env.envs.autoreset import Infos, TablesEnv, Transition, masked
from csl_env.envs.layouts import make_layout
from csl_env.games.game import Game
from csl_env.games.history import History
from csl_env.games.memory import LAST_FIELDS, LastMeetings
from csl_env.model.config import VectorConfig
from csl_env.model.structure import Coalitions, CoalitionStructure
from csl_env.support.arrays import Array, Bools, Floats, Ints
from csl_env.support.checks import InputError, whole_number

MAX_NUMBERS = 50_000_000  # in all observations of one step
RESULTS = {"exact": bool, "determined": bool, "games": int}


class CoalitionVectorEnv(TablesEnv):
    """Row t * n_agents + i is agent i at table t, with the spaces and rewards of `CoalitionEnv`.

    With a designer, or with a seed for each table, a table plays just as `CoalitionEnv` does with
    its seed. Otherwise the random games of all tables are drawn together, which is faster.
    """

    def __init__(self, config: VectorConfig) -> None:
        if config.render_mode:
            raise InputError("vector_env cannot batch render_mode; csl_env.parallel_env takes it")
        self.setup = Setup.for_env(config)
        rules, n, history = self.setup.rules, self.setup.n_agents, config.history
        self.layout = layout = make_layout(rules, n, config.bid_tolerance)
        seen = layout.space_with_history if history else layout.observation_space
        self.fields, remembers = layout.fields_with(history), "last" in rules.observe
        numbers = max(
            seen.shape[0], n * len(LAST_FIELDS) * remembers, n * (rules.weights is not None)
        )
        tables = whole_number("tables", config.tables, 1, MAX_NUMBERS // (n * numbers))
        super().__init__(tables, n, (seen, layout.action_space), config.autoreset_mode)
        self.max_cycles = config.max_cycles
        self._always_terminate = config.always_terminate
        self._history = History(rules, n, (tables, n)) if history else None
        self._memory = LastMeetings(n, tables) if remembers else None
        self._played = np.zeros(tables, dtype=int)
        designed = GroupingTables if GroupingTables.fits(self.setup) else RunTables
        self._tables = (designed if self.setup.designer else RandomTables)(self.setup, tables)

    @property
    def structure(self) -> CoalitionStructure:
        """Of all rows together."""
        return self._batch.structure

    @property
    def games(self) -> Sequence[Game]:
        """The next games, each among all rows."""
        return self._batch.games

    def _seed_tables(self, seed: Any, everywhere: bool) -> Seeds:
        seeds = super()._seed_tables(seed, everywhere)
        if seed is not None and everywhere and not self.setup.designer:
            self._tables = (RunTables if np.ndim(seed) else RandomTables)(self.setup, self.tables)
        return seeds

    def _start(self, tables: Ints, seeds: Seeds, coalitions: Coalitions | None) -> None:
        self._tables.start(tables, seeds, coalitions)
        self._played[tables] = 0
        for kept in (self._history, self._memory):
            if kept:
                kept.forget(tables)

    def _observe(self) -> Floats:
        self._batch = batch = self._tables.batch()
        observations = total(self.layout.observations(seats, self._memory) for seats in batch.seats)
        if self._history is None:
            return observations
        recalled = self._history.see(batch.offers(), batch.widths()[:, None], self._played[:, None])
        return np.hstack([observations, recalled])

    def _play(self, actions: Array, playing: Bools) -> Transition:
        batch, stacked = self._batch, self.layout.stack(actions, tables=True)
        payoffs, deviated = batch.play(
            [self.layout.moves(seats, stacked) for seats in batch.seats], self._memory
        )
        if self._history:
            self._history.record(batch.structure.anyone(deviated).reshape(self.tables, -1))
        for table, fines in self._tables.advance(deviated, playing).items():
            payoffs.reshape(self.tables, -1)[table] -= fines
        self._played += playing
        rewards = batch.preferences.rewards(payoffs)
        infos = self._infos(payoffs, deviated)
        if not (self.setup.designer and isinstance(self._tables, SeededTables)):
            truncated = playing & (self._played >= self.max_cycles)
            return rewards, np.zeros_like(truncated), truncated, infos
        ended = playing & self._tables.over
        for table in ended.nonzero()[0].tolist():
            rows = slice(table * self._rows, (table + 1) * self._rows)
            for key, value in self._tables.result(table).items():
                infos[key][rows], infos[f"_{key}"][rows] = value, True
        terminated = ended & (self._always_terminate | infos["determined"][:: self._rows])
        return rewards, terminated, ended & ~terminated, infos

    def _first_infos(self) -> Infos:
        return self._infos(np.zeros(self.num_envs), np.zeros(self.num_envs, dtype=bool))

    def _infos(self, payoffs: Floats, deviated: Bools) -> Infos:
        everyone = np.ones(self.num_envs, dtype=bool)
        infos = masked({"payoff": payoffs, "deviated": deviated}, everyone)
        if self.setup.designer:
            pending: Infos = {
                key: np.zeros(self.num_envs, dtype=kind) for key, kind in RESULTS.items()
            }
            infos |= masked(pending, ~everyone)
        return infos
