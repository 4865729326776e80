"""One copy's part in the run of a designer that only watches."""

import secrets
from typing import Any

import numpy as np

from csl_env.arrays import Floats, Ints
from csl_env.checks import InputError, MisfitError, whole_number
from csl_env.designers import DesignerSpec
from csl_env.designers.watching import Watching
from csl_env.outside.features import Features
from csl_env.outside.record import temporary
from csl_env.outside.trials import OwnDesigner
from csl_env.preferences import connected
from csl_env.screens.log import ABSENT, Log, categories
from csl_env.screens.permutations import MEANING, Pairs, screen_log
from csl_env.storage import JsonObject

STEPS = 10_000  # that it watches, by default
MOST_NUMBERS = 10**8  # in all those steps


class Watcher(OwnDesigner):
    """All copies append their steps to one file. Each screens it once it has `max_games` rows.

    It also stands for its own trials, of which it has none.
    """

    hold = 1
    confidence = None

    def __init__(self, spec: DesignerSpec, features: Features, warm_up: int, seed: int) -> None:
        assert issubclass(spec.type, Watching)
        method, names = spec.type.method, spec.names
        if len(names) < 2:
            raise MisfitError(f"{method} compares agents, so it needs two or more")
        self._method, self._names, self._seed = method, names, seed
        self.features, self.max_games = features, spec.max_games or STEPS
        self._width = 1 + len(names) + features.size  # the episode, the payoffs and the actions
        if self.max_games * self._width > MOST_NUMBERS:
            most = MOST_NUMBERS // self._width
            raise InputError(f"{method} can watch these agents for {most:,} steps at most")
        self._warm_up_left, self._pairs = whole_number("warm_up", warm_up), list[Pairs]()
        self.status, self.games = "running", 0
        self.reason: str | None = None
        self.labels: Ints = np.arange(len(names))
        self.settled = np.zeros(len(names), dtype=bool)
        self._folder = temporary.new_folder()
        self._join()

    def _join(self) -> None:
        self._folder = temporary.on_this_machine(self._folder)
        temporary.use(self._folder, self)
        self._file = self._folder / "steps.bin"
        self._file.touch()
        self.begin_episode()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._join()

    def begin_episode(self) -> None:
        self._episode = secrets.randbits(48)  # it tells this copy's steps from the others'

    def play(self, actions: Floats, acting: list[int], payoffs: Floats) -> None:
        if self._warm_up_left:
            self._warm_up_left -= 1
        elif not self.done:
            with self._file.open("ab", buffering=0) as file:
                file.write(np.concatenate([[self._episode], payoffs, actions]).tobytes())

    @property
    def trials(self) -> "Watcher":
        """The run of all copies, as it stands now."""
        if not self.done:
            self.games = min(self._file.stat().st_size // (8 * self._width), self.max_games)
            if self.games == self.max_games:
                self._conclude()
        return self

    def findings(self) -> JsonObject:
        flagged = [
            {"agent": self._names[x], "other": self._names[y], "score": score, "p_value": p_value}
            for pairs in self._pairs
            for x, y, score, p_value, flag in zip(*(each.tolist() for each in pairs), strict=True)
            if flag
        ]
        return {"flagged": flagged, "meaning": MEANING}

    def _conclude(self) -> None:
        pairs = screen_log(self._log(), self._method, self._seed)
        flags = np.zeros((len(self.labels),) * 2)
        flags[pairs.agent, pairs.other] = pairs.flagged
        self._pairs, self.labels = [pairs], connected(flags).labels
        if np.isnan(pairs.score).any():
            self.status = "undetermined"
            self.reason = "some agents never played in the same step, so they cannot be compared"
        else:
            self.status, self.settled[:] = "done", True

    def _log(self) -> Log:
        rows = np.fromfile(self._file, count=self.max_games * self._width).reshape(-1, self._width)
        _, firsts, numbers = np.unique(rows[:, 0], return_index=True, return_inverse=True)
        episodes, n = firsts[numbers], len(self.labels)
        rows = rows[episodes.argsort(kind="stable")]
        actions = np.full((n, len(rows)), ABSENT)
        vectors = np.split(rows[:, 1 + n :], self.features.starts[1:], axis=1)
        for row, own in zip(actions, vectors, strict=True):
            acted = own.any(axis=1)
            # Running sums put the actions of one part in their order.
            row[acted] = categories(own[acted].cumsum(axis=1))
        return Log(actions, np.sort(episodes), payoffs=rows[:, 1 : 1 + n].T)
