"""Users' classes, objects and functions as players."""

from collections.abc import Callable, Sequence

from csl_agents.agent import Agent, Policy
from csl_agents.own.adapters.adapter import AgentAdapter
from csl_agents.own.adapters.boundary import introduced, takes_steps
from csl_agents.own.adapters.spaces import Expectation
from csl_env.support.checks import InputError


class OwnClass(AgentAdapter):
    """An object of the user's class for each agent."""

    def __init__(self, kind: type[Agent], /, *arguments: object, **options: object) -> None:
        self._kind, self._arguments, self._options = kind, arguments, options
        self.needs_steps = takes_steps(kind)
        self.learns = self.needs_steps or kind.learn is not Agent.learn

    def prepare(self) -> Expectation:
        return Expectation(self._kind.__name__, history=self._kind.needs_history)

    def make_agent(self, given: dict[str, object]) -> Agent:
        agent = introduced(self._kind.__new__(self._kind), given)  # so that __init__ can use them
        self._kind.__init__(agent, *self._arguments, **self._options)
        return agent


class OneObject(OwnClass):
    """The user's own object, which keeps what it learns."""

    def __init__(self, agent: Agent) -> None:
        super().__init__(type(agent))
        self._agent = agent

    def prepare(self) -> Expectation:
        if len(self.env_info.agents) > 1:
            raise InputError(
                f"an object of {self._kind.__name__} is one agent, and cannot play "
                f"{len(self.env_info.agents)}. Give the class, or a dictionary with an object for "
                'each agent: {"agent_0": ..., "others": ...}'
            )
        return super().prepare()

    def make_agent(self, given: dict[str, object]) -> Agent:
        return introduced(self._agent, given)


class Follower(Agent):
    """An agent who follows a function."""

    def __init__(self, rule: Callable[[object], object]) -> None:
        self._rule = rule

    def act(self, observation: object) -> object:
        return self._rule(observation)


class OneFunction(AgentAdapter):
    """Every agent applies the same function, or `Policy`, to its own observation."""

    asks_everyone = True  # its calls share one random stream, which the structure must not shift

    def __init__(self, rule: Callable[[object], object]) -> None:
        self._rule = rule

    def prepare(self) -> Expectation:
        self._lend_rng()
        return Expectation()

    def make_agent(self, given: dict[str, object]) -> Agent:
        return introduced(Follower(self._rule), given)

    def ask(self, agents: Sequence[object], observations: Sequence[object]) -> Sequence[object]:
        self._lend_rng()  # another population may have the same object
        return super().ask(agents, observations)

    def _lend_rng(self) -> None:
        if isinstance(self._rule, Policy):
            self._rule.rng = self.rng
