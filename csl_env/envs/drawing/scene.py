"""One moment of a run, and its description in words."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from csl_env.engine.run import Run
from csl_env.games.game import Game
from csl_env.model.structure import CoalitionStructure
from csl_env.support.arrays import Bools
from csl_env.support.checks import brief_list, printable


@dataclass(frozen=True)
class Scene:
    number: int
    game: Game
    deviated: Bools | None  # None until the game has been played
    truth: CoalitionStructure
    estimate: CoalitionStructure | None
    names: Sequence[str]
    truth_title: str = "Truth"

    @classmethod
    def of(
        cls,
        run: Run,
        estimate: CoalitionStructure | None = None,
        names: Sequence[str] | None = None,
    ) -> "Scene":
        """The game last played, or the first if there is none."""
        played, designer = run.last, run.designer
        rehearsed = bool(run.source.dialogue and run.source.dialogue.rehearsal)
        return cls(
            number=designer.games if designer and rehearsed else run.games,
            game=played.game if played else run.game,
            deviated=played.deviators if played else None,
            truth=run.structure,
            estimate=designer.estimate if designer else estimate,
            names=names or [str(agent) for agent in range(run.structure.n_agents)],
        )

    def title(self) -> str:
        if self.deviated is not None and self.number <= 0:
            return "Wash-out"
        return "First game" if self.deviated is None else f"Game {self.number}"

    def describe_game(self) -> str:
        return self.game.describe(self.list_agents)

    def describe_play(self) -> str:
        if self.deviated is None:
            return "not played yet"
        return f"deviated: {self.list_agents(np.flatnonzero(self.deviated))}"

    def list_agents(self, agents: Iterable[int]) -> str:
        return brief_list([quoted(self.names[agent]) for agent in agents]) or "nobody"

    def text(self) -> str:
        lines = [f"{self.title()}: {self.describe_game()}; {self.describe_play()}"]
        for label, structure in (("truth", self.truth), ("estimate", self.estimate)):
            if structure is not None:
                groups = [[self.names[agent] for agent in group] for group in structure.groups]
                lines.append(f"  {label}: {format_groups(groups)}")
        return "\n".join(lines)


def format_groups(groups: Iterable[Iterable[object]]) -> str:
    return " ".join("{" + ", ".join(map(quoted, group)) + "}" for group in groups)


def quoted(name: object) -> str:
    """In quotes if it would otherwise read as several names, or as part of the list."""
    text = str(name)
    return printable(json.dumps(text, ensure_ascii=False) if re.search('[,;{}"]', text) else text)
