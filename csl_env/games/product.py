"""Products of a gadget: pairs of agents who each play it, with their payoffs summed."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from csl_env.arrays import Array, Bools, Floats, Ints, read_only
from csl_env.checks import InputError
from csl_env.games.gadget import Gadget
from csl_env.structure import CoalitionStructure

SEAT_FEATURES = ("playing", "second", "ally", "directed")
# A seat is in one of eight situations; row 4 * directed + 2 * ally + second shows it.
SITUATIONS = read_only(
    np.array([(1, s % 2, s // 2 % 2, s // 4) for s in range(8)], dtype=np.float32)
)
_ROLES = np.arange(2)


@dataclass(frozen=True, eq=False)
class GadgetGame:
    """`pairs` is k x 2 and sorted. Moves have the same shape: an action for each seat."""

    gadget: Gadget
    pairs: Ints
    n_agents: int

    def __post_init__(self) -> None:
        read_only(self.pairs)

    @classmethod
    def of_pairs(cls, gadget: Gadget, pairs: ArrayLike, n_agents: int) -> "GadgetGame":
        """Check and sort any list of pairs."""
        listed = np.asarray(pairs)
        if not listed.size:
            return cls(gadget, np.empty((0, 2), dtype=int), n_agents)
        if listed.ndim != 2 or listed.shape[1] != 2 or listed.dtype.kind not in "iu":
            raise InputError("pairs must be a k x 2 table of agents' numbers")
        if listed.min() < 0 or listed.max() >= n_agents:
            raise InputError(f"pairs must name agents from 0 to {n_agents - 1}")
        first, second = listed.astype(int).T
        if (first == second).any():
            raise InputError(f"agent {first[first == second][0]} is paired with itself")
        keys = np.sort(np.minimum(first, second) * n_agents + np.maximum(first, second))
        if len(twice := keys[1:][keys[1:] == keys[:-1]]):
            raise InputError(f"the pair {divmod(int(twice[0]), n_agents)} is listed twice")
        return cls(gadget, listed[np.argsort(first * n_agents + second)], n_agents)

    @classmethod
    def star(cls, gadget: Gadget, centre: int, others: Ints, n_agents: int) -> "GadgetGame":
        pairs = np.empty((len(others), 2), dtype=int)
        pairs[:, 0] = centre
        pairs[:, 1] = others
        pairs[:, 1].sort()
        return cls(gadget, pairs, n_agents)

    def require_matching(self) -> None:
        degrees = np.bincount(self.pairs.ravel(), minlength=1)
        if degrees[busiest := degrees.argmax()] > 1:
            raise InputError(
                f"a graphical game must be a matching, but agent {busiest} is in "
                f"{degrees[busiest]} pairs"
            )

    def seats(self, structure: CoalitionStructure) -> "GadgetSeats":
        labels = structure.labels
        allied = labels[self.pairs[:, 0]] == labels[self.pairs[:, 1]]
        return GadgetSeats(self, allied, structure)

    def deviators(self, moves: Ints) -> Bools:
        deviated = np.zeros(self.n_agents, dtype=bool)
        deviated[self.pairs[moves != 0]] = True
        return deviated

    def anyone_deviates(self, moves: Ints) -> bool:
        return bool(np.count_nonzero(moves))

    def seat_payoffs(self, moves: Ints, switching_cost: float = 0) -> Floats:
        payoffs = self.gadget.payoffs[moves[:, 0], moves[:, 1]]
        return payoffs - switching_cost * (moves != 0) if switching_cost else payoffs

    def payoffs(self, moves: Ints, switching_cost: float = 0) -> Floats:
        earned = self.seat_payoffs(moves, switching_cost).ravel()
        return np.bincount(self.pairs.ravel(), earned, self.n_agents).astype(float, copy=False)


@dataclass(eq=False, slots=True)
class GadgetSeats:
    """What the players of a gadget game know: the game, and which pairs are allies."""

    game: GadgetGame
    allied: Bools
    structure: CoalitionStructure

    @property
    def agents(self) -> Ints:
        return self.game.pairs

    @property
    def n_actions(self) -> Ints:
        return self.game.gadget.n_actions

    def situations(self, directed: bool) -> Ints:
        return (2 * self.allied + 4 * directed)[:, None] + _ROLES

    def best_response(self, switching_cost: float = 0, threshold: float = 0) -> Ints:
        """Allies play their best joint action where it gains more than the threshold."""
        moves, gain = _best_moves(self.game.gadget, switching_cost)
        return moves.take(self.allied & (gain > threshold), axis=0)


@lru_cache(maxsize=64)
def _best_moves(gadget: Gadget, switching_cost: float) -> tuple[Array, float]:
    """The moves of strangers (row 0) and of allies (row 1), and the allies' gain."""
    joint = gadget.joint_payoffs(switching_cost)
    best = np.unravel_index(joint.argmax(), joint.shape)
    return np.array([(0, 0), best], dtype=np.int8), float(joint[best] - joint[0, 0])
