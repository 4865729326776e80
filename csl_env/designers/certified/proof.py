"""All the code that the guarantee rests on. docs/provers.md has the proof, step by step."""

import math
from dataclasses import dataclass, replace

import numpy as np

from csl_env.designers.audit.sequential import NO_PAIRS, SequentialTest
from csl_env.designers.machinery.certificate import Certificate
from csl_env.model.structure import CoalitionStructure, join_pairs
from csl_env.support.arrays import Ints


def goal(confidence: float, attempt: int) -> float:
    """The log of the wealth that a claim must reach. Attempt k may spend 1 / (k (k + 1)) of the
    error allowed, and these shares add up to 1."""
    return math.log(attempt * (attempt + 1) / (1 - confidence))


@dataclass(eq=False)
class Claim:
    """That one of the pairs is `allied`, or else that none is."""

    pairs: Ints
    allied: bool
    terms: Certificate
    goal: float
    log_wealth: float = 0.0

    @property
    def won(self) -> bool:
        return self.log_wealth >= self.goal

    def bet(self, forecast: float, padding: Ints = NO_PAIRS) -> SequentialTest[bool]:
        """Play one new game. If the claim is false, the wealth cannot grow on average."""
        game = np.vstack([self.pairs, padding]) if len(padding) else self.pairs
        if self.allied:  # if false, the alarm has probability `strangers` at most
            _require(len(self.pairs) == len(game) == self.terms.width)
            edge = self.terms.strangers
            forecast = max(forecast, edge)
        else:  # if false, it has probability `allies` at least
            _require(len(game) >= self.terms.width)
            edge = self.terms.allies
            forecast = min(forecast, edge)
        alarm = yield game
        self.log_wealth += (
            _log_ratio(forecast, edge) if alarm else _log_ratio(1 - forecast, 1 - edge)
        )
        return alarm


class Proof:
    """One attempt: claims, all made before its first game, that together imply the answer.

    In each game of `links`, the first pair is claimed to be allied and the others are padding.
    All pairs in `blocks` are claimed to be strangers.
    """

    def __init__(
        self,
        answer: CoalitionStructure,
        links: list[Ints],
        blocks: list[Ints],
        terms: Certificate,
        attempt: int,
    ) -> None:
        _require(_implied(answer, links, blocks))
        needed = goal(terms.confidence, attempt)
        self.links = [Claim(game, True, terms, needed) for game in links]
        self.blocks = {
            Claim(pairs, False, terms, needed): None for pairs in blocks
        }  # an ordered set

    def split(self, claim: Claim) -> tuple[Claim, Claim]:
        """Every pair of a block was in all its games, so both halves keep its wealth."""
        del self.blocks[claim]
        first, second = (replace(claim, pairs=half) for half in np.array_split(claim.pairs, 2))
        self.blocks |= {first: None, second: None}
        return first, second

    @property
    def holds(self) -> bool:
        return all(claim.won for claim in (*self.links, *self.blocks))


def _implied(answer: CoalitionStructure, links: list[Ints], blocks: list[Ints]) -> bool:
    """The links join just the answer's groups, and the blocks part every two of these groups
    and hold all padding."""
    n, apart = answer.n_agents, np.vstack([NO_PAIRS, *blocks])
    padding = np.vstack([NO_PAIRS, *(game[1:] for game in links)])
    parted = np.eye(len(answer.sizes), dtype=bool)
    parted[answer.labels[apart[:, 0]], answer.labels[apart[:, 1]]] = True
    return bool(
        join_pairs(np.vstack([NO_PAIRS, *(game[:1] for game in links)]), n) == answer
        and (parted | parted.T).all()
        and np.isin(padding @ [n, 1], apart @ [n, 1]).all()
    )


def _log_ratio(forecast: float, edge: float) -> float:
    """An outcome that a false claim makes impossible proves the claim."""
    if not forecast:
        return -math.inf
    return math.log(forecast / edge) if edge else math.inf


def _require(premise: bool) -> None:
    if not premise:
        raise RuntimeError("certified broke a premise of its proof; this is a bug in csl-env")
