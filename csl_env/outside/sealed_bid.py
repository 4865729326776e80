"""A sealed-bid auction with private values. It is a plain PettingZoo environment."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from csl_env.support.checks import InputError, one_of, real_number, whole_number

Observations = dict[str, NDArray[np.float32]]
Infos = dict[str, dict[str, float]]


class SealedBid(ParallelEnv):
    """Bidders with private values bid for one item in each step.

    The highest bid wins if it reaches the reserve, and ties go by lot. The winner pays its own bid,
    or under the second price the larger of the next highest bid and the reserve. The defaults are
    the game of Banchio and Skrzypacz (2022).

    | | |
    | --- | --- |
    | Agents | `bidder_0`, `bidder_1`, ... |
    | Observation | `Box(0, 1, (n_values,))`: the bidder's own value, one-hot |
    | State | all bidders' observations, one after the other |
    | Action | `Discrete(n_bids)`: action k bids (k + 1) / (n_bids + 1) |
    | Reward | the value less the price for the winner, and 0 for the others |
    | Info | `revenue`: the price, or 0 if the item is unsold |

    Args:
        n_agents: How many bidders there are.
        price: `first` or `second`.
        n_bids: How many different bids there are.
        n_values: Each bidder's value in each auction is drawn from 1 / n_values, ..., 1.
        reserve: The lowest price at which the item is sold.
        max_cycles: The auctions after which an episode is truncated.
        render_mode: With `ansi`, `render()` gives the values of the next item as text.

    Example:
        >>> auction = SealedBid(price="second")
        >>> observations, infos = auction.reset(seed=0)
        >>> auction.step({"bidder_0": 17, "bidder_1": 4})[1]
        {'bidder_0': 0.75, 'bidder_1': 0.0}
    """

    metadata: ClassVar[dict[str, object]] = {
        "name": "csl/sealed_bid-v0",
        "render_modes": ["ansi"],
        "is_parallelizable": True,
    }

    def __init__(
        self,
        n_agents: int = 2,
        price: str = "first",
        n_bids: int = 19,
        n_values: int = 1,
        reserve: float = 0,
        max_cycles: int = 100,
        render_mode: str | None = None,
    ) -> None:
        n_agents = whole_number("n_agents", n_agents, 1, 2000)
        self.price = one_of("price", price, ("first", "second"))
        self.n_bids = whole_number("n_bids", n_bids, 1, 1000)
        self.n_values = whole_number("n_values", n_values, 1, 1000)
        self.reserve = real_number("reserve", reserve, 0, 1)
        self.max_cycles = whole_number("max_cycles", max_cycles, 1)
        self.render_mode = render_mode and one_of("render_mode", render_mode, ("ansi",))
        self.state_space = spaces.Box(0, 1, (n_agents * n_values,))
        self.possible_agents = names = [f"bidder_{number}" for number in range(n_agents)]
        self.agents: list[str] = []
        self.observation_spaces = {name: spaces.Box(0, 1, (n_values,)) for name in names}
        self.action_spaces: dict[str, spaces.Discrete] = {
            name: spaces.Discrete(n_bids) for name in names
        }
        self._one_hot = np.eye(n_values, dtype=np.float32)
        self._rng: np.random.Generator | None = None

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Discrete:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: object = None) -> tuple[Observations, Infos]:
        if seed is not None or self._rng is None:
            self._rng = np.random.default_rng(seed)
        self.agents, self._auctions = self.possible_agents.copy(), 0
        return self._next_item(), {name: {"revenue": 0.0} for name in self.agents}

    def step(
        self, actions: Mapping[str, object]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        names = self.agents
        if not names:
            if actions:
                raise RuntimeError("step() outside an episode: call reset() first")
            return {}, {}, {}, {}, {}
        bids = [self._bid(name, actions.get(name)) for name in names]
        *_, second, highest = sorted([0.0, *bids])
        rewards, revenue = dict.fromkeys(names, 0.0), 0.0
        if highest >= self.reserve:
            tied = [number for number, bid in enumerate(bids) if bid == highest]
            winner = tied[int(self._lot * len(tied))]
            revenue = highest if self.price == "first" else max(second, self.reserve)
            rewards[names[winner]] = (self._levels[winner] + 1) / self.n_values - revenue
        self._auctions += 1
        over = self._auctions >= self.max_cycles
        if over:
            self.agents = []
        infos = {name: {"revenue": revenue} for name in names}
        terminations, truncations = dict.fromkeys(names, False), dict.fromkeys(names, over)
        return self._next_item(), rewards, terminations, truncations, infos

    def state(self) -> NDArray[np.float32]:
        return self._one_hot[self._levels].ravel()

    def render(self) -> str | None:
        if self.render_mode is None:
            return None
        values = zip(self.possible_agents, self._levels, strict=True)
        return ", ".join(f"{name}: {(level + 1) / self.n_values:g}" for name, level in values)

    def _next_item(self) -> Observations:
        assert self._rng
        self._lot, *draws = self._rng.random(1 + len(self.possible_agents)).tolist()
        self._levels = [int(draw * self.n_values) for draw in draws]
        seen = self._one_hot.take(self._levels, axis=0)
        return dict(zip(self.possible_agents, seen, strict=True))

    def _bid(self, name: str, action: object) -> float:
        number = action
        if type(action) is not int and np.size(action) == 1:  # type: ignore[arg-type]
            number = np.asarray(action).item()
        if not isinstance(number, int | float) or number not in range(self.n_bids):
            raise InputError(f"the action {action!r} of {name} is outside Discrete({self.n_bids})")
        return (number + 1) / (self.n_bids + 1)
