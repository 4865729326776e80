"""The one loop that plays a run. Environments, seats and commands are views of it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csl_env.arrays import Array, Bools, Floats
from csl_env.checks import MAX_AGENTS, MAX_ENV_AGENTS, MisfitError, real_number, whole_number
from csl_env.designers import Designer, DesignerLike, DesignerSpec, check_designer
from csl_env.games.game import Game, Outcome, Seats
from csl_env.games.items import ItemStream
from csl_env.games.rules import Rules
from csl_env.history import History
from csl_env.memory import LastMeetings
from csl_env.preferences import connected
from csl_env.seeding import Stream, generator
from csl_env.structure import Coalitions, CoalitionStructure, StructureSampler, exposure
from csl_env.wash_out import WashOut, require_fit

_DECIDED = "a table of weights decides the coalitions, so give no others beside it"

Listener = Callable[[Outcome], object]


@dataclass(frozen=True)
class Setup:
    """What all runs of an experiment share. Without a `designer`, games are random."""

    rules: Rules
    sampler: StructureSampler
    values: Floats | None = None
    directed_share: float = 0
    designer: DesignerSpec | None = None
    flip: float = 0
    fine: float = 0
    wash_out: int = 0  # rounds

    def __post_init__(self) -> None:
        real_number("flip", self.flip, 0, 1)
        real_number("fine", self.fine)
        if real_number("directed_share", self.directed_share, 0, 1):
            self.rules.kind.require_directed()

    @classmethod
    def of(
        cls,
        rules: Rules,
        coalitions: Coalitions,
        n_agents: int | None,
        values: ArrayLike | None = None,
        limit: int = MAX_AGENTS,
        **others: float,
    ) -> "Setup":
        table = None if values is None else rules.kind.value_table(values)
        if table is not None:
            if n_agents not in (None, bidders := table.shape[1]):
                raise MisfitError(f"values has {bidders} bidders but n_agents is {n_agents}")
            n_agents = bidders
        if isinstance(matrix := rules.weights, np.ndarray):
            if not (isinstance(coalitions, str) and coalitions == "random-count"):
                raise MisfitError(_DECIDED)
            if n_agents not in (None, len(matrix)):
                raise MisfitError(
                    f"weights has the shape {matrix.shape}, but there are {n_agents} agents"
                )
            coalitions = connected(matrix)
        limit = limit if matrix is None else min(limit, MAX_ENV_AGENTS)
        return cls(rules, StructureSampler(coalitions, n_agents, limit), table, **others)  # type: ignore[arg-type]

    @property
    def n_agents(self) -> int:
        return self.sampler.n_agents

    def sampler_for(self, coalitions: Coalitions | None) -> StructureSampler:
        """For an episode, which may have its own `coalitions`."""
        if coalitions is not None and isinstance(self.rules.weights, np.ndarray):
            raise MisfitError(_DECIDED)
        return self.sampler if coalitions is None else StructureSampler(coalitions, self.n_agents)

    def with_designer(
        self,
        designer: DesignerLike | None,
        flip: float = 0,
        max_games: int | None = None,
        wash_out: int = 0,
        names: Sequence[str] | None = None,
    ) -> "Setup":
        """The same with a designer to choose the games; by default the paper's."""
        checked = check_designer(designer, self.rules.kind, self.n_agents, max_games, names or ())
        if whole_number("wash_out", wash_out):
            require_fit(self.rules.kind, checked.type, self.n_agents)
        return replace(self, designer=checked, flip=flip, wash_out=wash_out)


