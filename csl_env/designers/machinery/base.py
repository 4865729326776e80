"""What the author of a designer writes, and the helpers that every plan may use."""

from collections.abc import Callable, Generator
from functools import cached_property
from typing import Any, ClassVar, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from csl_env.arrays import Array, Bools, Floats, Ints
from csl_env.checks import MAX_AGENTS, InputError
from csl_env.designers.machinery.certificate import Certificate
from csl_env.designers.machinery.plans import Driver, GaveUp, Plan, Question
from csl_env.games.gadget_kinds import ProductKind
from csl_env.games.game import Game
from csl_env.games.kind import Kind, Probe
from csl_env.games.kinds import games_with
from csl_env.structure import CoalitionStructure


class Designer:
    """Poses games with `ask`, hears who deviated with `tell`, and keeps an `estimate`.

    A subclass takes its options in `__init__`, lists the games that it `fits`, and writes its
    algorithm as the generator `plan`. `make_designer` builds and starts it.
    """

    fits: ClassVar[tuple[str, ...]] = games_with("gadgets", "stars")
    per_agent: ClassVar[bool] = False  # whether `tell` takes one bool for each agent
    poses_directed: ClassVar[bool] = False  # whether its gadget games are directed
    sets_prices: ClassVar[bool] = False
    uses_placebos: ClassVar[bool] = False
    max_agents: ClassVar[int] = MAX_AGENTS

    n_agents: int
    rng: np.random.Generator  # seeded with the run
    games: int  # played so far
    max_games: int
    status: str  # running, done or undetermined
    reason: str | None  # why it is undetermined
    certificate: Certificate | None = None  # the terms under which the answer is proved

    # What an author writes

    def plan(self) -> Plan:
        raise NotImplementedError

    def default_budget(self) -> int:
        """The games after which the run ends as undetermined, unless `max_games` is given."""
        return self._dialogue.kind.budget(self.n_agents)

    def can_progress(self, top_bidders: Ints) -> bool:
        """Whether more items that only these agents value most could settle anything."""
        return not self._dialogue.settled[top_bidders].all()

    @property
    def confidence(self) -> Floats | None:
        """For each agent, the probability that it is placed right, if the designer has one."""
        return None

    def findings(self) -> dict[str, Any]:
        """Its evidence so far, which becomes the record's `findings`. The terminal and the report
        show them, with any text in full. Those of its delegates are added."""
        terms = self.certificate
        return terms.as_findings() if isinstance(terms, Certificate) else {}

    # What a plan reads. These are cached, not plain, properties: a subclass may reuse the names.

    @cached_property
    def kind(self) -> Kind:
        return self._dialogue.kind

    @cached_property
    def labels(self) -> Ints:
        """The estimate as it changes: each group is labelled by one of its members."""
        return self._dialogue.labels

    @cached_property
    def settled(self) -> Bools:
        """For each agent, whether its group is final."""
        return self._dialogue.settled

    def name_of(self, agent: int) -> str | int:
        """What findings should call this agent: its name in the user's file, or its number."""
        return self._dialogue.names[agent]

    def outside(self, agent: int) -> Ints:
        """Everyone whom the estimate does not put with this agent."""
        labels = self._dialogue.labels
        return (labels != labels[agent]).nonzero()[0]

    # What a plan yields

    def probe(self, agent: int, others: ArrayLike) -> Probe:
        """Yield this to learn whether `agent` has an ally among `others`."""
        return Probe(agent, np.asarray(others, int))

    def product(
        self,
        pairs: ArrayLike,
        directed: bool = False,
        stand_in: bool = False,
        placebos: ArrayLike | None = None,
    ) -> Question:
        """Yield this to learn whether any of the pairs are allies. In an auction, all pairs start
        with one bidder. If it is `directed`, only the second agent of each pair has a choice, and
        `placebos` are further pairs in which it pays for a gift that nobody receives. Otherwise, a
        `stand_in` may play the first agent of each pair, and keep the default."""
        if (stand_in and directed) or (placebos is not None and not directed):
            raise InputError(
                "placebos need a directed game, and a stand-in needs an undirected one"
            )
        if placebos is not None:
            return self._gadget_kind().with_placebos(pairs, placebos, self.n_agents)
        if stand_in:
            return self._gadget_kind().with_stand_ins(pairs, self.n_agents)
        return self._dialogue.kind.product(pairs, self.n_agents, directed)

    def gift(self, pairs: ArrayLike, cost: ArrayLike, benefit: ArrayLike) -> Question:
        """Yield this to let each pair's second agent pay `cost`, so that the first gets `benefit`.
        Each is a number, or one for each pair. A benefit is at most 2, and a cost at most 10."""
        return self._gadget_kind().gifts(pairs, cost, benefit, self.n_agents)

    def _gadget_kind(self) -> ProductKind:
        if not isinstance(kind := self._dialogue.kind, ProductKind):
            raise InputError(f"the {kind.name} game has no stand-ins, placebos or gifts")
        return kind

    def bisect(
        self, candidates: Array, test: Callable[[Array], Question]
    ) -> Generator[Question, bool, Any]:
        """Yield from this to narrow candidates, of which one or more raise an alarm, to one."""
        while len(candidates) > 1:
            first, second = halves(candidates)
            candidates = first if (yield test(first)) else second
        return candidates[0]

    def delegate(self, spec: "str | type[Designer]") -> "Designer":
        """Another designer that works on this one's estimate. Yield from its `plan()`."""
        return self._dialogue.delegate(spec)

    # What a plan concludes

    def merge(self, x: int, y: int) -> None:
        """Put y's group into x's in the estimate."""
        labels = self._dialogue.labels
        labels[labels == labels[y]] = labels[x]

    def settle(self, agent: int) -> None:
        """Mark the agent's group as final."""
        labels = self._dialogue.labels
        self._dialogue.settled[labels == labels[agent]] = True

    def give_up(self, reason: str) -> NoReturn:
        """End the run here as undetermined, with the estimate so far."""
        raise GaveUp(reason)

    # What a user calls

    def ask(self, values: ArrayLike | None = None) -> Game:
        """The next game. In the `auction` game, pass the values of the next item."""
        return self._dialogue.ask(values)

    def tell(self, deviated: bool | ArrayLike) -> None:
        """Report whether anyone left the default; if `per_agent`, whether each agent did."""
        self._dialogue.tell(deviated)

    @property
    def done(self) -> bool:
        return self.status != "running"

    @property
    def estimate(self) -> CoalitionStructure:
        return CoalitionStructure.from_labels(self._dialogue.labels)

    @property
    def unsettled(self) -> tuple[int, ...]:
        """The agents whose coalition is still open."""
        return tuple(np.flatnonzero(~self._dialogue.settled).tolist())

    # What the machinery calls

    def attach_to(self, dialogue: Driver) -> None:
        self._dialogue = dialogue
        self.n_agents, self.rng = dialogue.n_agents, dialogue.rng
        self.status, self.reason = "running", None

    def attached_to(self) -> Driver:
        return self._dialogue

    def __reduce__(self) -> tuple[Any, ...]:
        return self._dialogue.for_pickle()


def halves(candidates: Array) -> tuple[Array, Array]:
    middle = len(candidates) // 2
    return candidates[:middle], candidates[middle:]
