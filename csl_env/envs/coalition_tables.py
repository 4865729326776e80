"""The coalition's seat at many tables, among rational agents."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from csl_env.engine.run import Run
from csl_env.engine.tables import RunTables, Seeds, total
from csl_env.envs.autoreset import Infos, TablesEnv, Transition, masked
from csl_env.envs.coalition_seat import CoalitionSeatEnv
from csl_env.envs.seating import checked_action
from csl_env.games.game import Game
from csl_env.games.history import History, Tactic, tactic_moves
from csl_env.model.structure import Coalitions
from csl_env.support.arrays import Array, Bools, Floats, Ints, any_true
from csl_env.support.checks import InputError, whole_number

MAX_TABLES = 100_000


class SeatTables(RunTables):
    """`start` every table; then `observe` and `play` in turn."""

    def __init__(self, seat: CoalitionSeatEnv, count: int) -> None:
        super().__init__(seat.setup, count)
        self._seat, n = seat, seat.setup.n_agents
        self._members = np.zeros((count, n), dtype=bool)
        self._history = History(seat.setup.rules, n, (count,))

    def start(self, tables: Ints, seeds: Seeds, coalitions: Coalitions | None) -> None:
        super().start(tables, seeds, coalitions)
        self._history.forget(tables)

    def _new_run(self, table: int, seed: int, coalitions: Coalitions | None) -> Run:
        run, member = self._seat.new_run(seed, coalitions)
        self._members[table] = run.structure.labels == run.structure.labels.item(member)
        return run

    def _next_game(self, table: int, run: Run) -> Game:
        """Games that seat no member pass by themselves."""
        members = self._members[table]
        game, source = run.game, run.source
        while not (source.over or any_true(members.take(game.agents))):
            seen = game.deviators if source.sees_each_agent else game.anyone_deviates
            run.advance(seen(run.seats.best_response()))
            game = source.game
        return game

    def keep(self, tables: Bools) -> None:
        super().keep(tables)
        self._members = self._members[tables]
        self._history.keep(tables)

    def observe(self) -> Floats:
        self._batch = batch = self.batch()
        games = np.array([run.games for run in self.runs])
        return self._history.see(batch.offers()[self._leaders], batch.widths(), games).copy()

    def play(self, tactics: Ints, playing: Bools) -> tuple[Floats, dict[int, Floats]]:
        """Each seat's gain; and by table, where a run has ended, its members' exposure."""
        batch, runs, members = self._batch, self.runs, self._members
        live = playing & ~self.over
        chosen = np.full(len(batch.structure.sizes), Tactic.BEST_RESPONSE.value)
        chosen[batch.structure.labels.reshape(members.shape)[self._leaders]] = tactics
        lots = np.zeros(members.shape)
        for table in (live & (tactics == Tactic.FEINT.value)).nonzero()[0].tolist():
            lots[table] = runs[table].lots()
        earned, deviated = batch.play(
            [tactic_moves(seats, chosen, lots.ravel) for seats in batch.seats]
        )
        earned = earned - total(game.default_payoffs() for game in batch.games)
        self._history.record((deviated.reshape(members.shape) & members).any(axis=1) & live)
        self.advance(deviated, live)
        over = (playing & self.over).nonzero()[0].tolist()
        ended = {table: runs[table].exposure()[members[table]] for table in over}
        return (earned.reshape(members.shape) * members).sum(axis=1) * live, ended

    def rewards(self, gains: Floats, ended: dict[int, Floats]) -> Floats:
        rewards = gains.copy()
        rewards[list(ended)] -= [
            self._setup.config.fine * shares.sum() for shares in ended.values()
        ]
        return rewards

    @property
    def _leaders(self) -> tuple[Ints, Ints]:
        return np.arange(len(self.runs)), self._members.argmax(axis=1)


class CoalitionSeatVectorEnv(TablesEnv):
    """Each row plays as `csl/Coalition-v0` does with its seed, and takes the same arguments. The
    other coalitions play the best response."""

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **arguments: Any,
    ) -> None:
        if arguments.get("population") not in (None, "best-response") or arguments.get(
            "render_mode"
        ):
            raise InputError("for a population or a render_mode, give make_vec csl/Coalition-v0")
        seat, count = (
            CoalitionSeatEnv(**arguments),
            whole_number("num_envs", num_envs, 1, MAX_TABLES),
        )
        super().__init__(count, 1, (seat.observation_space, seat.action_space), autoreset_mode)
        self._seats, self._gains = SeatTables(seat, count), np.zeros(count)

    def _start(self, tables: Ints, seeds: Seeds, coalitions: Coalitions | None) -> None:
        self._seats.start(tables, seeds, coalitions)
        self._gains[tables] = 0

    def _observe(self) -> Floats:
        return self._seats.observe()

    def _play(self, actions: Array, playing: Bools) -> Transition:
        gains, ended = self._seats.play(checked_action(actions, self.action_space), playing)
        self._gains += gains
        infos, terminated = self._first_infos(), np.zeros(self.tables, dtype=bool)
        for table, shares in ended.items():
            terminated[table], infos["exposed"][table] = True, shares.mean()
            for key, value in self._seats.runs[table].result().items():
                infos[key][table] = value
        return self._seats.rewards(gains, ended), terminated, np.zeros_like(terminated), infos

    def _first_infos(self) -> Infos:
        nobody = np.zeros(self.tables, dtype=bool)
        pending = {
            "exact": nobody.copy(),
            "determined": nobody.copy(),
            "exposed": np.zeros(self.tables),
        }
        games = np.array([run.games for run in self._seats.runs])
        return masked(pending | {"games": games, "gain": self._gains.copy()}, ~nobody)
