"""Plays runs through a user's wrapper, which then decides what users' agents see, do and earn."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np
from pettingzoo import ParallelEnv

from csl_agents.catalogue import PopulationLike, population_for
from csl_agents.own.adapters.adapter import AgentAdapter
from csl_agents.own.adapters.boundary import own_space
from csl_agents.population import ArrayPopulation, CannotMove, Population, Spaces, spaces_of
from csl_env.engine.run import Run
from csl_env.engine.setup import Setup
from csl_env.envs.layouts import make_layout
from csl_env.envs.parallel import CoalitionEnv, base_env
from csl_env.games.game import Outcome
from csl_env.model.config import EnvConfig
from csl_env.support.arrays import Ints
from csl_env.support.checks import MAX_ENV_AGENTS, InputError, MisfitError, doubt, whole_number
from csl_env.support.specs import look_up, read_options
from csl_env.support.steps import EnvStep

Wrapper = Callable[[ParallelEnv], ParallelEnv]
MakePlayers = Callable[
    [Sequence[Spaces], bool], ArrayPopulation
]  # from the spaces, and the history's use


class _Innermost(CoalitionEnv):
    """Built-in players act here, where no wrapper can change their moves."""

    built_in: Sequence[Population] = ()

    def step(self, actions: Mapping[str, object]) -> EnvStep:
        if not self.agents:
            return super().step(actions)
        for player in self.built_in:
            actions = {**actions, **player.act({}, {})}
        step = super().step(actions)
        for player in self.built_in:
            player.learn(step)
        return step


class Wrapped(ArrayPopulation):
    """Each run that it joins is one episode of the wrapped environment."""

    def __init__(self, wrapper: Wrapper, setup: Setup, history: bool, make: MakePlayers) -> None:
        self._base = base = _Innermost(EnvConfig(history=history, max_cycles=2**62), setup)
        with blaming_the_wrapper("as it was made"):
            self._env = env = wrapper(base)
            if not hasattr(env, "step") or hasattr(env, "last") or base_env(env) is not base:
                raise TypeError(f"it must return its environment in Parallel form, not {env!r}")
            spaces = spaces_of(env, base.possible_agents)
        try:
            self._inner = make(spaces, history)
        except BaseException:
            self.close()
            raise
        self._users = [each for each in self.leaves() if isinstance(each, AgentAdapter)]
        base.built_in = [each for each in self.leaves() if each not in self._users]
        self.learns, self.env_info = self._inner.learns, self._inner.env_info
        # The wrapper needs an action for every agent, also where a built-in player overrules it.
        rng = np.random.default_rng(0)
        fillers = (own_space(each.action, rng).sample() for each in spaces)
        self._unplayed = dict(zip(base.possible_agents, fillers, strict=True))
        self._ended = False

    def leaves(self) -> Sequence[Population]:
        return self._inner.leaves()

    def reset(self) -> None:
        self._inner.reset()

    def close(self) -> None:
        with blaming_the_wrapper("in close()"):
            self._env.close()

    def join(self, run: Run, agents: Ints) -> None:
        self._inner.join(run, agents)
        with blaming_the_wrapper("in reset()"), self._base.runs_from(lambda *_: run):
            self._observations, self._infos = self._env.reset(seed=run.seed)
            self._require_all(self._observations)
        self._ended = False

    def play(self, run: Run) -> Outcome:
        if self._ended:
            raise CannotMove("the wrapper ended the episode early")
        actions, games = self._unplayed.copy(), run.games
        for player in self._users:
            actions |= player.act(self._observations, self._infos)
        with blaming_the_wrapper("in step()"), self._base.runs_from(lambda *_: run):
            step = self._env.step(actions)
            self._observations, rewards, terminated, truncated, self._infos = step
            if run.games == games:
                raise RuntimeError("it did not play the run's game")
            self._require_all(self._observations)
            self._require_all(rewards)
        for player in self._users:
            player.learn(step)
        self._ended = any(terminated.values()) or any(truncated.values())
        assert run.last
        return run.last

    def _require_all(self, by_name: Mapping[str, object]) -> None:
        for name in self._base.possible_agents:
            if name not in by_name:
                raise KeyError(name)


def make_wrapped(
    spec: PopulationLike, wrapper: Wrapper | str, setup: Setup, seed: int, names: Sequence[str]
) -> ArrayPopulation:
    """The history lies inside the wrapper, and is there only if the players need it."""
    whole_number("the number of agents under a wrapper", setup.n_agents, 1, MAX_ENV_AGENTS)
    wrap, layout = wrapper_function(wrapper), make_layout(setup.rules, setup.n_agents)
    make = partial(population_for, spec, layout, seed, names=names)
    try:
        wrapped = Wrapped(wrap, setup, False, make)
    except MisfitError as misfit:
        try:
            wrapped = Wrapped(wrap, setup, True, make)
        except InputError:
            raise misfit from None
    built_in = [each for each in wrapped.leaves() if not isinstance(each, AgentAdapter)]
    for player in built_in:
        doubt(
            f"the population {player.label} reads the game itself, so the wrapper cannot reach it"
        )
    if len(built_in) < len(wrapped.leaves()):
        return wrapped
    wrapped.close()
    return make()


def wrapper_function(given: Wrapper | str) -> Wrapper:
    """The wrapper that a spec names, with its options."""
    function, text = look_up("wrapper", given, {}) if isinstance(given, str) else (given, "")
    if not callable(function):
        raise InputError(f"a wrapper is a function of an environment, not {given!r}")
    options = read_options(str(given), partial(function, None), text) if text else {}
    return partial(function, **options)


@contextmanager
def blaming_the_wrapper(when: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"the wrapper's environment failed {when}: {cause}") from error
