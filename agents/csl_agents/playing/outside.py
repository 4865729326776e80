"""Agents who play an outside environment, with or without a `CoalitionWrapper`."""

from collections.abc import Mapping

import numpy as np
from pettingzoo import ParallelEnv

from csl_agents.catalogue import PopulationLike, start_population
from csl_agents.mix import deal
from csl_agents.own.adapters.adapter import AgentAdapter
from csl_agents.population import EnvInfo, spaces_of
from csl_env.model.structure import CoalitionStructure
from csl_env.outside.fit import game_of_turns
from csl_env.outside.wrapper import CoalitionWrapper
from csl_env.support.checks import doubt
from csl_env.support.steps import EnvStep, Infos


class InOutsideEnv:
    """An agent who is absent is not asked, and learns nothing.

    In a game of turns, only the agent whose turn it is acts. It learns just before its next turn,
    from all that it has earned since.
    """

    def __init__(
        self,
        spec: PopulationLike,
        env: ParallelEnv,
        wrapper: CoalitionWrapper | None,
        seed: int | None,
    ) -> None:
        self._env, self._wrapper = env, wrapper
        names = list(env.possible_agents)
        everyone, spaces = np.arange(len(names)), spaces_of(env, names)
        self.population = start_population(spec, EnvInfo(None, names, spaces, everyone), seed)
        self.population.reset()
        structure = (wrapper and wrapper.structure) or CoalitionStructure.from_labels(everyone)
        self._players: list[AgentAdapter] = []
        for player, agents in deal(self.population, structure, everyone):
            assert isinstance(player, AgentAdapter)
            player.playing = agents
            self._players.append(player)
        self._turns = game_of_turns(env)
        self._earned: dict[str, float] = {}  # by those who have acted, and not yet learned
        self._infos: Infos = {}
        self._first_infos: Infos | None = None
        self._warn_of_doubts()

    def act(
        self, observations: Mapping[str, object], infos: Infos | None = None
    ) -> dict[str, object]:
        """Return the actions. Agents learn as soon as the `CoalitionWrapper` has played them."""
        if self.population.learns and self._env is not self._wrapper:
            doubt(
                "after population.act(), agents learn only from the rewards of a CoalitionWrapper "
                "itself. Call population.step(observations) in place of env.step()"
            )
        if self._wrapper:
            self._wrapper.report_to(self._teach)
        return self._actions(observations, infos)

    def step(self, observations: Mapping[str, object], infos: Infos | None = None) -> EnvStep:
        """Act, and return what `env.step` does. The agents learn from those rewards."""
        step: EnvStep = self._env.step(self._actions(observations, infos))
        self._teach(step)
        return step

    def _actions(
        self, observations: Mapping[str, object], infos: Infos | None
    ) -> dict[str, object]:
        if self._wrapper and self._wrapper.first_infos is not self._first_infos:  # it was reset
            self._infos = self._first_infos = self._wrapper.first_infos
            self._earned = {}
            for player in self._players:
                player.end_episode()
        present = self._env.agents
        movers = [self._turns.agent_selection] if self._turns and present else present
        seen = {name: observations[name] for name in movers}
        self._earned |= dict.fromkeys(movers, 0.0)
        actions: dict[str, object] = {}
        for player in self._players:
            actions |= player.act(seen, infos or self._infos)
        return actions

    def _teach(self, step: EnvStep) -> None:
        observations, rewards, terminations, truncations, self._infos = step
        present = self._env.agents
        earned = {name: sofar + rewards.get(name, 0.0) for name, sofar in self._earned.items()}
        waiting = set(present) - {self._turns.agent_selection} if self._turns else ()
        self._earned = {name: earned.pop(name) for name in list(earned) if name in waiting}
        for player in self._players:
            player.learn((observations, earned, terminations, truncations, self._infos))
        if not present:
            self._infos = {}
            for player in self._players:
                player.end_episode()

    def _warn_of_doubts(self) -> None:
        if not (self._wrapper and self._wrapper.designer):
            return
        for player in self._players:
            if not player.learns:
                doubt(
                    f"the population {player.label} is frozen, so it cannot respond to a "
                    "designer's payments, and its coalitions cannot be found"
                )
