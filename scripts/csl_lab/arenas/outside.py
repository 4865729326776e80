"""Runs in an outside environment, under a `CoalitionWrapper`."""

import json
from collections.abc import Callable, Hashable, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

import numpy as np
from pettingzoo import ParallelEnv

from csl_agents.playing.outside import InOutsideEnv
from csl_agents.playing.rounds import Progress, no_progress
from csl_agents.playing.wrapped import blaming_the_wrapper, wrapper_function
from csl_env.designers.price_lists.experiment import PriceLists
from csl_env.designers.trials.base import Trials
from csl_env.games.kinds import KINDS
from csl_env.model.structure import Coalitions, CoalitionStructure
from csl_env.outside.core import WARM_UP
from csl_env.outside.fit import as_parallel
from csl_env.outside.planting import in_order, numbered, places_among
from csl_env.outside.wrapper import CoalitionWrapper
from csl_env.support.checks import InputError, MisfitError, one_of
from csl_env.support.seeding import Stream, generator
from csl_env.support.specs import as_plugin, look_up, read_options, split_spec
from csl_lab.arenas.arena import Arena, Audience
from csl_lab.arenas.curves import Curves
from csl_lab.config import OUTSIDE_GAMES, File, RunConfig, parse_coalitions
from csl_lab.files.inputs import Inputs
from csl_lab.run_result import RunResult

DESIGNER = "follow-the-money"  # by default
MEASURED = 2000  # steps over which the payoffs before and after the trial are averaged, at most


