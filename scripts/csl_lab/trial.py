"""One run on arrays, without the environments' dictionaries, and its record."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import numpy as np

from csl_agents.behaviour import Behaviour, CannotMove
from csl_agents.curve import Curve
from csl_agents.plumbing.threads import one_thread
from csl_agents.warm_up import Progress, warm_up
from csl_env.arrays import any_true
from csl_env.designers.machinery.findings import findings_of
from csl_env.engine import Run
from csl_env.games.game import Outcome
from csl_env.structure import accused, score

FORMAT_VERSION = 1

Record = dict[str, Any]
Watcher = Callable[[Run], None]  # called after each game


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. The `record` has the estimate so far."""

    def __init__(self, record: Record) -> None:
        self.record = record


def outcome_of(status: str, exact: bool) -> str:
    """`right`, `wrong` or `undetermined`; in a study, also `failed`."""
    return status if status != "done" else "right" if exact else "wrong"


class Trial:
    """Call `warm_up`, and then `play`, which begins with what is left of any wash-out."""

    def __init__(
        self, agents: Behaviour, run: Run, settings: Record, names: Sequence[str] | None
    ) -> None:
        assert run.designer
        self._agents, self._run, self._designer = agents, run, run.designer
        self._settings = settings
        self._names: Sequence[object] = names or range(run.structure.n_agents)
        self._learning: Curve | None = None
        self._priced = type(self._designer).sets_prices  # whether that has been warned of
        self._washing = Curve(run.setup.wash_out)
        run.listeners.append(self._count)
        self._chances = self._taken = 0
        self._stopped: str | None = None  # why the agents could not go on
        self._labels = self._designer.attached_to().labels
        self._exact_since: int | None = None
        self._review_estimate()

    def warm_up(self, on_progress: Progress = lambda done, total: None) -> None:
        with self._until_stopped():
            self._learning = warm_up(
                self._agents, self._run, self._settings["warm_up"], on_progress
            )

    def wash_out(self, on_progress: Progress = lambda done, total: None) -> None:
        run = self._run
        with self._until_stopped():
            while run.games < run.wash_out_games and not self._stopped:
                self._agents.play(run)
                on_progress(min(run.games, run.wash_out_games), run.wash_out_games)

    def play(self, watcher: Watcher | None = None) -> Record:
        self.wash_out()
        run, agents, start = self._run, self._agents, time.perf_counter()
        run.listeners += [lambda _: watcher(run)] if watcher else []
        try:
            with self._until_stopped():
                while not (run.over or self._stopped):
                    agents.play(run)
        except KeyboardInterrupt:
            self._stopped = "interrupted"
            raise Interrupted(self._record(time.perf_counter() - start)) from None
        return self._record(time.perf_counter() - start)

    @contextmanager
    def _until_stopped(self) -> Iterator[None]:
        try:
            with one_thread():
                yield
        except CannotMove as reason:
            self._stopped = str(reason)

    def _count(self, outcome: Outcome) -> None:
        run = self._run
        if run.wash_out and run.games <= run.wash_out_games:
            self._washing.outcomes.append(outcome)
            if run.games % len(run.wash_out.round) == 0:
                self._washing.count(run.games // len(run.wash_out.round))
            return
        if outcome.game.priced and not self._priced:
            self._priced = True
            self._agents.warn_of_doubts(run.setup, priced=True)
        chances, taken = outcome.seats.chances(outcome.moves)
        self._chances += chances
        self._taken += taken
        if self._labels.tobytes() != self._labels_before:
            self._review_estimate()

    def _review_estimate(self) -> None:
        labels, truth = self._labels, self._run.structure
        self._labels_before, leading = labels.tobytes(), labels.take(truth.founders)
        if any_true(leading.take(truth.labels) != labels) or len(np.unique(leading)) < len(leading):
            self._exact_since = None
        elif self._exact_since is None:
            self._exact_since = self._designer.games

    def progress(self) -> str:
        """Another thread may ask."""
        designer, n = self._designer, self._designer.n_agents
        state = designer.attached_to()
        groups, settled = len(np.unique(state.labels)), np.count_nonzero(state.settled)
        return f"{designer.games:,} games, {groups:,} groups, {settled:,} of {n:,} agents settled"

    def _record(self, seconds: float) -> Record:
        run, designer, names = self._run, self._designer, self._names
        truth, estimate, found = run.structure, designer.estimate, findings_of(designer)
        confidence = designer.confidence if run.over else None  # it may be half updated
        status, scores = designer.status if run.over else "undetermined", score(truth, estimate)
        usage = Counter[str]()
        for player in self._agents.leaves():
            usage.update(player.usage())
        return {
            "format_version": FORMAT_VERSION,
            **self._settings,
            "seed": run.seed,
            "status": status,
            "reason": designer.reason if run.over else self._stopped,
            "outcome": outcome_of(status, scores.exact),
            "games": designer.games,
            **asdict(scores),
            "exact_since": self._exact_since if scores.exact else None,
            "accused": accused(truth, estimate),
            "gain": round(run.gain, 9),
            "exposed": scores.recall if truth.sizes.max() > 1 else 0.0,
            "chances_taken": self._taken / self._chances if self._chances else None,
            "seconds": round(seconds, 6),
            "truth": [[names[agent] for agent in group] for group in truth.groups],
            "estimate": [[names[agent] for agent in group] for group in estimate.groups],
            "unsettled": [names[agent] for agent in designer.unsettled],
            "confidence": None if confidence is None else confidence.round(6).tolist(),
            "certificate": found.get("certificate"),
            "favours": found.get("favours", []),
            "claims": found.get("claims"),
            "findings": found,
            **self._weights(found.get("weights_found")),
            "learning": self._learning and self._learning.points,
            "wash_out_games": min(run.games, run.wash_out_games),
            "wash_out_curve": self._washing.points if run.wash_out else None,
            "usage": dict(usage) or None,
        }

    def _weights(self, found: list[list[Any]] | None) -> Record:
        true, error, names = None, None, self._names
        if found is not None or self._run.preferences.matrix is not None:
            true = [[names[i], names[j], weight] for i, j, weight in self._run.preferences.listed()]
        if found is not None and true is not None:
            error = max((abs(a - b) for a, b in paired_weights(true, found).values()), default=0.0)
        return {"true_weights": true, "weights_found": found, "weight_error": error}


def paired_weights(true: list[list[Any]], found: list[list[Any]]) -> dict[Any, tuple[float, float]]:
    """By agent and other, the true weight and the one found, where either is positive."""
    first, second = ({(agent, other): w for agent, other, w in each} for each in (true, found))
    return {pair: (first.get(pair, 0), second.get(pair, 0)) for pair in first | second}
