"""The terms under which an answer is proved."""

from dataclasses import asdict, dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Certificate:
    """If the play keeps this contract, the answer is wrong with probability 1 - `confidence` at
    most. In every game of the last attempt, whatever happened before,

    - a game of `width` or more pairs that holds an allied pair raises an alarm with probability
      `allies` or more, and
    - a game of exactly `width` pairs, all strangers, with probability `strangers` or less.

    A contract that the designer has `chosen` is its guess about the play, and may be false.
    """

    allies: float
    strangers: float
    confidence: float
    width: int = 1
    chosen: bool = False

    def as_findings(self) -> dict[str, object]:
        usual = {"width": 1, "chosen": False}
        terms = {key: value for key, value in asdict(self).items() if value != usual.get(key)}
        return {"certificate": terms, "assumed" if self.chosen else "proved": str(self)}

    def __str__(self) -> str:
        games, strangers = "game", "a pair of strangers"
        if self.width > 1:
            games = f"game of {self.width} or more pairs"
            strangers = f"{self.width} pairs of strangers"
        terms = (
            f"Right at {percent(self.confidence)} if, in every {games}, allies raise an alarm with "
            f"probability {percent(self.allies)} or more, and {strangers} with probability "
            f"{percent(self.strangers)} or less."
        )
        return terms + " The designer chose these rates, and the play may break them." * self.chosen


class Favour(NamedTuple):
    """A proof that `giver` deviates more readily when it is offered `receiver`."""

    giver: int
    receiver: int
    evidence: float
    game: int  # the one that proved it
    returned: bool  # whether proved favours lead back to the giver


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"
