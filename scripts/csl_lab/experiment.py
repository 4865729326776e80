"""The settings of a run, checked once for any number of seeds."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from os import PathLike, fspath
from typing import Any

import numpy as np

from csl_agents.behaviour import Behaviour
from csl_agents.catalogue import make_behaviour
from csl_agents.warm_up import checked_rounds
from csl_agents.wrapped import make_wrapped
from csl_env.checks import InputError, MisfitError, doubt, one_of
from csl_env.engine import Run, Setup
from csl_env.envs.layouts import make_layout
from csl_env.preferences import checked_weights, table_to_read
from csl_env.settings import GameSettings, setting
from csl_env.structure import Coalitions, CoalitionStructure
from csl_lab.files.headers import columns_as_text
from csl_lab.files.inputs import Files, Inputs, read_inputs
from csl_lab.trial import Record, Trial, Watcher

DRAWN = (
    "The coalitions were drawn at random for this simulation. They say nothing about the real "
    "bidders. To set them, give a structure file."
)


# Released tables have their columns in this order. Later settings follow.
RELEASED = (
    *("game", "designer", "population", "agents", "coalitions", "structure", "values", "encoding"),
    *("gadget", "flip", "switching_cost", "reward_sharing", "max_games", "fine", "columns"),
    *("lowest_wins", "repeats"),
)


@dataclass(frozen=True, kw_only=True)
class Settings(GameSettings):
    """The options of `csl learn`, which are also the keys of a study's grid."""

    population: str = setting("best-response", "Who plays the agents.")
    agents: int | None = setting(None, "How many; 6 by default.")
    coalitions: int | str | None = setting(
        None, "A count, random-count (the default), random-partition, or groups: 0,1,3/2,5/4."
    )
    structure: str | None = setting(None, "A table with the columns agent and coalition.", "FILE")
    values: str | None = setting(None, "A table of valuations, for the auction game.", "FILE")
    encoding: str | None = setting(None, "The files' code page, such as cp1250.")
    columns: str | None = setting(
        None,
        "The files' columns for item, bidder and value, for agent and coalition, or for agent, "
        "other and weight, by header or position. skip=A+B leaves columns out.",
        "ROLE=HEADER,...",
    )
    lowest_wins: bool = setting(False, "The values are offers, and the cheapest wins.")
    repeats: str | None = setting(None, "Which of repeated bids counts: highest, lowest or last.")
    warm_up: int = setting(0, "Learners first practise so many rounds.", "ROUNDS")
    wrapper: str | None = setting(
        None,
        "Wraps the parallel environment that your agents and networks play in.",
        "MODULE:FUNCTION",
    )

    def as_dict(self) -> dict[str, Any]:
        return dict.fromkeys(RELEASED) | vars(self)

    @property
    def files(self) -> Files:
        files = Files(*(getattr(self, key) for key in Files._fields))
        return files if table_to_read(self.weights) else files._replace(weights=None, agents=None)

    @property
    def draws_among_real_names(self) -> bool:
        """Whether the results could be mistaken for an accusation."""
        named_alone = self.values is not None and self.structure is None
        return named_alone and isinstance(parse_coalitions(self.coalitions), int | str)

    @classmethod
    def from_python(cls, options: Mapping[str, Any]) -> "Settings":
        """The settings for options that may be paths, NumPy numbers or groups of agents."""
        plain = {}
        for key, value in options.items():
            one_of("option", key, ["seed", *cls().as_dict()])
            if isinstance(value, PathLike):
                value = fspath(value)
            plain[key] = value.item() if isinstance(value, np.generic) else value
        if not isinstance(groups := plain.get("coalitions"), int | str | None):
            if not isinstance(groups, CoalitionStructure):
                groups = CoalitionStructure(groups)
            text = "/".join(",".join(map(str, group)) for group in groups.groups)
            plain["coalitions"] = text if groups.n_agents > 1 else "[[0]]"
        if isinstance(words := plain.get("observe"), list | tuple):
            plain["observe"] = ",".join(map(str, words))
        if not isinstance(weights := plain.get("weights"), str | None):
            plain["weights"] = table_to_read(weights) or json.dumps(
                checked_weights(weights).tolist()
            )
        return cls(**plain | {"columns": columns_as_text(plain.get("columns"))})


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
    """Checked settings, and what `read` finds in their files. `run` may be called many times."""

    def __init__(self, settings: Settings, read: Callable[[Files], Inputs] = read_inputs) -> None:
        kind = replace(settings, weights=None).rules().kind
        coalitions = parse_coalitions(settings.coalitions)
        if settings.structure is not None and settings.coalitions is not None:
            raise InputError("give either a structure file or coalitions, not both")
        if settings.values is not None:
            kind.value_table([[0]])  # a game without items refuses before any reading
        self.inputs = read(settings.files)
        self.names, listed, values, weights = self.inputs
        self.rules = settings.rules(weights)
        coalitions = coalitions if listed is None else listed
        n = settings.agents
        if self.names is not None:
            if n not in (None, len(self.names)):
                raise MisfitError(f"agents is {n}, but the file names {len(self.names)}")
            n = len(self.names)
        setup = Setup.of(self.rules, coalitions, n, values, fine=settings.fine)
        self.sampler, self.values = setup.sampler, setup.values
        n = self.sampler.n_agents
        checked_rounds(settings.warm_up, n)
        self._layout = make_layout(self.rules, n)
        self._setup = setup.with_designer(
            settings.designer, settings.flip, settings.max_games, settings.wash_out, self.names
        )
        drawn = not isinstance(self.sampler.coalitions, CoalitionStructure)
        if settings.coalitions is None and drawn:
            settings = replace(settings, coalitions="random-count")
        designer = settings.designer or self.rules.kind.paper_designer
        self.settings = replace(settings, designer=designer, agents=n)

    @property
    def fingerprint(self) -> str:
        """Changes when what the files say does."""
        digest = hashlib.sha256(repr(self.names).encode())
        if isinstance(self.sampler.coalitions, CoalitionStructure):
            digest.update(repr(self.sampler.coalitions.groups).encode())
        for table in (self.values, self.inputs.weights):
            digest.update(b"" if table is None else table.tobytes())
        return digest.hexdigest()[:16]

    @property
    def sees(self) -> str:
        """What the designer sees of a game, and whether it uses placebos or sets prices."""
        assert self._setup.designer
        designer = self._setup.designer.type
        tools = ", placebos" * designer.uses_placebos + ", prices" * designer.sets_prices
        return ("each agent" if designer.per_agent else "one bit") + tools

    def check_population(self) -> None:
        """Raise now what a run would raise before its first game."""
        self._population(0)

    def _population(self, seed: int) -> Behaviour:
        spec, wrapper, names = self.settings.population, self.settings.wrapper, self.names or ()
        if wrapper is not None:
            agents = make_wrapped(spec, wrapper, self._setup, seed, names)
        else:
            agents = make_behaviour(spec, self._layout, seed, names=names)
        agents.warn_of_doubts(self._setup)
        if self.settings.warm_up and not (agents.learns or "last" in self.rules.observe):
            doubt("the population neither learns nor observes `last`, so warm_up cannot act")
        return agents

    def trial(self, seed: int) -> Trial:
        settings = {key: _as_text(value) for key, value in self.settings.as_dict().items()}
        return Trial(self._population(seed), Run(self._setup, seed), settings, self.names)

    def run(self, seed: int, watcher: Watcher | None = None) -> Record:
        trial = self.trial(seed)
        trial.warm_up()
        return trial.play(watcher)


def _as_text(setting: Any) -> object:
    """Objects given in Python go into a record by name, as the command would have them."""
    if setting is None or isinstance(setting, str | int | float):
        return setting
    if isinstance(setting, list | tuple) and all(isinstance(part, str) for part in setting):
        return "+".join(setting)
    if isinstance(setting, Mapping):
        return json.dumps({str(name): _as_text(player) for name, player in setting.items()})
    if hasattr(setting, "__qualname__"):
        return f"{setting.__module__}:{setting.__qualname__}"
    return repr(setting)
