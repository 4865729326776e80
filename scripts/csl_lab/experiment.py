"""The settings of a run, checked once for any number of seeds."""

import hashlib
from collections.abc import Callable
from contextlib import closing

from csl_agents.plumbing.threads import one_thread
from csl_env.checks import InputError, keep_doubt, keeping_doubts
from csl_env.structure import CoalitionStructure
from csl_lab.arenas.arena import Arena, Audience
from csl_lab.arenas.games import GameArena
from csl_lab.arenas.outside import OutsideArena
from csl_lab.files.inputs import Files, Inputs, read_inputs
from csl_lab.records import Record
from csl_lab.settings import Settings
from csl_lab.users_code.guard import guarding

Reader = Callable[[Files], Inputs]


class Experiment:
    """Checked settings, and what `read` finds in their files. `run` may be called many times."""

    def __init__(self, settings: Settings, read: Reader = read_inputs) -> None:
        self._doubts: list[str] = []
        with keeping_doubts(self._doubts):
            self.check_before_reading(settings)
            self.inputs = read(settings.files)
            for text in self.inputs.doubts:  # the files may have been read for an earlier run
                keep_doubt(text)
            self.arena: Arena = _arena_type(settings)(settings, self.inputs)
        self.settings = self.arena.settings

    @staticmethod
    def check_before_reading(settings: Settings) -> None:
        """Refuse settings that do not fit, before any large file is read."""
        if settings.structure is not None and settings.coalitions is not None:
            raise InputError("give either a structure file or coalitions, not both")
        _arena_type(settings).check_before_reading(settings)

    @property
    def fingerprint(self) -> str:
        """A digest that changes when what the files say does."""
        digest = hashlib.sha256(repr(self.inputs.names).encode())
        if isinstance(self.arena.coalitions, CoalitionStructure):
            digest.update(repr(self.arena.coalitions.groups).encode())
        for table in (self.arena.values, self.inputs.weights):
            digest.update(b"" if table is None else table.tobytes())
        return digest.hexdigest()[:16]

    @property
    def sees(self) -> str:
        """What the designer sees of a game, and whether it uses placebos or sets prices."""
        designer = self.arena.designer.type
        words = ["each agent" if designer.per_agent else "one bit"]
        if designer.uses_placebos:
            words.append("placebos")
        if designer.sets_prices:
            words.append("prices")
        return ", ".join(words)

    def check_population(self) -> None:
        """Raise now what a run would raise before its first game."""
        self.arena.check_population()

    def run(self, seed: int, audience: Audience | None = None) -> Record:
        doubts: list[str] = []
        with keeping_doubts(doubts):
            for text in self._doubts:
                keep_doubt(text)
            with closing(self.arena.start(seed)) as session, one_thread():
                return session.play(audience or Audience(), doubts)


def _arena_type(settings: Settings) -> type[Arena]:
    return OutsideArena if settings.is_outside else GameArena


def run_once(
    settings: Settings, seed: int, read: Reader = read_inputs, audience: Audience | None = None
) -> Record:
    """One run from its settings. Python, the command and studies all come through here."""
    doubts: list[str] = []
    with keeping_doubts(doubts), guarding(settings, seed):
        experiment = Experiment(settings, read)
        if audience:
            audience.begin(experiment.settings, experiment.arena.names)
        record = experiment.run(seed, audience)
    return record | {"doubts": doubts}
