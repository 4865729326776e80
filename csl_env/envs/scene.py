"""One moment of a run, and its description in words."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from csl_env.arrays import Bools
from csl_env.checks import brief_list
from csl_env.games import Auction, Game
from csl_env.structure import CoalitionStructure


@dataclass(frozen=True)
class Scene:
    number: int
    game: Game
    deviated: Bools | None  # None until the game has been played
    truth: CoalitionStructure
    estimate: CoalitionStructure | None
    names: Sequence[str]

    def title(self) -> str:
        return "First game" if self.deviated is None else f"Game {self.number}"

    def describe_game(self) -> str:
        if isinstance(self.game, Auction):
            top = int(self.game.values.argmax())
            return (
                f"top bidder {self.names[top]} (value {self.game.values[top]:.3f}), "
                f"low reserves for {self.list_agents(self.game.tested)}"
            )
        pairs = self.game.pairs
        if len(pairs) and (pairs[:, 0] == pairs[0, 0]).all():
            return f"{self.names[pairs[0, 0]]} against {self.list_agents(pairs[:, 1])}"
        shown = ", ".join(f"{self.names[x]}-{self.names[y]}" for x, y in pairs[:12])
        more = f" and {len(pairs) - 12} more" if len(pairs) > 12 else ""
        return f"pairs {shown}{more}" if shown else "no pairs"

    def describe_play(self) -> str:
        if self.deviated is None:
            return "not played yet"
        return f"deviated: {self.list_agents(np.flatnonzero(self.deviated))}"

    def list_agents(self, agents: Iterable[int]) -> str:
        return brief_list([self.names[agent] for agent in agents]) or "nobody"

    def text(self) -> str:
        lines = [f"{self.title()}: {self.describe_game()}; {self.describe_play()}"]
        for label, structure in (("truth", self.truth), ("estimate", self.estimate)):
            if structure is not None:
                groups = [[self.names[agent] for agent in group] for group in structure.groups]
                lines.append(f"  {label}: {format_groups(groups)}")
        return "\n".join(lines)


def format_groups(groups: Iterable[Iterable[object]]) -> str:
    return " ".join("{" + ", ".join(map(str, group)) + "}" for group in groups)
