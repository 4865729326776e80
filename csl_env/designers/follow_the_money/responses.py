"""What each pair did in its trials, kept for the picture."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import asdict, dataclass, field

from csl_env.designers.follow_the_money.arms import Arm, Seat

MOST_AGENTS = 30  # only the pairs among the first so many are kept


@dataclass
class PairResponses:
    """Each arm has its responses. Each claim has rows of a trial's number and the evidence."""

    gift: list[float] = field(default_factory=list)
    placebo: list[float] = field(default_factory=list)
    control: list[float] = field(default_factory=list)
    allies: list[tuple[int, float]] = field(default_factory=list)
    strangers: list[tuple[int, float]] = field(default_factory=list)


class Responses:
    def __init__(self) -> None:
        self._pairs: dict[tuple[int, int], PairResponses] = defaultdict(PairResponses)

    def add_response(self, seat: Seat, arm: Arm, share: float) -> None:
        getattr(self._of(seat), arm.name).append(round(share, 3))

    def add_evidence(self, seat: Seat, claim: str, trial: int, evidence: float) -> None:
        getattr(self._of(seat), claim).append((trial, float(f"{evidence:.4g}")))

    def as_rows(self, name_of: Callable[[int], str | int]) -> list[dict[str, object]]:
        return [
            {"pair": [*map(name_of, pair)], **asdict(self._pairs[pair])}
            for pair in sorted(self._pairs)
        ]

    def _of(self, seat: Seat) -> PairResponses:
        return self._pairs[min(seat), max(seat)] if max(seat) < MOST_AGENTS else PairResponses()