class Run:
    """One hidden structure, and the games played on it: read `game`, then `play` the moves."""

    def __init__(self, setup: Setup, seed: int, coalitions: Coalitions | None = None) -> None:
        self.setup, self.seed = setup, seed
        n = setup.n_agents
        sampler = setup.sampler_for(coalitions)
        if isinstance(sampler.coalitions, CoalitionStructure):
            self.structure = sampler.coalitions
        else:
            self.structure = sampler.draw(generator(seed, Stream.STRUCTURE))
        matrix = setup.rules.draw_weights(self.structure.labels, seed)
        self.preferences = setup.rules.preferences(self.structure, matrix)
        self.games = 0
        self.gain = 0.0  # of all agents over default play, before fines; counted for a designer
        self.last: Outcome | None = None
        self.seen: bool | Bools = False  # of the last game, by whoever chose it
        self.designer: Designer | None = None
        self._game: Game | None = None
        self._seats: Seats | None = None
        self._history: History | None = None
        self._recalled: Floats | None = None
        self.listeners: list[Listener] = []  # they hear every game's outcome, in this order
        self._hearing_once: list[Listener] = []
        if setup.designer and setup.rules.kind.random_items:
            self._items = ItemStream(n, generator(seed, Stream.GAMES), setup.values)
            self.designer = setup.designer.start(seed, self._items.possible_top_bidders())
        elif setup.designer:
            self.designer = setup.designer.start(seed)
        self.over = self.designer is not None and self.designer.done
        self.wash_out: WashOut | None = None
        if self.designer and setup.wash_out and not self.over:
            self.wash_out = WashOut(setup.rules.kind, self.designer, setup.wash_out, seed)
        self.wash_out_games = self.wash_out.games if self.wash_out else 0  # the first of `games`

    @property
    def game(self) -> Game:
        """The game to be played next."""
        if self._game is None:
            if self.designer is None or self.over:
                self._game = self._random.draw(0 if self.over else None)
            elif self.wash_out and self.games < self.wash_out_games:
                self._game = self.wash_out.round[self.games % len(self.wash_out.round)]
            elif self.wash_out:
                self._game = self.wash_out.with_stand_ins(self.designer.ask())
            else:
                arriving = self.setup.rules.kind.random_items
                self._game = self.designer.ask(self._items.draw(1)[0] if arriving else None)
        return self._game

    @property
    def seats(self) -> Seats:
        if self._seats is None:
            self._seats = self.game.seats(self.preferences)
        return self._seats

    def keep_history(self) -> None:
        """From now on. It costs as much as the rest of a game, so it is kept only on request."""
        n = self.structure.n_agents
        self._history = self._history or History(self.setup.rules, n, (n,))

    @property
    def history(self) -> Floats:
        """For each agent, the `HISTORY_FEATURES` of the next game."""
        assert self._history
        if self._recalled is None:
            offers = self.seats.offers()[self.structure.labels]
            self._recalled = self._history.see(offers, self.game.width, self.games)
        return self._recalled

    def pose(self, game: Game) -> None:
        """Choose the next game from outside, in a run without a designer."""
        self._game, self._seats, self._recalled = game, None, None

    def alongside(self, seed: int) -> "Run":
        """A run without a designer, among the same agents and with the same memory."""
        other = Run(replace(self.setup, designer=None, flip=0), seed)
        other.structure, other.preferences = self.structure, self.preferences
        other.memory = self.memory
        return other

    def follow(self, games: Iterator[Game]) -> None:
        """Pose these games in turn, and end with them."""

        def pose_next(_: object = None) -> None:
            self._game = next(games, None)
            self.over = self._game is None

        self.listeners.append(pose_next)
        pose_next()

    def report_to(self, listener: Listener) -> None:
        """Have the next game's outcome passed on, once it has been played."""
        if listener not in self._hearing_once:
            self._hearing_once.append(listener)

    def play(self, moves: Array) -> Outcome:
        self.last = outcome = Outcome(self._seats or self.seats, moves, self.ties)
        game, seen = outcome.game, self.sees(moves)
        judged = self.designer and not self.over and self.games >= self.wash_out_games
        if judged and seen is not False and (seen is True or seen.any()):
            self.gain += game.gain(outcome)
        if self._history:
            _ = self.history  # a game counts even if nobody looked
            self._history.record(self.structure.anyone(game.deviators(moves)))
        if self.memory:
            self.memory.record(outcome)
        outcome.fines = self.advance(seen)
        while self._hearing_once:
            self._hearing_once.pop(0)(outcome)
        for listener in self.listeners:
            listener(outcome)
        return outcome

    def sees(self, moves: Array) -> bool | Bools:
        """What the designer can see of these moves: whether anyone deviates, or who does."""
        game, per_agent = self._game or self.game, self.designer and self.designer.per_agent
        return game.deviators(moves) if per_agent else game.anyone_deviates(moves)

    def advance(self, deviated: bool | Bools) -> Floats | None:
        """End the present game, and tell the designer what it `sees`. Returns any fines."""
        self.games += 1
        self._game = self._seats = self._recalled = None
        if self.games <= self.wash_out_games:
            return None
        if flip := self.setup.flip:
            size = None if isinstance(deviated, bool) else len(deviated)
            deviated = deviated ^ (self._flips.random(size) < flip)
        self.seen = deviated
        if (designer := self.designer) and not self.over:
            designer.tell(deviated)
            self.over = designer.status != "running"
            if self.over and self.setup.fine:
                return self.setup.fine * self.exposure()
        return None

    def lots(self) -> Floats:
        """A new random number for each agent, to break ties between feints."""
        return self._lots.random(self.structure.n_agents)

    def exposure(self) -> Floats:
        """For each agent, the share of its allies that the designer's estimate puts with it."""
        assert self.designer
        return exposure(self.structure, self.designer.estimate)

    def result(self) -> dict[str, float]:
        """How the designer's run ended, in numbers that a trainer can log."""
        assert self.designer
        return {
            "exact": self.designer.estimate == self.structure,
            "determined": self.designer.status == "done",
            "games": self.designer.games,
        }

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"listeners": [], "_hearing_once": []}  # a copy's play teaches nobody

    @cached_property
    def memory(self) -> LastMeetings | None:
        return LastMeetings(self.setup.n_agents) if "last" in self.setup.rules.observe else None

    @cached_property
    def ties(self) -> np.random.Generator:
        return generator(self.seed, Stream.TIES)

    @cached_property
    def _lots(self) -> np.random.Generator:
        return generator(self.seed, Stream.FEINTS)

    @cached_property
    def _flips(self) -> np.random.Generator:
        return generator(self.seed, Stream.FLIPS)

    @cached_property
    def _random(self) -> "RandomGames":
        return RandomGames(self.setup, self.seed)


class RandomGames:
    def __init__(self, setup: Setup, seed: int) -> None:
        self._setup, self._rng = setup, generator(seed, Stream.GAMES)
        self._items = ItemStream(setup.n_agents, self._rng, setup.values)

    def draw(self, width: int | None) -> Game:
        setup, share = self._setup, self._setup.directed_share
        return setup.rules.kind.random_game(
            setup.n_agents,
            self._rng,
            values=None if setup.values is None else self._items.draw(1)[0],
            directed=share > 0 and self._rng.random() < share,
            width=width,
        )
