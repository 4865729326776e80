"""The five games as one PettingZoo Parallel environment."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from functools import cached_property, partial

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from csl_env.designers import Designer
from csl_env.engine.run import Run
from csl_env.engine.setup import Setup
from csl_env.envs.drawing.rendering import render
from csl_env.envs.drawing.scene import Scene
from csl_env.envs.layouts import agent_name, make_layout
from csl_env.games.game import Game
from csl_env.model.config import RENDER_MODES, EnvConfig
from csl_env.model.structure import Coalitions, CoalitionStructure
from csl_env.support.arrays import Array, Floats
from csl_env.support.checks import InputError, brief_list
from csl_env.support.seeding import EpisodeSeeds
from csl_env.support.steps import EnvStep, Infos, Reporting, ResetOptions, Space

RunStarter = Callable[[int, Coalitions | None], Run]  # from a seed, and the episode's coalitions


class CoalitionEnv(Reporting, ParallelEnv):
    """Agents in hidden coalitions play one game in each step.

    In a gadget game, some pairs play a two-player game. In an auction, one item is sold at the
    second price. Action 0 is the default, which suits strangers. Allies gain by leaving it.

    | Game | Observation | Action |
    | --- | --- | --- |
    | `normal-form` | `Box(4n)`: a seat opposite each agent | `MultiDiscrete([2] * n)` |
    | `congestion` | the same | `MultiDiscrete([3] * n)` |
    | `graphical` | `Box(5)`: one seat, and the partner | `Discrete(2)` |
    | `auction`, `designed-auction` | `Box(11)`: values and reserves | `Discrete(3)` |

    Agents:
        They are named `agent_0`, `agent_1`, and so on.

    Observation:
        A seat is four flags: `playing`, `second`, `ally` and `directed`. The argument `observe`
        adds more, and `env.unwrapped.fields` gives the places of each by its name.

    Reward:
        The agent's own payoff, plus each other agent's payoff times a weight, which is 1 for allies
        by default. The info has the own `payoff`, and whether the agent `deviated`.

    Episode:
        Without a designer, it is truncated after `max_cycles` random games. With one, it is one run
        of the designer, and terminates when that is done.
    """

    def __init__(self, config: EnvConfig, setup: Setup | None = None) -> None:
        """A `setup` takes the place of the one that the config describes."""
        self.setup = setup or Setup.for_env(config)
        rules, history = self.setup.rules, config.history
        self.layout = make_layout(rules, self.setup.n_agents, config.bid_tolerance)
        self.max_cycles = config.max_cycles
        self.render_mode = config.render_mode
        self.metadata = {
            "name": rules.kind.env_id,
            "render_modes": RENDER_MODES,
            "render_fps": 2,
            "is_parallelizable": True,
        }
        self.possible_agents = names = [*map(agent_name, range(self.setup.n_agents))]
        self.agent_name_mapping = {name: number for number, name in enumerate(names)}
        seen = self.layout.space_with_history if history else self.layout.observation_space
        self.history, self._always_terminate = history, config.always_terminate
        self.fields = self.layout.fields_with(history)
        # Shallow copies share their bounds, and can be seeded one by one.
        self.observation_spaces = {name: copy(seen) for name in names}
        self.action_spaces = {name: copy(self.layout.action_space) for name in names}
        self.agents: list[str] = []
        self._seeds = EpisodeSeeds()
        self._run: Run | None = None
        self._start_run: RunStarter | None = None
        self._final_infos: Infos = {}

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space:
        return self.action_spaces[agent]

    @cached_property
    def state_space(self) -> spaces.Box:
        seen, n = self.observation_space(self.possible_agents[0]), len(self.possible_agents)
        low, high = min(-1, seen.low.min()), seen.high.max()
        return spaces.Box(low, high, (n * (1 + seen.shape[0]),), np.float32)

    @contextmanager
    def runs_from(self, start: RunStarter) -> Iterator[None]:
        """Meanwhile, any reset takes its run from `start`, whichever wrapper has called it."""
        before, self._start_run = self._start_run, start
        try:
            yield
        finally:
            self._start_run = before

    def current_run(self, caller: str) -> Run:
        if self._run is None:
            raise BeforeReset(f"{caller}() before reset(): call reset() first")
        return self._run

    @property
    def structure(self) -> CoalitionStructure:
        return self.current_run("structure").structure

    @property
    def game(self) -> Game:
        return self.current_run("game").game

    @property
    def designer(self) -> Designer | None:
        """This episode's designer, with its `status`, `reason` and count of `games`."""
        return self._run.designer if self._run else None

    @property
    def estimate(self) -> CoalitionStructure | None:
        return self.designer.estimate if self.designer else None

    def state(self) -> Floats:
        """Each agent's coalition, as (its number + 1) / n, then every observation."""
        run = self.current_run("state")
        coalitions = (run.structure.labels + 1) / run.structure.n_agents
        return np.concatenate([coalitions, self._observe(run).ravel()], dtype=np.float32)

    def reset(
        self, seed: int | None = None, options: ResetOptions | None = None
    ) -> tuple[dict[str, Floats], Infos]:
        """`options["coalitions"]` replaces the argument of that name for this episode."""
        start = self._start_run or partial(Run.start, self.setup)
        run = start(self._seeds.next(seed), (options or {}).get("coalitions"))
        self._run, names = run, self.possible_agents
        self._listeners = ()
        self.agents = names.copy()
        if self.history:
            run.keep_history()
        # TorchRL takes its keys from a reset's infos, and SuperSuit's auto-reset writes them over
        # the last step's. So they hold every key, and repeat the end of the episode before.
        blank = {"payoff": 0.0, "deviated": False}
        if run.designer:
            blank |= {key: type(value)() for key, value in run.result().items()}
        ended, self._final_infos = self._final_infos if seed is None else {}, {}
        infos = {name: blank | ended.get(name, {}) for name in names}
        return dict(zip(names, self._observe(run), strict=True)), infos

    def step(self, actions: Mapping[str, object]) -> EnvStep:
        run = self.current_run("step")
        if not self.agents:
            if not actions:
                return {}, {}, {}, {}, {}
            raise RuntimeError("step() after the episode has ended: call reset() first")
        names = self.possible_agents
        outcome = run.play(self.layout.moves(run.seats, self._stack(actions)))
        deviated = outcome.deviators
        own = zip(names, outcome.payoffs.tolist(), deviated.tolist(), strict=True)
        infos = {name: {"payoff": payoff, "deviated": left} for name, payoff, left in own}
        ended = run.over or (not run.designer and run.games >= self.max_cycles)
        result = run.result() if run.over and run.designer else {}
        terminated = bool(result) and (self._always_terminate or bool(result["determined"]))
        if ended:
            self.agents = []
            self._final_infos = {name: info | result for name, info in infos.items()}
            infos = {name: info.copy() for name, info in self._final_infos.items()}
        if self.render_mode == "human":
            self.render()
        step = (
            dict(zip(names, self._observe(run), strict=True)),
            dict(zip(names, outcome.rewards.tolist(), strict=True)),
            dict.fromkeys(names, terminated),
            dict.fromkeys(names, ended and not terminated),
            infos,
        )
        self._report(step)
        return step

    def render(self, *_: object) -> str | Array | None:
        """Show the game last played. RLlib passes an argument, which is ignored."""
        if self.render_mode is None:
            return None
        return render(Scene.of(self.current_run("render")), self.render_mode)

    def _observe(self, run: Run) -> Floats:
        observations = self.layout.observations(run.seats, run.memory)
        return np.hstack([observations, run.history]) if self.history else observations

    def _stack(self, actions: Mapping[str, object]) -> Array:
        names = self.possible_agents
        try:
            listed = [actions[name] for name in names]
        except KeyError:
            missing = [name for name in names if name not in actions]
            raise InputError(f"no action for {brief_list(missing)}") from None
        if len(actions) > len(names):
            unknown = [name for name in actions if name not in names]
            raise InputError(f"actions for unknown agents: {brief_list(unknown)}")
        return self.layout.stack(listed)


class BeforeReset(RuntimeError, AttributeError):
    """Also an AttributeError, so that `hasattr` and `inspect` can look at a new environment."""


def find_base_env(env: object) -> CoalitionEnv | None:
    """Our environment underneath any wrappers, or None for an outside one."""
    base = getattr(env, "unwrapped", None)
    base = getattr(base, "parallel_env", base)
    return base if isinstance(base, CoalitionEnv) else None


def base_env(env: object) -> CoalitionEnv:
    base = find_base_env(env)
    if base is None:
        raise InputError(
            f"expected one of the csl/ environments that pose games, not {env!r}. For a designer "
            "on top of any other environment, use csl_env.CoalitionWrapper"
        )
    return base
