"""What the author of a designer writes, and the helpers that every plan may use."""

from collections.abc import Callable, Generator
from functools import cached_property
from typing import Any, ClassVar, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from csl_env.designers.machinery.plans import Driver, GaveUp, Held, Plan, Question
from csl_env.games.gadget_kinds import ProductKind
from csl_env.games.game import Game
from csl_env.games.kind import Kind, Probe
from csl_env.games.kinds import games_with
from csl_env.model.structure import CoalitionStructure
from csl_env.support.arrays import Array, Bools, Floats, Ints
from csl_env.support.checks import MAX_AGENTS, InputError, whole_number
from csl_env.support.storage import JsonObject

LEARNERS_BUDGET = 50_000  # games


class Designer:
    """Poses games with `ask`, hears who deviated with `tell`, and keeps an `estimate`.

    A subclass takes its options in `__init__`, and writes its algorithm as the generator `plan`.
    `make_designer` builds and starts it. At any moment, a designer can be saved with `pickle`, and
    go on in another process. Its plan must then take all its randomness from `self.rng`.

    Attributes:
        fits: The games that it can pose. A subclass may set this and the next six.
        per_agent: Whether `tell` takes one bool for each agent, and not one for all.
        poses_directed: Whether its gadget games are directed.
        sets_prices: Whether it poses gifts.
        uses_placebos: Whether it relies on strangers who cannot tell a real seat from a placebo.
        holds_questions: Whether it holds its questions, so that learners have time to respond.
        max_agents: The most agents that it can take.
        n_agents: How many agents there are.
        rng: A NumPy generator that is seeded with the run.
        games: The games played so far.
        max_games: The budget of games.
        status: `running`, `done` or `undetermined`.
        reason: Why it is undetermined.

    Example:
        >>> import csl_lab
        >>> class FirstPair(Designer):
        ...     def plan(self):
        ...         if (yield self.probe(0, [1])):
        ...             self.merge(0, 1)
        >>> csl_lab.learn(designer=FirstPair, coalitions=[[0, 1], [2]])["estimate"]
        [[0, 1], [2]]
    """

    fits: ClassVar[tuple[str, ...]] = games_with("gadgets", "stars")
    per_agent: ClassVar[bool] = False
    poses_directed: ClassVar[bool] = False
    sets_prices: ClassVar[bool] = False
    uses_placebos: ClassVar[bool] = False
    holds_questions: ClassVar[bool] = False
    max_agents: ClassVar[int] = MAX_AGENTS

    n_agents: int
    rng: np.random.Generator
    games: int
    max_games: int
    status: str
    reason: str | None

    # What an author writes

    def plan(self) -> Plan:
        """The algorithm: a generator that yields questions, and is sent their answers."""
        raise NotImplementedError

    def default_budget(self) -> int:
        """The games after which the run ends as undetermined, unless `max_games` is given.

        If the designer `holds_questions`, it is 50,000 or more, and this is asked again whenever
        the budget is spent.
        """
        least = LEARNERS_BUDGET if self.holds_questions else 0
        return max(least, self._dialogue.kind.budget(self.n_agents))

    def can_progress(self, top_bidders: Ints) -> bool:
        """Whether more items that only these agents value most could settle anything."""
        return not self._dialogue.settled[top_bidders].all()

    @property
    def confidence(self) -> Floats | None:
        """For each agent, the probability that it is placed right, if the designer has one."""
        return None

    def findings(self) -> JsonObject:
        """The designer's evidence so far, which becomes the result's `findings`.

        The terminal and the report show them, with any text in full. Those of its delegates are
        added.
        """
        return {}

    # What a plan reads

    @cached_property
    def kind(self) -> Kind:
        """The kind of game, with its `name`."""
        return self._dialogue.kind

    @cached_property
    def labels(self) -> Ints:
        """The estimate as it changes: each group is labelled by one of its members."""
        return self._dialogue.labels

    @cached_property
    def settled(self) -> Bools:
        """For each agent, whether its group is final."""
        return self._dialogue.settled

    @cached_property
    def games_per_question(self) -> int:
        """How many `games` one plain question takes: the setting `hold`, or else 1."""
        return self._dialogue.games_per_question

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
        return Probe(agent, np.array(others, int))

    def product(
        self,
        pairs: ArrayLike,
        directed: bool = False,
        stand_in: bool = False,
        placebos: ArrayLike | None = None,
    ) -> Question:
        """Yield this to learn whether any of the pairs are allies.

        Args:
            pairs: Rows of two agents. In an auction, all pairs start with one bidder.
            directed: Whether only the second agent of each pair has a choice.
            stand_in: Whether the house plays the first agent of each pair, and keeps the default.
            placebos: More pairs of a directed game, in which the second agent pays for a gift that
                nobody receives.
        """
        if (stand_in and directed) or (placebos is not None and not directed):
            raise InputError(
                "placebos need a directed game, and a stand-in needs an undirected one"
            )
        if placebos is not None:
            return self._gadget_kind().with_placebos(pairs, placebos, self.n_agents)
        if stand_in:
            return self._gadget_kind().with_stand_ins(pairs, self.n_agents)
        return self._dialogue.kind.product(pairs, self.n_agents, directed)

    def gift(
        self,
        pairs: ArrayLike,
        cost: ArrayLike,
        benefit: ArrayLike,
        real: ArrayLike = True,
        fee: ArrayLike = 0,
    ) -> Question:
        """Yield this to let each pair's second agent pay for a gift to the first.

        Args:
            pairs: Rows of a receiver and a chooser. Each other argument is one value, or one for
                each pair.
            cost: What the chooser pays, from -10 to 10. A negative cost is money for the chooser.
            benefit: What the receiver gets, from 0 to 2.
            real: False makes the seat a placebo. The receiver is then neither told nor paid, and
                to the chooser it looks like a seat opposite a stranger.
            fee: What the chooser pays whatever it does. With the cost, it is 10 at most.
        """
        return self._gadget_kind().gifts(pairs, cost, benefit, self.n_agents, real, fee)

    def held(self, question: Question, games: int) -> Held:
        """Yield this to play one question in so many `games` in a row, so that agents can learn it.

        The answer is an array: for each agent, the share of the later half of those games in which
        it deviated. All the games count in `self.games` and in the budget.
        """
        self._dialogue.kind.require_holdable()
        return Held(question, whole_number("the games of a held question", games, 1))

    def _gadget_kind(self) -> ProductKind:
        kind = self._dialogue.kind
        if not isinstance(kind, ProductKind):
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
        """Report whether anyone left the default; if `per_agent`, whether each agent did.

        A question that the plan holds with `held` takes one bool for each agent, too, unless only
        one agent has a choice in it.
        """
        self._dialogue.tell(deviated)

    @property
    def pending(self) -> Game | None:
        """The game that was asked and not yet told, or None. It is still there after saving."""
        return self._dialogue.pending

    @property
    def done(self) -> bool:
        """Whether the run has ended, as `done` or as `undetermined`."""
        return self.status != "running"

    @property
    def estimate(self) -> CoalitionStructure:
        """The groups that it has found so far."""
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

    def __reduce__(self) -> tuple[object, ...]:
        return self._dialogue.for_pickle()


def halves(candidates: Array) -> tuple[Array, Array]:
    middle = len(candidates) // 2
    return candidates[:middle], candidates[middle:]
