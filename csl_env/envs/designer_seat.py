"""The designer's seat as a Gymnasium environment, and our designers as its players."""

from enum import IntEnum
from importlib.metadata import entry_points
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from csl_env.arrays import Bools, Floats, Ints
from csl_env.checks import InputError, one_of, real_number, whole_number
from csl_env.designers import Designer, DesignerLike, make_recipe
from csl_env.designers.base import PRODUCT_GAMES
from csl_env.envs.layouts import make_layout
from csl_env.envs.pair_evidence import PAIR_FEATURES, PairEvidence, join_pairs
from csl_env.games import GadgetGame
from csl_env.games.rules import GadgetLike, Rules
from csl_env.seeding import EpisodeSeeds, Stream, generator, settle_seed
from csl_env.structure import Coalitions, StructureSampler

MAX_SEAT_AGENTS = 200  # an action has an entry for every pair


class Choice(IntEnum):
    POSE = 0
    COMMIT_TO_EVIDENCE = 1
    COMMIT_TO_PAIRS = 2


class DesignerEnv(gymnasium.Env[Floats, Ints]):
    """Pose products of a gadget, then commit to a structure.

    An action is a `Choice`, then one bit for each pair (0, 1), (0, 2), ..., (n-2, n-1). An
    observation is `PAIR_FEATURES` for each pair, the last alarm, and the share of the budget
    spent. A game costs `game_cost`, and committing to the true structure earns 1.
    """

    def __init__(
        self,
        *,
        n_agents: int | None = None,
        coalitions: Coalitions = "random-partition",
        game: str = "normal-form",
        population: Any = None,
        game_cost: float = 0.005,
        max_games: int | None = None,
        flip: float = 0,
        switching_cost: float = 0,
        gadget: GadgetLike | None = None,
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError("the designer's seat has no render modes")
        one_of("game for the designer's seat", game, PRODUCT_GAMES)
        self._rules = Rules(game, gadget=gadget, switching_cost=switching_cost)
        self._sampler = StructureSampler(
            coalitions,
            5 if n_agents is None and isinstance(coalitions, str | int) else n_agents,
            MAX_SEAT_AGENTS,
        )
        self.n_agents = n = self._sampler.n_agents
        self.max_games = whole_number(
            "max_games", 8 * n * n.bit_length() if max_games is None else max_games, 1
        )
        self._game_cost = real_number("game_cost", game_cost)
        self._flip = real_number("flip", flip, 0, 1)
        self._population, self._layout = population, make_layout(self._rules, n)
        self._make_behaviour = None
        if population is not None:
            hook = entry_points(group="csl_env.agents")["make_behaviour"]
            self._make_behaviour = hook.load()
            self._make_behaviour(population, self._layout, 0)  # a bad one fails now
        self._pairs = np.column_stack(np.triu_indices(n, 1))
        self.action_space = spaces.MultiDiscrete([len(Choice)] + [2] * len(self._pairs))
        self.observation_space = spaces.Box(0, 1, (len(self._pairs) * len(PAIR_FEATURES) + 2,))
        self._seeds = EpisodeSeeds()
        self._running = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        super().reset(seed=seed)
        seed = self._seeds.next(seed)
        self._structure = self._sampler.draw(generator(seed, Stream.STRUCTURE))
        self._flips = generator(seed, Stream.FLIPS)
        make = self._make_behaviour
        self._behaviour = make and make(self._population, self._layout, seed)
        self._evidence = PairEvidence(self._pairs, self.n_agents)
        self._games, self._alarm, self._running = 0, False, True
        return self._observe(), {}

    def step(self, action: Ints) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise RuntimeError("step() before reset(), or after the episode has ended")
        if not self.action_space.contains(action):
            raise InputError(f"the action {action!r} is outside its space {self.action_space}")
        choice, chosen = action[0], np.asarray(action[1:]) > 0
        if choice == Choice.POSE and self._games < self.max_games:
            self._play(chosen)
            return self._observe(), -self._game_cost, False, False, {}
        # With the budget spent, asking for another game commits to the evidence.
        estimate = self._evidence.estimate
        if choice == Choice.COMMIT_TO_PAIRS:
            estimate = join_pairs(self._pairs[chosen], self.n_agents)
        self._running = False
        exact = estimate == self._structure
        info = {
            "exact": exact,
            "games": self._games,
            "estimate": estimate.groups,
            "truth": self._structure.groups,
        }
        return self._observe(), float(exact), True, False, info

    def _play(self, chosen: Bools) -> None:
        game = GadgetGame(self._rules.gadgets[0], self._pairs[chosen], self.n_agents)
        seats, agents = game.seats(self._structure), self._behaviour
        moves = agents.choose(seats) if agents else seats.best_response(self._rules.switching_cost)
        if agents and agents.learns:
            agents.learn(self._rules.play(game, moves, self._structure, self._flips))
        self._alarm = game.anyone_deviates(moves) != (self._flips.random() < self._flip)
        self._evidence.record(chosen, self._alarm)
        self._games += 1

    def _observe(self) -> Floats:
        progress = [self._alarm, self._games / self.max_games]
        return np.concatenate([self._evidence.features().ravel(), progress], dtype=np.float32)


class DesignerPolicy:
    """Lets an ask/tell designer play `csl/Designer-v0`: `action = policy(observation)`."""

    _designer: Designer

    def __init__(self, designer: DesignerLike, env: Any, seed: int | None = None) -> None:
        seat = env.unwrapped
        if not isinstance(seat, DesignerEnv):
            raise InputError(f"DesignerPolicy plays csl/Designer-v0, not {env!r}")
        self._recipe = make_recipe(designer, seat._rules, seat.n_agents, seat.max_games)
        if self._recipe.designer.per_agent:
            raise InputError(f"{designer!r} needs to see who deviated; this seat shows one bit")
        self._pairs = tuple(seat._pairs.T)
        self._seeds = generator(settle_seed(seed), Stream.EPISODES)

    def __call__(self, observation: Floats) -> Ints:
        alarm, budget_spent = observation[-2:]
        if budget_spent:
            self._designer.tell(bool(alarm))
        else:
            self._designer = self._recipe.start(int(self._seeds.integers(2**63)))
        if self._designer.done:
            labels = self._designer.estimate.labels
            choice, chosen = Choice.COMMIT_TO_PAIRS, labels[:, None] == labels
        else:
            game = self._designer.ask()
            assert isinstance(game, GadgetGame)
            choice, chosen = Choice.POSE, np.zeros((game.n_agents,) * 2, dtype=bool)
            chosen[game.pairs, game.pairs[:, ::-1]] = True
        return np.append(choice, chosen[self._pairs]).astype(np.int64)
