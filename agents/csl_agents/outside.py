"""Agents who play an outside environment, with or without a `CoalitionWrapper`."""

from collections.abc import Mapping

import numpy as np
from pettingzoo import ParallelEnv

from csl_agents.adapters.adapter import AgentAdapter
from csl_agents.adapters.boundary import copied, own_space
from csl_agents.behaviour import EnvInfo, spaces_of
from csl_agents.catalogue import PopulationLike, start_behaviour
from csl_env.checks import doubt
from csl_env.outside.wrapper import CoalitionWrapper
from csl_env.steps import EnvStep, Infos
from csl_env.structure import CoalitionStructure


class OutsidePopulation:
    """An agent who is absent, or for whom the house plays, is not asked and learns nothing."""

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
        self.behaviour = start_behaviour(spec, EnvInfo(None, names, spaces, everyone), seed)
        self.behaviour.reset()
        structure = wrapper.structure if wrapper else CoalitionStructure.from_labels(everyone)
        self._players: list[AgentAdapter] = []
        for player, agents in self.behaviour.deal(structure, everyone):
            assert isinstance(player, AgentAdapter)
            player.playing = agents
            self._players.append(player)
        # Wrappers on the way need an action, also where the house overrules it.
        rng = np.random.default_rng(0)
        fillers = (own_space(each.action, rng).sample() for each in spaces)
        self._fillers = dict(zip(names, fillers, strict=True))
        self._infos: Infos = {}
        self._warn_of_doubts()

    def act(
        self, observations: Mapping[str, object], infos: Infos | None = None
    ) -> dict[str, object]:
        """Return the actions. Agents learn as soon as the `CoalitionWrapper` has played them."""
        if self.behaviour.learns and self._env is not self._wrapper:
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
        replaced = self._wrapper.played_by_house if self._wrapper else frozenset()
        present = self._env.agents
        seen = {name: observations[name] for name in present if name not in replaced}
        actions = {name: copied(self._fillers[name]) for name in present if name in replaced}
        for player in self._players:
            actions |= player.act(seen, infos or self._infos)
        return actions

    def _teach(self, step: EnvStep) -> None:
        for player in self._players:
            player.hear(step)
        self._infos = step[4]
        if not self._env.agents:
            self._infos = {}
            for player in self._players:
                player.end_episode()

    def _warn_of_doubts(self) -> None:
        dialogue = self._wrapper.dialogue if self._wrapper else None
        if dialogue is None:
            return
        for player in self._players:
            if not player.learns:
                doubt(
                    f"the population {player.label} is frozen, so it cannot respond to a "
                    "designer's payments, and its coalitions cannot be found"
                )
            for text in player.designer_doubts(dialogue.spec):
                doubt(f"the population {player.label} {text}")
