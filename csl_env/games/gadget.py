"""Two-player payoff tables that allies and strangers play differently."""

import zlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from csl_env.games.stage import Stage
from csl_env.support.arrays import Floats, read_only
from csl_env.support.checks import InputError

MAX_ACTIONS = 100


class Gadget:
    """A two-player game that allies and strangers play differently.

    Action 0 is the default. Strangers must have no reason to leave it, and allies must gain
    by leaving it together.

    Args:
        payoffs: `payoffs[a][b]` holds both players' payoffs when the first plays a and the second
            plays b.

    Example:
        >>> stag_hunt = Gadget([[(2, 2), (2, 0)], [(0, 2), (3, 3)]])
        >>> stag_hunt.n_actions.tolist()
        [2, 2]
    """

    def __init__(self, payoffs: ArrayLike) -> None:
        try:
            table = np.array(payoffs, dtype=float)
        except (TypeError, ValueError):
            raise InputError("a gadget's payoffs must be a rectangular table of numbers") from None
        if table.ndim != 3 or table.shape[2] != 2 or not table.size:
            raise InputError(
                "a gadget's payoffs must have the shape (first player's actions, "
                f"second player's actions, 2), not {table.shape}"
            )
        if max(table.shape) > MAX_ACTIONS:
            raise InputError(f"a gadget's players can have at most {MAX_ACTIONS} actions")
        if not np.isfinite(table).all():
            raise InputError("a gadget's payoffs must be finite, not NaN or infinite")
        self.payoffs = read_only(table)
        self.n_actions = read_only(np.array(table.shape[:2]))
        self._check_that_it_tells_allies_apart()

    def _check_that_it_tells_allies_apart(self) -> None:
        refusal = "this gadget cannot tell allies from strangers"
        for role, payoffs in zip(("first", "second"), self.solo_payoffs(0), strict=True):
            if action := payoffs.argmax():
                raise InputError(
                    f"{refusal}: the {role} player gains by playing {action} on its own, "
                    "so strangers leave the default too"
                )
        if not self.joint_payoffs(0).argmax():
            raise InputError(
                f"{refusal}: no joint action pays more in total than the default, "
                "so allies keep it too"
            )

    def net_payoffs(self, switching_cost: float) -> Floats:
        return Stage(self.payoffs, switching_cost).payoffs[0].copy()

    def joint_payoffs(self, switching_cost: float) -> Floats:
        """What two allies earn together for each joint action."""
        return self.net_payoffs(switching_cost).sum(axis=2)

    def solo_payoffs(self, switching_cost: float) -> tuple[Floats, Floats]:
        """What each role earns for each of its actions while the other keeps the default."""
        net = self.net_payoffs(switching_cost)
        return net[:, 0, 0], net[0, :, 1]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Gadget) and np.array_equal(self.payoffs, other.payoffs)

    def __hash__(self) -> int:
        return zlib.crc32(self.payoffs.tobytes())

    def __repr__(self) -> str:
        return f"Gadget({self.payoffs.tolist()})"


Route = Sequence[str]


def _road_gadget(
    roads: Mapping[str, Callable[[int], float]], first: Sequence[Route], second: Sequence[Route]
) -> Gadget:
    """Each player picks a route and pays what its roads cost under their load."""

    def payoffs(*routes: Route) -> list[float]:
        load = Counter(road for route in routes for road in route)
        return [-sum(roads[road](load[road]) for road in route) for route in routes]

    return Gadget([[payoffs(mine, yours) for yours in second] for mine in first])


# The gadgets of Xu, Ling and Fang (2024). Action 0 defects, or takes the short cut 1-2.
PRISONERS_DILEMMA = Gadget([[(1, 1), (5, 0)], [(0, 5), (3, 3)]])
_BRAESS_ROUTES = [("S1", "12", "2T"), ("S1", "1T"), ("S2", "2T")]
BRAESS = _road_gadget(
    {"S1": float, "2T": float, "12": lambda _: 0.0, "S2": lambda _: 2.5, "1T": lambda _: 2.5},
    _BRAESS_ROUTES,
    _BRAESS_ROUTES,
)

# The directed gadgets of Xu, Feng and Fang (2025): only the second player has a choice.
DIRECTED_DILEMMA = Gadget([[(0, 0), (2, -1)]])
DIRECTED_BYPASS = _road_gadget(
    {"road": float, "bypass": lambda _: 2.5}, [("road",)], [("road",), ("bypass",)]
)


def _bertrand() -> Gadget:
    """The pricing game of Calvano, Calzolari, Denicolò and Pastorello (2020): two firms with cost
    1 and logit demand. The default is the second-lowest of 15 prices. The rest follow in order."""
    nash, monopoly = 1.47293, 1.92498
    beyond = (monopoly - nash) / 10
    prices = np.linspace(nash - beyond, monopoly + beyond, 15)[[1, 0, *range(2, 15)]]
    appeal = np.exp((2 - prices) / 0.25)
    profits = ((prices - 1) * appeal)[:, None] / (appeal[:, None] + appeal + 1)
    return Gadget(np.stack([profits, profits.T], axis=2))


BERTRAND = _bertrand()
