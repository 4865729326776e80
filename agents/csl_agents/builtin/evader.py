"""Coalitions that were trained against a designer, played on NumPy alone."""

from pathlib import Path

import numpy as np

from csl_agents.builtin.trained import SHIPPED, SavedPolicy
from csl_agents.plumbing.policy_files import load_policy
from csl_agents.population import EnvInfo
from csl_env.engine.run import Run
from csl_env.games.game import Seats
from csl_env.games.history import tactic_moves
from csl_env.support.arrays import Ints
from csl_env.support.checks import InputError, MisfitError
from csl_env.support.seeding import softmax_sample


class Evader(SavedPolicy):
    """Each coalition lies low, colludes or feints, as it was trained to against a designer."""

    def __init__(self, against: str = "", path: str = "") -> None:
        if bool(against) == bool(path):
            raise InputError("give evader either against=DESIGNER or path=DIR")
        self.against, self.path, self.folder = against, path, Path(path).expanduser()

    def start(self, env_info: EnvInfo, rng: np.random.Generator) -> None:
        super().start(env_info, rng)
        self.rules.require_whole_coalitions(self.label)
        game = self.rules.kind.name
        shipped = {each.name: each for each in sorted((SHIPPED / game).glob("against/*"))}
        if not self.path and self.against not in shipped:
            raise MisfitError(
                f"no evader against {self.against!r} is shipped for the {game} game (there are: "
                f"{', '.join(shipped) or 'none'}); csl train --against makes one"
            )
        self.folder = self.folder if self.path else shipped[self.against]
        self._network = load_policy(self.folder, self.rules, evader=True)

    def join(self, run: Run, agents: Ints) -> None:
        super().join(run, agents)
        run.keep_history()

    def choose(self, seats: Seats) -> Ints:
        structure = seats.structure
        logits = self._network.logits(self.run.history[structure.founders])
        tactics = softmax_sample(logits, self.rng)
        # An agent without allies has nothing to hide.
        tactics *= structure.sizes > 1
        return tactic_moves(seats, tactics, self.run.lots)
