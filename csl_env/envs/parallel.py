"""The five games as one PettingZoo Parallel environment."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv

from csl_env.arrays import Array, Floats
from csl_env.checks import MAX_ENV_AGENTS, InputError, brief_list, one_of, real_number, whole_number
from csl_env.envs.layouts import make_layout
from csl_env.envs.scene import Scene
from csl_env.games import Game
from csl_env.games.items import ItemStream, value_table
from csl_env.games.rules import GadgetLike, Outcome, Rules
from csl_env.inquiry import Inquiry
from csl_env.seeding import EpisodeSeeds, Stream, generator
from csl_env.structure import Coalitions, CoalitionStructure, StructureSampler

Infos = dict[str, dict[str, Any]]
Step = tuple[dict[str, Floats], dict[str, float], dict[str, bool], dict[str, bool], Infos]

RENDER_MODES = ["ansi", "human", "rgb_array"]


class CoalitionEnv(ParallelEnv):
    """Agents in hidden coalitions play one game a step.

    | Game                      | Observation          | Action                            |
    | ------------------------- | -------------------- | --------------------------------- |
    | normal-form, congestion   | Box(4 n)             | MultiDiscrete, an entry a partner |
    | graphical                 | Box(5)               | Discrete                          |
    | auction, designed-auction | Box(11)              | Discrete(3), or Box(1) for a bid  |

    Discrete action 0 is the default. The reward is the agent's own payoff plus
    `reward_sharing` times its allies' payoffs. Infos hold `payoff` and `deviated`.
    """

    structure: CoalitionStructure
    game: Game

    def __init__(
        self,
        game: str,
        *,
        n_agents: int | None = None,
        coalitions: Coalitions = "random-count",
        max_cycles: int = 64,
        reward_sharing: float = 1,
        switching_cost: float = 0,
        render_mode: str | None = None,
        gadget: GadgetLike | None = None,
        directed_share: float = 0,
        bids: str = "discrete",
        values: ArrayLike | None = None,
    ) -> None:
        self._rules = Rules(
            game, gadget=gadget, switching_cost=switching_cost, reward_sharing=reward_sharing
        )
        self._values = None if values is None else value_table(values)
        if self._values is not None:
            if not self._rules.kind.random_items:
                raise InputError(f"a table of values fits only the auction game, not {game}")
            if n_agents not in (None, bidders := self._values.shape[1]):
                raise InputError(f"values has {bidders} bidders but n_agents is {n_agents}")
            n_agents = bidders
        self._sampler = StructureSampler(coalitions, n_agents, MAX_ENV_AGENTS)
        self._layout = make_layout(self._rules, self._sampler.n_agents, bids)
        self._directed_share = real_number("directed_share", directed_share, 0, 1)
        if directed_share and self._rules.is_auction:
            raise InputError(f"the {game} game has no directed gadget")
        self.max_cycles = whole_number("max_cycles", max_cycles, 1)
        self.render_mode = render_mode and one_of("render_mode", render_mode, RENDER_MODES)
        self.metadata = {
            "name": self._rules.kind.env_id,
            "render_modes": RENDER_MODES,
            "render_fps": 2,
            "is_parallelizable": True,
        }
        self.possible_agents = [f"agent_{i}" for i in range(self._sampler.n_agents)]
        self.agents: list[str] = []
        self._seeds = EpisodeSeeds()
        self._started = False
        self._outcome: Outcome | None = None
        self._inquiry: Inquiry | None = None
        self._next_inquiry: Callable[[int], Inquiry] | None = None  # set by DesignerWrapper

    def observation_space(self, agent: str) -> spaces.Box:
        return self._layout.observation_space

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self._layout.action_space

    @cached_property
    def state_space(self) -> spaces.Box:
        per_agent = 1 + self._layout.observation_space.shape[0]
        return spaces.Box(-1, 1, (len(self.possible_agents) * per_agent,), np.float32)

    def state(self) -> Floats:
        """Each agent's coalition, as (its number + 1) / n, then every observation."""
        self._require_reset("state")
        coalitions = (self.structure.labels + 1) / self.structure.n_agents
        return np.concatenate([coalitions, self._observe().ravel()], dtype=np.float32)

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Floats], Infos]:
        seed = self._seeds.next(seed)
        self.structure = self._sampler.draw(generator(seed, Stream.STRUCTURE))
        self._games = generator(seed, Stream.GAMES)
        self._items = ItemStream(self.structure.n_agents, self._games, self._values)
        self._ties = generator(seed, Stream.TIES)
        self._inquiry = self._next_inquiry(seed) if self._next_inquiry else None
        self._next_inquiry = self._outcome = None
        self._cycles = 0
        self._started = True
        names = self.possible_agents
        # With a single agent, some designers have nothing to ask.
        self.agents = [] if self._inquiry and self._inquiry.designer.done else names.copy()
        self.game = self._next_game()
        # The infos are empty, as vector wrappers copy them over an episode's last ones.
        return dict(zip(names, self._observe(), strict=True)), {name: {} for name in names}

    def step(self, actions: Mapping[str, Any]) -> Step:
        self._require_reset("step")
        if not self.agents:
            if not actions:
                return {}, {}, {}, {}, {}
            raise RuntimeError("step() after the episode has ended: call reset() first")
        names, game = self.possible_agents, self.game
        moves = self._layout.moves(game, self._stack(actions), self.structure)
        self._outcome = outcome = self._rules.play(game, moves, self.structure, self._ties)
        self._cycles += 1
        if self._inquiry:
            self._inquiry.report(game, moves)
            status = self._inquiry.designer.status
            terminated, truncated = status == "done", status == "undetermined"
        else:
            terminated, truncated = False, self._cycles >= self.max_cycles
        if terminated or truncated:
            self.agents = []
        self.game = self._next_game()
        if self.render_mode == "human":
            self.render()
        own = zip(names, outcome.payoffs.tolist(), game.deviators(moves).tolist(), strict=True)
        return (
            dict(zip(names, self._observe(), strict=True)),
            dict(zip(names, outcome.rewards.tolist(), strict=True)),
            dict.fromkeys(names, terminated),
            dict.fromkeys(names, truncated),
            {name: {"payoff": payoff, "deviated": deviated} for name, payoff, deviated in own},
        )

    def render(self, *_: object) -> str | Array | None:
        """Show the game last played. RLlib passes an argument, which is ignored."""
        if self.render_mode is None:
            return None
        self._require_reset("render")
        played = self._outcome
        scene = Scene(
            number=self._cycles,
            game=played.game if played else self.game,
            deviated=played.game.deviators(played.moves) if played else None,
            truth=self.structure,
            estimate=self._inquiry.designer.estimate if self._inquiry else None,
            names=[str(agent) for agent in range(self.structure.n_agents)],
        )
        if self.render_mode == "rgb_array":
            from csl_env.envs.picture import draw

            return np.array(draw(scene))
        if self.render_mode == "ansi":
            return scene.text()
        print(scene.text())
        return None

    def _observe(self) -> Floats:
        return self._layout.observations(self.game.seats(self.structure))

    def _next_game(self) -> Game:
        if self._inquiry and not self._inquiry.designer.done:
            return self._inquiry.pose()
        return self._rules.random_game(
            self.structure.n_agents,
            self._games,
            values=None if self._values is None else self._items.draw(),
            directed=self._directed_share > 0 and self._games.random() < self._directed_share,
            width=0 if self._inquiry else None,  # once the designer has ended, nothing is tested
        )

    def _stack(self, actions: Mapping[str, Any]) -> Array:
        names = self.possible_agents
        try:
            listed = [actions[name] for name in names]
        except KeyError:
            missing = [name for name in names if name not in actions]
            raise InputError(f"no action for {brief_list(missing)}") from None
        if len(actions) > len(names):
            unknown = [name for name in actions if name not in names]
            raise InputError(f"actions for unknown agents: {brief_list(unknown)}")
        return self._layout.stack(listed)

    def _require_reset(self, method: str) -> None:
        if not self._started:
            raise RuntimeError(f"{method}() before reset(): call reset() first")


def base_env(env: Any) -> CoalitionEnv:
    """Our environment underneath any wrappers."""
    base = getattr(env, "unwrapped", None)
    base = getattr(base, "parallel_env", base)
    if not isinstance(base, CoalitionEnv):
        raise InputError(f"expected one of the csl/ environments, not {env!r}")
    return base
