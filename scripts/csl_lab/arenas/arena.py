"""What the lab's loop needs of a game, whether it is one of ours or an outside environment."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import ClassVar

from csl_agents.playing.rounds import Progress, no_progress
from csl_agents.population import Population
from csl_env.designers import Designer
from csl_env.designers.price_lists.experiment import PriceLists
from csl_env.designers.trials.base import Standing
from csl_env.engine.run import Run
from csl_env.model.preferences import Preferences
from csl_env.model.structure import Coalitions, CoalitionStructure
from csl_env.support.arrays import Floats
from csl_env.support.checks import InputError, MisfitError
from csl_env.support.declaring import settings_of
from csl_lab.config import RunConfig
from csl_lab.files.inputs import Inputs
from csl_lab.run_result import RunResult


class Audience:
    """Follows a run as it is played. This one shows nothing."""

    watcher: Callable[[Run], None] | None = None  # called after each of the designer's games

    def begin(self, settings: RunConfig, names: Sequence[str]) -> None:
        """Hear the checked settings and the agents' names."""

    def progress(self, label: str) -> AbstractContextManager[Progress]:
        """Show a phase of known length."""
        return nullcontext(no_progress)

    def status(self, describe: Callable[[], str]) -> AbstractContextManager[None]:
        """Show the designer's games, whose number is not known."""
        return nullcontext()


class Arena(ABC):
    """What answers a designer's questions. It is checked once, and started anew for each seed."""

    kind: ClassVar[str]  # as a setting's `only` names it
    refusal: ClassVar[str]  # of a setting that is only for the other kind

    settings: RunConfig  # with the defaults that depend on the game filled in
    inputs: Inputs
    names: Sequence[str]  # of the agents, as they are shown
    coalitions: Coalitions
    algorithm: type[Designer] | type[PriceLists]
    values: Floats | None = None

    # Of the run that was started last:
    agents: Population
    designer: Designer | Standing
    preferences: Preferences
    recorded_names: Sequence[str | int]

    @classmethod
    def check_before_reading(cls, settings: RunConfig) -> None:
        """Refuse settings that do not fit, before any large file is read."""
        if settings.structure is not None and settings.coalitions is not None:
            raise InputError("give either a structure file or coalitions, not both")
        for each in settings_of(RunConfig):
            given = getattr(settings, each.name)
            if each.about.only not in (None, cls.kind) and given != each.default:
                raise MisfitError(f"{each.name} {cls.refusal.format(game=settings.game)}")

    @abstractmethod
    def __init__(self, settings: RunConfig, inputs: Inputs) -> None: ...

    @property
    @abstractmethod
    def hold(self) -> int:
        """How many games the designer's present question or trial takes."""

    @abstractmethod
    def check_population(self) -> None:
        """Raise now what a run would raise before its first game."""

    @abstractmethod
    def start(self, seed: int) -> None: ...

    @abstractmethod
    def warm_up(self, audience: Audience) -> None:
        """Play all that comes before the designer's games."""

    @abstractmethod
    def step(self, audience: Audience) -> None:
        """Play at least one of the designer's games, and stop when its estimate may change."""

    def finish(self) -> None:  # noqa: B027
        """Play all that comes after the designer's games."""

    @abstractmethod
    def measures(self) -> RunResult:
        """The fields of the result that depend on the kind of game."""

    def close(self) -> None:
        self.agents.close()

    @property
    def fingerprint(self) -> str:
        """A digest that changes when what the files say does."""
        digest = hashlib.sha256(repr(self.inputs.names).encode())
        if isinstance(self.coalitions, CoalitionStructure):
            digest.update(repr(self.coalitions.groups).encode())
        for table in (self.values, self.inputs.weights):
            digest.update(b"" if table is None else table.tobytes())
        return digest.hexdigest()[:16]

    def _fill_in(self, settings: RunConfig, default_designer: str) -> None:
        if settings.coalitions is None and not isinstance(self.coalitions, CoalitionStructure):
            settings = replace(settings, coalitions="random-count")
        designer = settings.designer or default_designer
        self.settings = replace(settings, designer=designer, agents=len(self.names))
