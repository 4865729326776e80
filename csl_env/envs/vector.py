"""Many tables of random games at once, as a Gymnasium vector environment."""

from functools import reduce
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from csl_env.arrays import Array, Bools, Floats
from csl_env.checks import MAX_ENV_AGENTS, InputError, whole_number
from csl_env.engine import Setup
from csl_env.envs.layouts import BID_TOLERANCE, make_layout
from csl_env.games.items import ItemStream
from csl_env.games.rules import GadgetLike, Rules
from csl_env.seeding import EpisodeSeeds, Stream, generator
from csl_env.structure import Coalitions, StructureSampler

MAX_NUMBERS = 50_000_000  # in all observations of one step
UNBATCHED = ("designer", "flip", "max_games", "fine", "history", "render_mode")

Infos = dict[str, Array]


class CoalitionVectorEnv(VectorEnv[Floats, Array, Array]):
    """Row t * n_agents + i is agent i at table t, with the spaces and rewards of `CoalitionEnv`.

    All tables are truncated after `max_cycles` games, and the next step resets them.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        game: str,
        *,
        tables: int = 1,
        n_agents: int | None = None,
        coalitions: Coalitions = "random-count",
        max_cycles: int = 64,
        reward_sharing: float = 1,
        switching_cost: float = 0,
        gadget: GadgetLike | None = None,
        directed_share: float = 0,
        bids: str = "discrete",
        bid_tolerance: float = BID_TOLERANCE,
        values: ArrayLike | None = None,
        **unbatched: object,
    ) -> None:
        for name, value in unbatched.items():
            if name not in UNBATCHED:
                raise InputError(f"vector_env has no argument {name!r}")
            if value:
                raise InputError(f"vector_env cannot batch {name}; csl_env.parallel_env takes it")
        rules = Rules(
            game, gadget=gadget, switching_cost=switching_cost, reward_sharing=reward_sharing
        )
        self.setup = Setup.of(
            rules, coalitions, n_agents, values, MAX_ENV_AGENTS, directed_share=directed_share
        )
        self.layout = make_layout(rules, self.setup.n_agents, bids, bid_tolerance)
        self.single_observation_space = self.layout.observation_space
        self.single_action_space = self.layout.action_space
        per_table = self.setup.n_agents * self.layout.observation_space.shape[0]
        self.tables = whole_number("tables", tables, 1, MAX_NUMBERS // per_table)
        self.max_cycles = whole_number("max_cycles", max_cycles, 1)
        self.num_envs = self.tables * self.setup.n_agents
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._seeds = EpisodeSeeds()
        self._played: int | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, Infos]:
        """One seed decides all tables. `options["coalitions"]` holds for this episode."""
        setup, options, episode = self.setup, options or {}, self._seeds.next(seed)
        if "reset_mask" in options:
            raise InputError("vector_env resets all its tables together, so it takes no reset_mask")
        super().reset(seed=seed and int(seed))
        given = options.get("coalitions")
        sampler = setup.sampler if given is None else StructureSampler(given, setup.n_agents)
        self.structure = sampler.draw(generator(episode, Stream.STRUCTURE), self.tables)
        self._rng, self._ties = generator(episode, Stream.GAMES), generator(episode, Stream.TIES)
        self._items = ItemStream(setup.n_agents, self._rng, setup.values)
        self._played = 0
        return self._deal(), self._infos(np.zeros(self.num_envs), self._flags(False))

    def step(self, actions: Array) -> tuple[Floats, Floats, Bools, Bools, Infos]:
        if self._played is None:
            raise RuntimeError("step() before reset(): call reset() first")
        if self._played == self.max_cycles:
            observations, infos = self.reset()
            nobody = self._flags(False)
            return observations, np.zeros(self.num_envs), nobody, nobody.copy(), infos
        if not hasattr(actions, "__len__") or len(actions) != self.num_envs:
            raise InputError(f"step() takes {self.num_envs} actions, one for each row")
        rules, stacked = self.setup.rules, self.layout.stack(actions)
        payoffs, deviated = np.zeros(self.num_envs), self._flags(False)
        for game, seats in zip(self.games, self._seats, strict=True):
            moves = self.layout.moves(seats, stacked)
            payoffs += game.payoffs(moves, self.structure, self._ties, rules.switching_cost)
            deviated |= game.deviators(moves)
        self._played += 1
        return (
            self._deal(),
            rules.rewards(payoffs, self.structure.labels),
            self._flags(False),
            self._flags(self._played == self.max_cycles),
            self._infos(payoffs, deviated),
        )

    def _deal(self) -> Floats:
        setup, values = self.setup, None
        if setup.values is not None:
            values = self._items.draw(self.tables).ravel()
        self.games = setup.rules.kind.random_games(
            self.tables,
            setup.n_agents,
            self._rng,
            values=values,
            directed_share=setup.directed_share,
        )
        self._seats = [game.seats(self.structure) for game in self.games]
        return reduce(np.add, map(self.layout.observations, self._seats))

    def _flags(self, value: bool) -> Bools:
        return np.full(self.num_envs, value)

    def _infos(self, payoffs: Floats, deviated: Bools) -> Infos:
        present = {"_payoff": self._flags(True), "_deviated": self._flags(True)}
        return {"payoff": payoffs, "deviated": deviated, **present}
