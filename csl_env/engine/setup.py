"""What all runs of an experiment share, and the agents' hidden ties in one of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from csl_env.designers import DesignerSpec, check_designer
from csl_env.designers.assumptions import may_offer_money, warn_of_sharing
from csl_env.games.memory import LastMeetings
from csl_env.games.rules import Rules
from csl_env.model.config import Config, EnvConfig
from csl_env.model.preferences import DECIDED, Preferences, connected, read_table, table_to_read
from csl_env.model.structure import Coalitions, CoalitionStructure, StructureSampler
from csl_env.support.arrays import Floats
from csl_env.support.checks import MAX_AGENTS, MAX_ENV_AGENTS, InputError, MisfitError, agent_count
from csl_env.support.seeding import Stream, generator


@dataclass(frozen=True)
class Society:
    """The agents of one run: who is allied with whom, what they value and what they remember.

    A warm-up and the designer's games are played in the same society.
    """

    structure: CoalitionStructure
    preferences: Preferences
    memory: LastMeetings | None


@dataclass(frozen=True)
class Setup:
    """What all runs of an experiment share. Without a `designer`, games are random."""

    config: Config
    rules: Rules
    sampler: StructureSampler
    values: Floats | None = None
    directed_share: float = 0
    designer: DesignerSpec | None = None

    @classmethod
    def of(
        cls,
        config: Config,
        rules: Rules,
        coalitions: Coalitions,
        n_agents: int | None,
        values: ArrayLike | None = None,
        limit: int = MAX_AGENTS,
    ) -> "Setup":
        """Check that the coalitions, the values and the weights agree on the number of agents."""
        table = None if values is None else rules.kind.value_table(values)
        if table is not None:
            bidders = table.shape[1]
            if n_agents not in (None, bidders):
                raise MisfitError(f"values has {bidders} bidders but n_agents is {n_agents}")
            n_agents = bidders
        weights = rules.weights
        if isinstance(weights, np.ndarray):
            if not (isinstance(coalitions, str) and coalitions == "random-count"):
                raise MisfitError(DECIDED)
            if n_agents not in (None, len(weights)):
                raise MisfitError(
                    f"weights has the shape {weights.shape}, but there are {n_agents} agents"
                )
            coalitions = connected(weights)
        if weights is not None:
            limit = min(limit, MAX_ENV_AGENTS)
        sampler = StructureSampler(coalitions, n_agents, limit)
        return cls(config, rules, sampler, table)

    @classmethod
    def for_env(cls, config: EnvConfig) -> "Setup":
        n_agents, file = agent_count(config.n_agents, config.agents), table_to_read(config.weights)
        rules = Rules(config, None if file is None else read_table(file, n_agents)[1])
        setup = cls.of(config, rules, config.coalitions, n_agents, config.values, MAX_ENV_AGENTS)
        if config.directed_share:
            rules.kind.require_directed()
            setup = replace(setup, directed_share=config.directed_share)
        if config.history and "allies" not in rules.observe:
            raise MisfitError("the history reveals an agent's allies: add allies to observe")
        if config.designer is not None:
            return setup.with_designer()
        if config.flip or config.wash_out or config.hold or config.max_games:
            usual = rules.kind.paper_designer
            raise InputError(
                f"hold, wash_out, flip and max_games need a designer, such as {usual!r}"
            )
        return setup

    @property
    def n_agents(self) -> int:
        return self.sampler.n_agents

    def sampler_for(self, coalitions: Coalitions | None) -> StructureSampler:
        """The sampler for an episode, which may have its own `coalitions`."""
        if coalitions is None:
            return self.sampler
        if isinstance(self.rules.weights, np.ndarray):
            raise MisfitError(DECIDED)
        return StructureSampler(coalitions, self.n_agents)

    def draw_society(self, seed: int, coalitions: Coalitions | None = None) -> Society:
        sampler = self.sampler_for(coalitions)
        if isinstance(sampler.coalitions, CoalitionStructure):
            structure = sampler.coalitions
        else:
            structure = sampler.draw(generator(seed, Stream.STRUCTURE))
        weights = self.rules.draw_weights(structure.labels, seed)
        memory = LastMeetings(self.n_agents) if "last" in self.rules.observe else None
        return Society(structure, self.rules.preferences(structure, weights), memory)

    def with_designer(self, names: Sequence[str] | None = None) -> "Setup":
        """The same setup with the config's designer to choose the games; by default the paper's."""
        spec = check_designer(self.config, self.rules.kind, self.n_agents, names or ())
        warn_of_sharing(spec, self.rules.weights, self.rules.reward_sharing)
        return replace(self, rules=self.rules.with_money(may_offer_money(spec)), designer=spec)
