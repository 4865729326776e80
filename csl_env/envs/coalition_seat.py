"""One coalition's seat against a designer, as a Gymnasium environment."""

from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from csl_env.designers import DesignerLike
from csl_env.engine.run import Run
from csl_env.engine.setup import Setup
from csl_env.envs.drawing.rendering import render
from csl_env.envs.drawing.scene import Scene
from csl_env.envs.seating import Players, checked_action
from csl_env.games.game import Outcome
from csl_env.games.history import HISTORY_FEATURES, Tactic, tactic_moves
from csl_env.games.rules import Rules
from csl_env.model.config import RENDER_MODES, EnvConfig, GadgetLike
from csl_env.model.structure import Coalitions, CoalitionStructure, StructureSampler
from csl_env.support.arrays import Floats
from csl_env.support.checks import agent_count, whole_number
from csl_env.support.seeding import EpisodeSeeds, Stream, generator
from csl_env.support.steps import Info, ResetOptions

SEAT_AGENTS, SEAT_SIZE = 12, 3


class CoalitionSeatEnv(gymnasium.Env[Floats, int]):
    """Your policy is one coalition, which gains by colluding and is fined if it is found.

    It acts in each game that seats a member, and the other games pass by themselves. An episode is
    one run of the designer.

    Action:
        `Discrete(3)`: 0 keeps the default, 1 plays the best joint response, and 2 feints.

    Observation:
        `Box(0, 1, (9,))`: the coalition's history, as docs/evasion.md lists it.

    Reward:
        What the coalition earns over default play, less its members' fines at the end.

    Args:
        game: One of our five games.
        designer: A spec or a `Designer` subclass. By default it is the paper's for the game.
        n_agents: How many agents there are; 12 by default. `agents` is another name for it.
        size: How many of them are yours.
        fine: What a member pays if all its allies are found. The default depends on the game.
        coalitions: How the other agents are split. If it lists all agents in groups, yours is the
            coalition of agent 0.
        population: Who plays the other agents; by default they play best responses.
        flip: The probability that the designer sees a bit wrongly.
        max_games: The designer ends as undetermined after so many games.
        switching_cost: What each seat pays for leaving the default.
        gadget: Other payoffs for a gadget game.
        render_mode: One of `ansi`, `human` and `rgb_array`.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 2}  # noqa: RUF012

    def __init__(
        self,
        *,
        game: str = "normal-form",
        designer: DesignerLike | None = None,
        n_agents: int | None = None,
        size: int = SEAT_SIZE,
        fine: float | None = None,
        coalitions: Coalitions = "random-partition",
        population: object = None,
        flip: float = 0,
        max_games: int | None = None,
        switching_cost: float = 0,
        gadget: GadgetLike | None = None,
        render_mode: str | None = None,
        agents: int | None = None,
    ) -> None:
        n_agents = agent_count(n_agents, agents)
        config = EnvConfig(
            game,
            designer=designer,
            gadget=gadget,
            flip=flip,
            switching_cost=switching_cost,
            max_games=max_games,
            render_mode=render_mode,
        )
        rules = Rules(config)
        if n_agents is None and isinstance(coalitions, str | int):
            n_agents = SEAT_AGENTS
        config = replace(config, fine=rules.kind.fine if fine is None else fine)
        self.setup = Setup.of(config, rules, coalitions, n_agents).with_designer()
        self._size, self._coalitions = size, coalitions
        self._draw(coalitions, 0)  # a bad size fails now
        self._population = Players(population, self.setup)
        self.render_mode = config.render_mode
        self.action_space = spaces.Discrete(len(Tactic))
        self.observation_space = spaces.Box(0, 1, (len(HISTORY_FEATURES),))
        self._seeds = EpisodeSeeds()
        self._running = False

    def reset(
        self, *, seed: int | None = None, options: ResetOptions | None = None
    ) -> tuple[Floats, Info]:
        super().reset(seed=seed)
        self._run, member = self.new_run(self._seeds.next(seed), (options or {}).get("coalitions"))
        self._member, self._label = member, self._run.structure.labels.item(member)
        self._members = self._run.structure.labels == self._label
        self._others = self._population.start(self._run)
        self._run.keep_history()
        self._gain, self._running = 0.0, True
        return self._advance(), self._info()

    def step(self, action: int) -> tuple[Floats, float, bool, bool, Info]:
        if not self._running:
            raise RuntimeError("step() before reset(), or after the episode has ended")
        run, tactic, gain = self._run, checked_action(action, self.action_space), 0.0
        if not run.over:  # the designer may have finished without seating a member
            outcome = self._play(int(tactic))
            gain = float((outcome.earnings - outcome.game.default_payoffs())[self._members].sum())
        self._gain += gain
        observation, self._running = self._advance(), not run.over
        if self.render_mode == "human":
            self.render()
        if self._running:
            return observation, gain, False, False, self._info()
        shares = run.exposure()[self._members]
        info = self._info() | run.result() | {"exposed": float(shares.mean())}
        return observation, gain - self.setup.config.fine * float(shares.sum()), True, False, info

    def new_run(self, seed: int, coalitions: Coalitions | None) -> tuple[Run, int]:
        """An episode's run, and a member of the seat's coalition."""
        structure, member = self._draw(self._coalitions if coalitions is None else coalitions, seed)
        return Run.start(self.setup, seed, structure), member

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        return render(Scene.of(self._run), self.render_mode)

    def _info(self) -> Info:
        """Loggers need the same keys at every step. The verdicts are filled in at the end."""
        pending = {"exact": False, "determined": False, "exposed": 0.0}
        return pending | {"games": self._run.games, "gain": self._gain}

    def _draw(self, coalitions: Coalitions, seed: int) -> tuple[CoalitionStructure, int]:
        """The structure, and a member of the seat's coalition."""
        n, rng = self.setup.n_agents, generator(seed, Stream.STRUCTURE)
        if not isinstance(coalitions, str | int | np.integer):
            return StructureSampler(coalitions, n).draw(rng), 0
        labels = np.full(n, -1)
        if others := n - whole_number("size", self._size, 1, n):
            labels[:others] = StructureSampler(coalitions, others).draw(rng).labels
        rng.shuffle(labels)
        return CoalitionStructure.from_labels(labels), int(labels.argmin())

    def _advance(self) -> Floats:
        """Play on to the next game that seats a member, and show it."""
        while True:
            self._ours = self._members[self._run.seats.agents]
            if self._run.over or self._ours.any():
                return self._run.history[self._member].copy()
            self._play(Tactic.LIE_LOW)

    def _play(self, tactic: int) -> Outcome:
        tactics = np.full(len(self._run.structure.sizes), Tactic.LIE_LOW.value)
        tactics[self._label] = tactic
        seats = self._run.seats
        own = tactic_moves(seats, tactics, self._run.lots) if tactic else 0
        outcome = self._run.play(np.where(self._ours, own, self._others.moves(seats)))
        self._others.learn_outcome(outcome)
        return outcome
