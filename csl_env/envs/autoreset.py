"""What our vector environments share: seeds, `reset_mask` and Gymnasium's modes of auto-reset."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from csl_env.engine.tables import Seeds
from csl_env.model.structure import Coalitions
from csl_env.support.arrays import Array, Bools, Floats, Ints
from csl_env.support.checks import InputError, whole_number
from csl_env.support.steps import Info, ResetOptions, Space

Infos = Info  # a vector environment has one, with an array for each key
Transition = tuple[Floats, Bools, Bools, Infos]  # rewards by row, endings by table, and infos


class TablesEnv(VectorEnv[Floats, Array, Array]):
    """The rows of a table end and reset together."""

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        tables: int,
        rows_per_table: int,
        spaces: tuple[Space, Space],
        autoreset_mode: AutoresetMode | str,
    ) -> None:
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            valid = ", ".join(mode.value for mode in AutoresetMode)
            raise InputError(
                f"unknown autoreset_mode {autoreset_mode!r}; valid ones: {valid}"
            ) from None
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.tables, self._rows, self.num_envs = tables, rows_per_table, tables * rows_per_table
        self.single_observation_space, self.single_action_space = spaces
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._no_seeds = [None] * tables
        self._ended: Bools | None = None

    def _seed_tables(self, seed: Any, everywhere: bool) -> Seeds:
        """As in Gymnasium, one seed s stands for s, s + 1, and so on."""
        if seed is None:
            return self._no_seeds
        if np.ndim(seed) == 0:
            first = whole_number("seed", seed)
            return range(first, first + self.tables)
        if len(seed) != self.tables:
            raise InputError(
                f"give one seed, or one for each of the {self.tables} tables, not {len(seed)}"
            )
        return [each if each is None else whole_number("seed", each) for each in seed]

    def _start(self, tables: Ints, seeds: Seeds, coalitions: Coalitions | None) -> None:
        raise NotImplementedError

    def _observe(self) -> Floats:
        raise NotImplementedError

    def _play(self, actions: Array, playing: Bools) -> Transition:
        """What it returns for the other tables is ignored."""
        raise NotImplementedError

    def _first_infos(self) -> Infos:
        """Those of tables that have just been reset, for all rows."""
        raise NotImplementedError

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: ResetOptions | None = None,
    ) -> tuple[Floats, Infos]:
        """`options["reset_mask"]` has an entry for each row or for each table, and
        `options["coalitions"]` holds for the episodes that begin now."""
        options = options or {}
        chosen = self._chosen(options.get("reset_mask"))
        if self._ended is None and not chosen.all():
            raise RuntimeError("the first reset() must reset every table")
        seeds = self._seed_tables(seed, bool(chosen.all()))
        super().reset(seed=seeds[0])
        if chosen.any():
            self._start(chosen.nonzero()[0], seeds, options.get("coalitions"))
        self._ended = ~chosen if self._ended is None else self._ended & ~chosen
        return self._observe(), _only(self._first_infos(), chosen.repeat(self._rows))

    def step(self, actions: Array) -> tuple[Floats, Floats, Bools, Bools, Infos]:
        waiting = self._ended
        if waiting is None:
            raise RuntimeError("step() before reset(): call reset() first")
        if self.autoreset_mode is AutoresetMode.DISABLED and waiting.any():
            raise RuntimeError(f"table {waiting.argmax()} has ended: reset it with a reset_mask")
        rewards: Floats
        if waiting.all():
            rewards, infos = np.zeros(self.num_envs), self._first_infos()
            terminated = truncated = ~waiting
        elif not hasattr(actions, "__len__") or len(actions) != self.num_envs:
            raise InputError(f"step() takes {self.num_envs} actions, one for each row")
        else:
            rewards, terminated, truncated, infos = self._play(actions, ~waiting)
        self._ended = terminated | truncated
        if self.autoreset_mode is AutoresetMode.SAME_STEP and self._ended.any():
            waiting, self._ended = self._ended, waiting
            infos = self._with_finals(waiting, infos)
        elif waiting.any():
            rewards[waiting.repeat(self._rows)] = 0
            infos = self._restart(waiting, infos)
        endings = terminated.repeat(self._rows), truncated.repeat(self._rows)
        return self._observe(), rewards, *endings, infos

    def _restart(self, tables: Bools, infos: Infos) -> Infos:
        self._start(tables.nonzero()[0], self._no_seeds, None)
        rows, first = tables.repeat(self._rows), self._first_infos()
        return {key: np.where(rows, first[key], values) for key, values in infos.items()}

    def _with_finals(self, tables: Bools, infos: Infos) -> Infos:
        rows, last = tables.repeat(self._rows), np.full(self.num_envs, None, dtype=object)
        last[rows] = np.fromiter(self._observe()[rows], dtype=object)
        finals = {"final_obs": last, "final_info": _only(infos, rows)}
        return self._restart(tables, infos) | masked(finals, rows)

    def _chosen(self, mask: object) -> Bools:
        if mask is None:
            return np.ones(self.tables, dtype=bool)
        mask = np.asarray(mask)
        if mask.dtype != bool or mask.shape not in ((self.tables,), (self.num_envs,)):
            raise InputError(
                f"reset_mask takes a bool for each of the {self.num_envs} rows, or of the "
                f"{self.tables} tables"
            )
        by_table = mask.reshape(self.tables, -1)
        split = (by_table != by_table[:, :1]).any(axis=1)
        if split.any():
            raise InputError(f"reset_mask marks only some of the rows of table {split.argmax()}")
        return by_table[:, 0]


def masked(infos: Infos, present: Bools) -> Infos:
    """In Gymnasium's form: `_key` says which rows have `key`."""
    return infos | {f"_{key}": present.copy() for key in infos}


def _only(infos: Infos, rows: Bools) -> Infos:
    return {key: values & rows if key[0] == "_" else values for key, values in infos.items()}
