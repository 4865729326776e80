"""The designer's seat as a Gymnasium environment, and our designers as its players."""

from dataclasses import replace
from enum import IntEnum
from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium import spaces

from csl_env.designers import Designer, DesignerLike, check_designer
from csl_env.designers.machinery.dialogue import Dialogue
from csl_env.engine.run import Run
from csl_env.engine.setup import Setup
from csl_env.engine.sources import PosedGames
from csl_env.envs.drawing.rendering import render
from csl_env.envs.drawing.scene import Scene
from csl_env.envs.pair_evidence import PAIR_FEATURES, PairEvidence
from csl_env.envs.seating import Players, checked_action
from csl_env.games.game import Game
from csl_env.games.kinds import games_with
from csl_env.games.rules import Rules
from csl_env.model.config import RENDER_MODES, EnvConfig, GadgetLike
from csl_env.model.structure import Coalitions, CoalitionStructure, join_pairs
from csl_env.support.arrays import Floats, Ints
from csl_env.support.checks import InputError, agent_count, one_of, real_number
from csl_env.support.seeding import EpisodeSeeds, Stream, generator, settle_seed
from csl_env.support.steps import Info, ResetOptions

MAX_SEAT_AGENTS = 200  # an action has an entry for every pair


class Choice(IntEnum):
    POSE = 0
    COMMIT_TO_EVIDENCE = 1
    COMMIT_TO_PAIRS = 2


