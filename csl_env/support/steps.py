"""What a step of a Parallel environment returns, and how a population gets to hear of it."""

from collections.abc import Callable
from typing import Any, TypeAlias

import gymnasium

Space: TypeAlias = gymnasium.Space[Any]

# An outside environment decides what these are.
Observation: TypeAlias = Any
Action: TypeAlias = Any
AgentName: TypeAlias = Any  # any hashable, but usually text

Info = dict[str, Any]  # an environment may put anything into it
Infos = dict[str, Info]
ResetOptions = dict[str, Any]
EnvStart = tuple[dict[str, Observation], Infos]  # the observations and infos of a reset
# The observations, rewards, terminations, truncations and infos, each by agent.
EnvStep = tuple[dict[str, Observation], dict[str, float], dict[str, bool], dict[str, bool], Infos]
Listener = Callable[[EnvStep], None]


class Reporting:
    """An environment that passes its next step on, so that agents learn without being called."""

    _listeners: tuple[Listener, ...] = ()

    def report_to(self, listener: Listener) -> None:
        """Have the next step passed on, once it has been played."""
        if listener not in self._listeners:
            self._listeners = (*self._listeners, listener)

    def _report(self, step: EnvStep) -> None:
        listeners, self._listeners = self._listeners, ()
        for listener in listeners:
            listener(step)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_listeners": ()}  # a copy's play teaches nobody
