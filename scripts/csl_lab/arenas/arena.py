"""What the lab needs of a place to play, whichever it is."""

import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np

from csl_agents.behaviour import Behaviour, CannotMove
from csl_agents.rounds import Progress, no_progress
from csl_env.arrays import Floats, any_true
from csl_env.checks import MisfitError
from csl_env.designers import DesignerSpec
from csl_env.designers.machinery.dialogue import Dialogue
from csl_env.engine import Run
from csl_env.outside.trials import Trials
from csl_env.preferences import Preferences
from csl_env.structure import Coalitions, CoalitionStructure
from csl_lab.files.inputs import Inputs
from csl_lab.records import Interrupted, Record, make_record
from csl_lab.settings import Settings


class Audience:
    """Follows a run as it is played. This one shows nothing."""

    watcher: Callable[[Run], None] | None = None  # called after each of the designer's games

    def begin(self, settings: Settings, names: Sequence[str]) -> None:
        """Hear the checked settings and the agents' names."""

    def progress(self, label: str) -> AbstractContextManager[Progress]:
        """Show a phase of known length."""
        return nullcontext(no_progress)

    def status(self, describe: Callable[[], str]) -> AbstractContextManager[None]:
        """Show the designer's games, whose number is not known."""
        return nullcontext()


class Arena(ABC):
    """A checked place to play, with its designer. It starts a session for each seed."""

    settings: Settings  # with the defaults that depend on the place filled in
    names: Sequence[str]  # of the agents, as they are shown
    coalitions: Coalitions
    designer: DesignerSpec
    values: Floats | None = None

    @abstractmethod
    def __init__(self, settings: Settings, inputs: Inputs) -> None: ...

    @staticmethod
    @abstractmethod
    def check_before_reading(settings: Settings) -> None:
        """Refuse settings that do not fit, before any large file is read."""

    @abstractmethod
    def check_population(self) -> None:
        """Raise now what a run would raise before its first game."""

    @abstractmethod
    def start(self, seed: int) -> "Session": ...

    def _fill_in(self, settings: Settings, default_designer: str) -> None:
        if settings.coalitions is None and not isinstance(self.coalitions, CoalitionStructure):
            settings = replace(settings, coalitions="random-count")
        designer = settings.designer or default_designer
        self.settings = replace(settings, designer=designer, agents=len(self.names))


def agents_named(settings: Settings, inputs: Inputs) -> int | None:
    """The number of agents, as far as the settings and their files give it."""
    if inputs.names is None:
        return settings.agents
    if settings.agents not in (None, len(inputs.names)):
        raise MisfitError(f"agents is {settings.agents}, but the file names {len(inputs.names)}")
    return len(inputs.names)


class Session(ABC):
    """One run, from its warm-up to its record."""

    def __init__(
        self,
        settings: Settings,
        agents: Behaviour,
        dialogue: Dialogue | Trials,
        names: Sequence[str | int],
        preferences: Preferences,
    ) -> None:
        self.settings, self.agents, self.names = settings, agents, names
        self.dialogue, self.preferences = dialogue, preferences
        self._exact_since: int | None = None
        self._labels_before = b""
        self.review_estimate()

    @abstractmethod
    def prepare(self, audience: Audience) -> None:
        """Play all that comes before the designer's games."""

    @abstractmethod
    def question(self, audience: Audience) -> None:
        """Play the designer's games. Call `review_estimate` after each."""

    @abstractmethod
    def measures(self) -> Record:
        """The fields of the record that depend on the place."""

    def close(self) -> None:
        self.agents.close()

    def play(self, audience: Audience, doubts: list[str]) -> Record:
        stopped, start = None, None
        try:
            self.prepare(audience)
            start = time.perf_counter()
            with audience.status(self.describe_progress):
                self.question(audience)
        except CannotMove as reason:
            stopped = str(reason)
        except KeyboardInterrupt:
            if start is None:
                raise
            raise Interrupted(self._record("interrupted", start, doubts)) from None
        return self._record(stopped, start, doubts)

    def review_estimate(self) -> None:
        """Keep track of the game from which the estimate has been exact."""
        labels, truth = self.dialogue.labels, self.preferences.structure
        if labels.tobytes() == self._labels_before:
            return
        self._labels_before, leading = labels.tobytes(), labels.take(truth.founders)
        splits_allies = any_true(leading.take(truth.labels) != labels)
        if splits_allies or len(np.unique(leading)) < len(leading):
            self._exact_since = None
        elif self._exact_since is None:
            self._exact_since = self.dialogue.designer.games

    def describe_progress(self) -> str:
        """How far the designer has got. It only reads, so another thread may call it."""
        dialogue, n = self.dialogue, len(self.names)
        groups, settled = len(np.unique(dialogue.labels)), np.count_nonzero(dialogue.settled)
        hold = f", hold {dialogue.hold:,}" if dialogue.hold > 1 else ""
        return (
            f"{dialogue.designer.games:,} games{hold}, {groups:,} groups, "
            f"{settled:,} of {n:,} agents settled"
        )

    def _record(self, stopped: str | None, start: float | None, doubts: list[str]) -> Record:
        usage = Counter[str]()
        for player in self.agents.leaves():
            usage.update(player.usage())
        seconds = 0.0 if start is None else time.perf_counter() - start
        measures = self.measures() | {
            "exact_since": self._exact_since,
            "seconds": round(seconds, 6),
            "usage": dict(usage) or None,
        }
        designer, names = self.dialogue.designer, self.names
        record = make_record(self.settings, designer, names, self.preferences, stopped, measures)
        return record | {"doubts": doubts}
