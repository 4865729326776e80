"""The population `ppo`. Torch and RLlib are loaded only when it plays."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from csl_agents.agent import Agent
from csl_agents.builtin.ppo.acting import Actors
from csl_agents.own.adapters.adapter import AgentAdapter
from csl_agents.own.adapters.boundary import introduced
from csl_agents.own.adapters.spaces import Expectation
from csl_agents.plumbing.extras import require_extra, require_tested_ray
from csl_agents.population import EnvInfo
from csl_env.engine.run import Run
from csl_env.support.arrays import Ints
from csl_env.support.checks import real_number, whole_number

if TYPE_CHECKING:
    from csl_agents.builtin.ppo.agent import PPOAgent


class PPO(AgentAdapter):
    """An independent network for each agent, which RLlib's PPO learner trains while it plays.

    It needs the extra `rl`, and does not start Ray. After each `batch` of its own steps, an agent
    learns for so many `epochs`. Its actor and its critic have two layers of `hidden` units.

    `barrier` weighs a log-barrier in the loss, which keeps every discrete action in use. Unlike the
    `entropy` bonus, it does not fade as a policy becomes deterministic. With 0, the loss is
    that of stock RLlib, with its KL penalty and its clipping of the critic's loss.
    """

    learns = needs_steps = True

    def __init__(
        self,
        learning_rate: float = 0.003,
        discount: float = 0.9,
        gae_lambda: float = 0.8,
        entropy: float = 0.01,
        barrier: float = 0.1,
        clip: float = 0.3,
        batch: int = 128,
        minibatch: int = 128,
        epochs: int = 4,
        hidden: int = 64,
    ) -> None:
        learning = {
            "lr": real_number("learning_rate", learning_rate, 0, 1),
            "entropy_coeff": real_number("entropy", entropy),
            "barrier": real_number("barrier", barrier),
            "clip_param": real_number("clip", clip),
            "minibatch": whole_number("minibatch", minibatch, 1),
            "epochs": whole_number("epochs", epochs, 1),
        }
        self._options = (
            whole_number("batch", batch, 2, 10**6),
            whole_number("hidden", hidden, 1, 4096),
            real_number("discount", discount, 0, 1),
            real_number("gae_lambda", gae_lambda, 0, 1),
            learning,
        )

    def prepare(self) -> Expectation:
        require_extra("the population ppo", "ray", "torch")
        require_tested_ray("the population ppo")
        self._alike: dict[str, list[PPOAgent]] = defaultdict(list)
        return Expectation("ppo")

    def make_agent(self, given: dict[str, object]) -> Agent:
        from csl_agents.builtin.ppo.agent import PPOAgent

        agent = PPOAgent.__new__(PPOAgent)
        introduced(agent, given)  # so that __init__ can use them
        PPOAgent.__init__(agent, *self._options)
        self._alike[repr((agent.inputs, agent.scores, agent.counts))].append(agent)
        return agent

    def start(self, env_info: EnvInfo, rng: np.random.Generator) -> None:
        super().start(env_info, rng)
        for agents in self._alike.values():
            actors = Actors([each.learner.module.export() for each in agents], agents[0].counts)
            for row, agent in enumerate(agents):
                agent.sit(actors, row)

    def join(self, run: Run, agents: Ints) -> None:
        super().join(run, agents)
        self.end_episode()

    def end_episode(self) -> None:
        for agents in self._alike.values():
            for agent in agents:
                agent.break_off()

    def ask(self, agents: Sequence["PPOAgent"], observations: Sequence[object]) -> list[object]:
        for agent, observation in zip(agents, observations, strict=True):
            agent.prepare(observation)
        sampled = {actors: actors.sample() for actors in {agent.actors for agent in agents}}
        return [agent.take(sampled[agent.actors]) for agent in agents]