class DesignerEnv(gymnasium.Env[Floats, Ints]):
    """Your policy is the designer: it poses games, and then commits to a structure.

    Action:
        `MultiDiscrete([3, 2, 2, ...])` holds a choice, and then one bit for each pair (0, 1),
        (0, 2), ..., (n-2, n-1). Choice 0 poses the game of the chosen pairs. Choice 1 commits to
        what the evidence implies, and choice 2 to the structure that the chosen pairs form.

    Observation:
        Five numbers for each pair say whether it is known to be together, known to be apart, or
        suspect, and count its quiet games and its blame. The last alarm and the share of the budget
        that is spent follow.

    Reward:
        A game costs `game_cost`. Committing ends the episode, and earns 1 if it is right.

    Args:
        n_agents: How many agents there are; 5 by default. `agents` is another name for it.
        coalitions: Groups, a count, `random-count` or `random-partition`.
        game: `normal-form` or `congestion`.
        population: Who plays the agents; by default they play best responses.
        game_cost: What each game costs the designer.
        max_games: The budget, after which choice 0 acts as choice 1.
        flip: The probability that the alarm is reversed.
        switching_cost: What each seat pays for leaving the default.
        gadget: Other payoffs for the pairs' game.
        render_mode: One of `ansi`, `human` and `rgb_array`.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 2}  # noqa: RUF012

    def __init__(
        self,
        *,
        n_agents: int | None = None,
        coalitions: Coalitions = "random-partition",
        game: str = "normal-form",
        population: object = None,
        game_cost: float = 0.005,
        max_games: int | None = None,
        flip: float = 0,
        switching_cost: float = 0,
        gadget: GadgetLike | None = None,
        render_mode: str | None = None,
        agents: int | None = None,
    ) -> None:
        n_agents = agent_count(n_agents, agents)
        one_of("game for the designer's seat", game, games_with("gadgets", "stars"))
        config = EnvConfig(
            game,
            gadget=gadget,
            flip=flip,
            switching_cost=switching_cost,
            max_games=max_games,
            render_mode=render_mode,
        )
        if n_agents is None and isinstance(coalitions, str | int):
            n_agents = 5
        self.setup = Setup.of(config, Rules(config), coalitions, n_agents, limit=MAX_SEAT_AGENTS)
        self.render_mode = config.render_mode
        self.n_agents = n = self.setup.n_agents
        self.max_games = config.max_games or 8 * n * n.bit_length()
        self._game_cost = real_number("game_cost", game_cost)
        self._population = Players(population, self.setup)
        self.pairs = np.column_stack(np.triu_indices(n, 1))
        self.action_space = spaces.MultiDiscrete([len(Choice)] + [2] * len(self.pairs))
        self.observation_space = spaces.Box(0, 1, (len(self.pairs) * len(PAIR_FEATURES) + 2,))
        self._seeds = EpisodeSeeds()
        self._running = False

    def reset(
        self, *, seed: int | None = None, options: ResetOptions | None = None
    ) -> tuple[Floats, Info]:
        super().reset(seed=seed)
        seed = self._seeds.next(seed)
        society = self.setup.draw_society(seed, (options or {}).get("coalitions"))
        self._games = PosedGames(self.setup, seed)
        self._run = Run(self.setup, seed, society, self._games)
        self._pose(self.pairs[:0])  # to render
        self._agents = self._population.start(self._run)
        self._evidence = PairEvidence(self.pairs, self.n_agents)
        self._estimate, self._running = self._evidence.estimate, True
        return self._observe(), self._pending_info()

    def step(self, action: Ints) -> tuple[Floats, float, bool, bool, Info]:
        if not self._running:
            raise RuntimeError("step() before reset(), or after the episode has ended")
        run, checked = self._run, checked_action(action, self.action_space)
        choice, chosen = checked[0], checked[1:] > 0
        self._running = bool(choice == Choice.POSE and run.games < self.max_games)
        if self._running:
            self._pose(self.pairs[chosen])
            self._agents.play(run)
            self._evidence.record(chosen, bool(self._games.seen))
        # With the budget spent, asking for another game commits to the evidence.
        self._estimate = self._evidence.estimate
        if choice == Choice.COMMIT_TO_PAIRS:
            self._estimate = join_pairs(self.pairs[chosen], self.n_agents)
        if self.render_mode == "human":
            self.render()
        if self._running:
            return self._observe(), -self._game_cost, False, False, self._pending_info()
        info: Info = {
            "exact": self._estimate == run.structure,
            "determined": bool(choice != Choice.POSE),
            "games": run.games,
            "estimate": self._show(self._estimate),
            "truth": self._show(run.structure),
        }
        return self._observe(), float(info["exact"]), True, False, info

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        return render(Scene.of(self._run, self._estimate), self.render_mode)

    def _pose(self, pairs: Ints) -> None:
        self._games.pose(cast(Game, self.setup.rules.kind.product(pairs, self.n_agents)))

    def _pending_info(self) -> Info:
        return {}

    def _show(self, structure: CoalitionStructure) -> object:
        return structure.groups

    def _observe(self) -> Floats:
        progress = [bool(self._games.seen), self._run.games / self.max_games]
        return np.concatenate([self._evidence.features().ravel(), progress], dtype=np.float32)


class LabelledDesignerEnv(DesignerEnv):
    """The same as `csl/Designer-v0`, but with infos that a trainer's buffers can stack.

    All infos have the same keys, and give structures as each agent's coalition number. Until the
    end, the truth is hidden as -1.
    """

    def _pending_info(self) -> Info:
        return {
            "exact": False,
            "determined": False,
            "games": self._run.games,
            "estimate": self._show(self._estimate),
            "truth": np.full(self.n_agents, -1),
        }

    def _show(self, structure: CoalitionStructure) -> object:
        return structure.labels.copy()


class DesignerPolicy:
    """Lets a designer play the designer's seat: `action = policy(observation)`.

    Args:
        designer: A spec or a `Designer` subclass. It must need only one bit of each game.
        env: The environment `csl/Designer-v0` or `csl/Designer-v1` that it will play.
        seed: Decides the designer's random choices.
    """

    _designer: Designer

    def __init__(self, designer: DesignerLike, env: gymnasium.Env, seed: int | None = None) -> None:
        seat = env.unwrapped
        if not isinstance(seat, DesignerEnv):
            raise InputError(f"DesignerPolicy plays csl/Designer-v0, not {env!r}")
        config = replace(seat.setup.config, designer=designer, max_games=seat.max_games)
        self._spec = check_designer(config, seat.setup.rules.kind, seat.n_agents)
        if self._spec.type.per_agent or self._spec.type.holds_questions:
            raise InputError(f"{designer!r} needs to see who deviated; this seat shows one bit")
        self._pairs = tuple(seat.pairs.T)
        self._seeds = generator(settle_seed(seed), Stream.EPISODES)

    def __call__(self, observation: Floats) -> Ints:
        alarm, budget_spent = observation[-2:]
        if budget_spent:
            self._designer.tell(bool(alarm))
        else:
            self._designer = Dialogue(self._spec, int(self._seeds.integers(2**63))).designer
        if self._designer.done:
            labels = self._designer.estimate.labels
            choice, chosen = Choice.COMMIT_TO_PAIRS, labels[:, None] == labels
        else:
            game = self._designer.ask()
            choice, chosen = Choice.POSE, np.zeros((self._spec.n_agents,) * 2, dtype=bool)
            chosen[game.pairs, game.pairs[:, ::-1]] = True
        return np.append(choice, chosen[self._pairs]).astype(np.int64)