class OutsideArena(Arena):
    kind = "outside"
    refusal = "does not fit an outside environment"

    designer: Trials

    @classmethod
    def check_before_reading(cls, settings: RunConfig) -> None:
        game = settings.game
        if isinstance(game, str) and not as_plugin(game, OUTSIDE_GAMES):
            if split_spec(game)[0] in KINDS:
                raise InputError(f"the game {split_spec(game)[0]} takes no options")
            one_of("game", game.partition(":")[0].strip(), [*KINDS, *OUTSIDE_GAMES])
        super().check_before_reading(settings)

    def __init__(self, settings: RunConfig, inputs: Inputs) -> None:
        self.inputs, self._make = inputs, _maker(settings, inputs)
        with closing(as_parallel(self._make())) as env:
            agents = list(env.possible_agents)
        self.names = self.recorded_names = [*map(str, agents)]
        if settings.agents not in (None, len(self.names)):
            raise MisfitError(f"agents is {settings.agents}, but the game has {len(self.names)}")
        self.coalitions = self._groups = _coalitions(settings, inputs, agents)
        self._weights: object = settings.weights
        if inputs.weights is not None:
            self._weights = in_order(inputs.names, inputs.weights, self.names)
        self._warm_up = settings.warm_up or 0
        if settings.warm_up is None and settings.payment is None:
            self._warm_up = WARM_UP
        settings = replace(settings, warm_up=self._warm_up)
        self._fill_in(settings, DESIGNER)
        with closing(self._wrap(0)) as wrapper:
            trials = _trials_of(wrapper)
            algorithm = trials if isinstance(trials, PriceLists) else trials.algorithm
            assert algorithm
            self.algorithm = type(algorithm)
            if self._weights is not None and settings.weights != "random":  # they decide it
                self.coalitions = wrapper.coalition_rewards.sharing.preferences.structure
                self._fill_in(settings, DESIGNER)

    @property
    def hold(self) -> int:
        return self.designer.hold

    def check_population(self) -> None:
        self.start(0)
        self.close()

    def start(self, seed: int) -> None:
        env = wrapper = self._wrap(seed, self.settings.plays)
        try:
            if self.settings.wrapper is not None:
                wrap = wrapper_function(self.settings.wrapper)
                with blaming_the_wrapper("as it was made"):
                    env = as_parallel(wrap(wrapper))
            self._players = InOutsideEnv(self.settings.population, env, wrapper, seed)
        except BaseException:
            env.close()
            raise
        self.agents, self.designer = self._players.population, _trials_of(wrapper)
        self.preferences = wrapper.coalition_rewards.sharing.preferences
        self._env, self._wrapper, self._seed = env, wrapper, seed
        self._episode_seeds = generator(seed, Stream.EPISODES)
        self._curves = Curves()
        self._begun = False
        self._before: float | None = None
        self._after: float | None = None
        self._measured = min(MEASURED, -(-self._warm_up // 10))

    def _wrap(self, seed: int, plays: File | None = None) -> CoalitionWrapper:
        names = "reward_sharing", "designer", "warm_up", "hold", "payment", "max_games"
        options = {name: getattr(self.settings, name) for name in names}
        options |= {"weights": self._weights, "seed": seed, "plays": plays}
        return CoalitionWrapper(self._make(), self._groups, **options)

    def warm_up(self, audience: Audience) -> None:
        if audience.watcher:
            raise InputError("--trace and --animate show our own games, not an outside environment")
        steps = self._warm_up
        with audience.progress("Warm-up") as on_progress:
            self._play(steps - self._measured, lambda done, _: on_progress(done, steps))
            self._before = self._play(self._measured)
            on_progress(steps, steps)

    def step(self, audience: Audience) -> None:
        self._step()
        self.designer = _trials_of(self._wrapper)

    def finish(self) -> None:
        self._after = self._play(self._measured)

    def measures(self) -> RunResult:
        return {
            "seed": self._seed,
            "findings": self.designer.findings(),
            "payoff_before": self._before,
            "payoff_after": self._after,
            "curves": self._curves.points(),
        }

    def close(self) -> None:
        super().close()
        self._env.close()

    def _play(self, steps: int, on_progress: Progress = no_progress) -> float | None:
        """The mean payoff of an agent in a step."""
        total, count = 0.0, 0
        for done in range(steps):
            on_progress(done, steps)
            payoffs = self._step()
            total, count = total + sum(payoffs), count + len(payoffs)
        return float(f"{total / count:.6g}") if count else None

    def _step(self) -> list[float]:
        """Play one step, in a new episode if need be. Returns the agents' own payoffs."""
        if not (self._begun and self._env.agents):
            seed = int(self._episode_seeds.integers(2**31))
            self._observations, self._infos = self._env.reset(seed=seed)
            self._begun = True
            if not self._env.agents:
                raise InputError("the environment has no agents after reset()")
        self._observations, *_, self._infos = self._players.step(self._observations, self._infos)
        infos = [
            self._infos[name] for name in self.agents.env_info.env_names if name in self._infos
        ]
        self._curves.add(infos)
        return [info["payoff"] for info in infos if "payoff" in info]


def _trials_of(wrapper: CoalitionWrapper) -> Trials:
    """Its designer's run, brought up to date."""
    billing = wrapper.coalition_rewards.billing
    assert billing
    return billing.trials


def _maker(settings: RunConfig, inputs: Inputs) -> Callable[[], ParallelEnv]:
    """The game's function with its options. A built-in one is told the number of agents."""
    game = settings.game
    function, text = look_up("game", game, OUTSIDE_GAMES) if isinstance(game, str) else (game, "")
    if not callable(function):
        raise InputError(
            f"a game is a name, or a function that makes a new environment, not {game!r}"
        )
    options = read_options(str(game), function, text) if isinstance(game, str) else {}
    if function in OUTSIDE_GAMES.values():
        groups = inputs.structure or _parsed(settings.coalitions)
        listed = sum(map(len, groups)) if isinstance(groups, list) else None
        listed = listed or getattr(groups, "n_agents", None)
        n_agents = settings.agents or listed or (inputs.names and len(inputs.names))
        if n_agents:
            options.setdefault("n_agents", n_agents)
    return partial(function, **options)


def _parsed(given: object) -> Coalitions | list[list[str]]:
    """As `parse_coalitions`, but groups may name the agents, as in a,c/b or in JSON."""
    if isinstance(given, CoalitionStructure):
        return given
    if isinstance(given, str) and given.startswith("[[") and '"' in given:
        with suppress(ValueError):
            groups: list[list[str]] = json.loads(given)
            return groups
    if isinstance(given, str) and set(given) & set(",/") and any(map(str.isalpha, given)):
        return [[name.strip() for name in group.split(",")] for group in given.split("/")]
    return parse_coalitions(given)


def _coalitions(settings: RunConfig, inputs: Inputs, names: Sequence[Hashable]) -> Coalitions:
    if inputs.structure is not None and inputs.names is not None:
        labels = -1 - np.arange(len(names))  # whom the file leaves out is alone
        labels[places_among(inputs.names, names)] = inputs.structure.labels
        return CoalitionStructure.from_labels(labels)
    given = inputs.structure or _parsed(settings.coalitions)
    if isinstance(given, int | str | CoalitionStructure):
        return given
    return CoalitionStructure(numbered(given, names), len(names))  # type: ignore[arg-type]
