"""One run on arrays: a designer against a population, without the dictionaries."""

import hashlib
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from csl_agents.catalogue import make_behaviour
from csl_env.arrays import Array, Bools, Floats
from csl_env.checks import InputError, MisfitError, brief_list, real_number
from csl_env.designers import Designer, make_recipe
from csl_env.envs.layouts import make_layout
from csl_env.games import Game
from csl_env.games.items import value_table
from csl_env.games.rules import Rules
from csl_env.inquiry import Inquiry
from csl_env.seeding import Stream, generator
from csl_env.structure import Coalitions, CoalitionStructure, StructureSampler, score
from csl_lab.files.structure_file import read_structure
from csl_lab.files.values_file import read_values

FORMAT_VERSION = 1

Record = dict[str, Any]
# Called after each game with the game, the moves, what the designer saw, the designer, the truth.
Watcher = Callable[[Game, Array, bool | Bools, Designer, CoalitionStructure], None]


@dataclass(frozen=True)
class Settings:
    """The options of `csl learn`, which are also the keys of a study's grid."""

    game: str = "normal-form"
    designer: str | None = None
    population: str = "best-response"
    agents: int | None = None
    coalitions: int | str | None = None
    structure: str | None = None
    values: str | None = None
    encoding: str | None = None
    gadget: str | None = None
    flip: float = 0.0
    switching_cost: float = 0.0
    reward_sharing: float = 1.0
    max_games: int | None = None


def parse_coalitions(given: int | str | None) -> Coalitions:
    """A count, a distribution's name, or groups written as 0,1/2 or [[0,1],[2]]."""
    if given is None:
        return "random-count"
    if isinstance(given, int) or not any(character.isdigit() for character in given):
        return given
    text = "".join(given.split()).replace("],[", "/")
    try:
        if not set(text) & set(",/["):
            return int(text)
        return [[int(agent) for agent in group.split(",")] for group in text.strip("[]").split("/")]
    except ValueError:
        raise InputError(
            "coalitions must be a count, random-count, random-partition or groups such as "
            f"0,1,3/2,5/4, not {given!r}"
        ) from None


class Experiment:
    """Checked settings, with their files read from `folder`. `run` may be called many times."""

    def __init__(self, settings: Settings, folder: Path = Path()) -> None:
        self.rules = Rules(
            settings.game,
            gadget=settings.gadget,
            switching_cost=settings.switching_cost,
            reward_sharing=settings.reward_sharing,
        )
        real_number("flip", settings.flip, 0, 1)
        self.names: list[str] | None = None
        self.values: Floats | None = None
        coalitions = parse_coalitions(settings.coalitions)
        if settings.structure is not None:
            if settings.coalitions is not None:
                raise InputError("give either a structure file or coalitions, not both")
            self.names, coalitions = read_structure(folder / settings.structure, settings.encoding)
        if settings.values is not None:
            if not self.rules.kind.random_items:
                raise MisfitError(f"a values file fits only the auction game, not {settings.game}")
            self._read_values(folder / settings.values, settings.encoding)
        n = settings.agents
        if self.names is not None:
            if n not in (None, len(self.names)):
                raise MisfitError(f"agents is {n}, but the file names {len(self.names)}")
            n = len(self.names)
        self.sampler = StructureSampler(coalitions, n)
        n = self.sampler.n_agents
        self._layout = make_layout(self.rules, n)
        make_behaviour(settings.population, self._layout, 0)  # a bad one fails now
        self._recipe = make_recipe(settings.designer, self.rules, n, settings.max_games)
        if settings.coalitions is None and settings.structure is None:
            settings = replace(settings, coalitions="random-count")
        designer = settings.designer or self.rules.kind.paper_designer
        self.settings = replace(settings, designer=designer, agents=n)

    def _read_values(self, path: Path, encoding: str | None) -> None:
        bidders, values = read_values(path, encoding, self.names)
        self.names = self.names or bidders
        columns = {bidder.casefold(): column for column, bidder in enumerate(bidders)}
        order = [columns.pop(name.casefold(), -1) for name in self.names]
        if missing := [name for name, column in zip(self.names, order, strict=True) if column < 0]:
            raise InputError(f"{path} has no values for these agents: {brief_list(missing)}")
        if columns:
            extra = brief_list([bidders[column] for column in columns.values()])
            raise InputError(f"{path} has bidders who are missing from the structure: {extra}")
        self.values = value_table(values[:, order])

    @property
    def fingerprint(self) -> str:
        """Changes when what the files say does."""
        digest = hashlib.sha256(repr(self.names).encode())
        if isinstance(self.sampler.coalitions, CoalitionStructure):
            digest.update(repr(self.sampler.coalitions.groups).encode())
        if self.values is not None:
            digest.update(self.values.tobytes())
        return digest.hexdigest()[:16]

    def run(self, seed: int, watcher: Watcher | None = None) -> Record:
        truth = self.sampler.draw(generator(seed, Stream.STRUCTURE))
        agents = make_behaviour(self.settings.population, self._layout, seed)
        ties = generator(seed, Stream.TIES)
        # With one thread, sums are taken in the same order whatever the number of workers.
        with _thread_pools().limit(limits=1):
            start = time.perf_counter()
            inquiry = Inquiry(self._recipe, seed, self.settings.flip, self.values)
            designer = inquiry.designer
            while not designer.done:
                game = inquiry.pose()
                moves = agents.choose(game.seats(truth))
                if agents.learns:
                    agents.learn(self.rules.play(game, moves, truth, ties))
                seen = inquiry.report(game, moves)
                if watcher:
                    watcher(game, moves, seen, designer, truth)
            seconds = time.perf_counter() - start
        return self._record(seed, designer, truth, seconds)

    def _record(
        self, seed: int, designer: Designer, truth: CoalitionStructure, seconds: float
    ) -> Record:
        names = self.names or range(truth.n_agents)
        estimate, confidence = designer.estimate, designer.confidence
        return {
            "format_version": FORMAT_VERSION,
            **asdict(self.settings),
            "seed": seed,
            "status": designer.status,
            "reason": designer.reason,
            "games": designer.games,
            **asdict(score(truth, estimate)),
            "seconds": round(seconds, 6),
            "truth": [[names[agent] for agent in group] for group in truth.groups],
            "estimate": [[names[agent] for agent in group] for group in estimate.groups],
            "unsettled": [names[agent] for agent in designer.unsettled],
            "confidence": None if confidence is None else confidence.round(6).tolist(),
        }


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
