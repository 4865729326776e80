"""Plays runs through a user's wrapper, which then decides what users' agents see, do and earn."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from functools import partial
from typing import Any

from csl_agents.adapters.adapter import AgentAdapter
from csl_agents.behaviour import Behaviour, CannotMove
from csl_agents.catalogue import PopulationLike, make_behaviour
from csl_env.arrays import Ints
from csl_env.checks import MAX_ENV_AGENTS, InputError, MisfitError, doubt, whole_number
from csl_env.engine import Run, Setup
from csl_env.envs.layouts import make_layout
from csl_env.envs.parallel import CoalitionEnv, Step, base_env
from csl_env.settings import EnvSettings
from csl_env.specs import look_up, read_options

Wrapper = Callable[[Any], Any]


class _Innermost(CoalitionEnv):
    """Built-in players act here, where no wrapper can change their moves."""

    built_in: Sequence[Behaviour] = ()

    def step(self, actions: Mapping[str, Any]) -> Step:
        for player in self.built_in if self.agents else ():
            actions = {**actions, **player.act(())}
            player.run.report_to(player.learn)
        return super().step(actions)


class Wrapped(Behaviour):
    """Each run that it joins is one episode of the wrapped environment."""

    def __init__(self, wrapper: Wrapper, setup: Setup, history: bool, make: Any) -> None:
        self._base = base = _Innermost(EnvSettings(history=history, max_cycles=2**62), setup)
        with _blaming_the_wrapper("as it was made"):
            self._env = env = wrapper(base)
            if not hasattr(env, "step") or hasattr(env, "last") or base_env(env) is not base:
                raise TypeError(f"it must return its environment in Parallel form, not {env!r}")
            first = base.possible_agents[0]
            spaces = env.observation_space(first), env.action_space(first)
        self._inner: Behaviour = make(spaces, history)
        self._users = [each for each in self.leaves() if isinstance(each, AgentAdapter)]
        base.built_in = [each for each in self.leaves() if each not in self._users]
        self.learns, self.env_info = self._inner.learns, self._inner.env_info
        (filler := copy(spaces[1])).seed(0)
        self._unplayed = dict.fromkeys(base.possible_agents, filler.sample())

    def leaves(self) -> list[Behaviour]:
        return self._inner.leaves()

    def reset(self) -> None:
        self._inner.reset()

    def join(self, run: Run, agents: Ints) -> None:
        self._inner.join(run, agents)
        with _blaming_the_wrapper("in reset()"), self._base.runs_from(lambda *_: run):
            self._observations = self._each(self._env.reset(seed=run.seed)[0])

    def play(self, run: Run) -> None:
        actions, games = self._unplayed.copy(), run.games
        for player in self._users:
            actions |= player.act(self._observations)
        with _blaming_the_wrapper("in step()"), self._base.runs_from(lambda *_: run):
            observations, rewards, terminated, truncated, _ = self._env.step(actions)
            if run.games == games:
                raise RuntimeError("it did not play the run's game")
            self._observations, rewards = self._each(observations), self._each(rewards)
        for player in self._users:
            player.hear(rewards)
        if not run.over and (any(terminated.values()) or any(truncated.values())):
            raise CannotMove("the wrapper ended the episode early")

    def _each(self, by_name: Mapping[str, Any]) -> list[Any]:
        return [by_name[name] for name in self._base.possible_agents]


def make_wrapped(
    spec: PopulationLike, wrapper: Wrapper | str, setup: Setup, seed: int, names: Sequence[str]
) -> Behaviour:
    """The history lies inside the wrapper, and is there only if the players need it."""
    whole_number("the number of agents under a wrapper", setup.n_agents, 1, MAX_ENV_AGENTS)
    wrap, layout = _as_function(wrapper), make_layout(setup.rules, setup.n_agents)
    make = partial(make_behaviour, spec, layout, seed, names=names)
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
    return make() if built_in == wrapped.leaves() else wrapped


def _as_function(given: Any) -> Wrapper:
    function, text = look_up("wrapper", given, {}) if isinstance(given, str) else (given, "")
    if not callable(function):
        raise InputError(f"a wrapper is a function of an environment, not {given!r}")
    options = read_options(given, partial(function, None), text) if text else {}
    return partial(function, **options)


@contextmanager
def _blaming_the_wrapper(when: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"the wrapper's environment failed {when}: {cause}") from error
