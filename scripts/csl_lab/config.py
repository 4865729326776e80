"""The settings of a run, as the command, Python and a study's grid give them."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from os import PathLike, fspath
from typing import Annotated, Any

from pettingzoo import ParallelEnv
from pydantic import Field, Strict, ValidationInfo, field_validator
from pydantic.dataclasses import dataclass

from csl_agents.catalogue import PopulationLike, population_without_secrets
from csl_env.games.kinds import KINDS
from csl_env.model.config import AMOUNT, CHECKS, COUNT, READ_LATER, Config
from csl_env.model.preferences import checked_weights, table_to_read
from csl_env.model.structure import Coalitions, CoalitionStructure
from csl_env.outside.sealed_bid import SealedBid
from csl_env.support.checks import InputError
from csl_env.support.declaring import About, settings_of
from csl_env.support.hiding import HIDDEN
from csl_env.support.specs import spec_without_secrets
from csl_env.support.storage import JsonObject
from csl_lab.files.headers import columns_as_text
from csl_lab.files.inputs import Files

OUTSIDE_GAMES = {"sealed-bid": SealedBid}
DRAWN = (
    "The coalitions were drawn at random for this simulation. They say nothing about the real "
    "bidders. To set them, give a structure file."
)
LONGEST_TABLE = 10_000  # characters of weights that a result repeats
SPECS = "game", "designer", "population", "gadget", "wrapper"  # the settings that take options

File = str | PathLike[str]


@dataclass(frozen=True, kw_only=True, config=CHECKS)
class RunConfig(Config):
    """The options of `csl learn`, which are also the keys of a study's grid.

    Files, groups and tables are kept as text, as the command would have them.
    """

    game: Annotated[
        str | Callable[[], ParallelEnv],
        READ_LATER,
        About(
            f"One of {', '.join([*KINDS, *OUTSIDE_GAMES])}, or a module:function that makes any "
            "PettingZoo environment.",
            written=str,
        ),
    ] = "normal-form"
    population: Annotated[
        PopulationLike, READ_LATER, About("Who plays the agents.", written=str)
    ] = "best-response"
    agents: Annotated[int | None, COUNT, About("How many; 6 by default.")] = None
    coalitions: Annotated[
        Coalitions | None,
        READ_LATER,
        About(
            "A count, random-count (the default), random-partition, or groups: 0,1,3/2,5/4.",
            written=int | str | None,
        ),
    ] = None
    structure: Annotated[
        File | None,
        READ_LATER,
        About("A table with the columns agent and coalition.", "FILE", str | None),
    ] = None
    values: Annotated[
        File | None,
        READ_LATER,
        About("A table of valuations, for the auction game.", "FILE", str | None, "ours"),
    ] = None
    encoding: Annotated[str | None, Strict(), About("The files' code page, such as cp1250.")] = None
    columns: Annotated[
        str | Mapping[str, str] | None,
        READ_LATER,
        About(
            "The files' columns for item, bidder and value, for agent and coalition, or for agent, "
            "other and weight, by header or position. skip=A+B leaves columns out.",
            "ROLE=HEADER,...",
            str | None,
        ),
    ] = None
    lowest_wins: Annotated[
        bool, Strict(), About("The values are offers, and the cheapest wins.")
    ] = False
    repeats: Annotated[
        str | None,
        Strict(),
        About("Which of repeated bids or weights counts: highest, lowest or last."),
    ] = None
    warm_up: Annotated[
        int | None,
        AMOUNT,
        About(
            "Learners first practise so many rounds; none by default. In an outside environment "
            "these are steps, and without a payment the default is 20,000.",
            "ROUNDS",
        ),
    ] = None
    wrapper: Annotated[
        Callable[[ParallelEnv], ParallelEnv] | str | None,
        READ_LATER,
        About(
            "Wraps the parallel environment that your agents and networks play in.",
            "MODULE:FUNCTION",
            str | None,
        ),
    ] = None
    payment: Annotated[
        float | None,
        Field(strict=True, gt=0),
        About(
            "In an outside environment, the size of the designer's payments. By default it is five "
            "standard deviations of the warm-up's payoffs for follow-the-money and "
            "revealed-weights, and ten for any other designer.",
            only="outside",
        ),
    ] = None
    plays: Annotated[
        File | None,
        READ_LATER,
        About(
            "In an outside environment, a new CSV file that receives every step, for `csl screen`.",
            "FILE",
            str | None,
            "outside",
        ),
    ] = None

    @field_validator("structure", "values", "plays")
    @classmethod
    def _paths_as_text(cls, given: object) -> object:
        return fspath(given) if isinstance(given, PathLike) else given

    @field_validator("columns")
    @classmethod
    def _columns_as_text(cls, given: object) -> object:
        return columns_as_text(given)

    @field_validator("weights")
    @classmethod
    def _weights_as_text(cls, given: Any) -> object:
        if isinstance(given, str | None):
            return given
        return table_to_read(given) or json.dumps(checked_weights(given).tolist())

    @field_validator("coalitions")
    @classmethod
    def _groups_as_text(cls, given: Any, known: ValidationInfo) -> object:
        """As in 0,1/2. Only an outside environment can tell what its members stand for."""
        if isinstance(given, int | str | None):
            return given
        is_outside = _is_outside(known.data["game"])
        if isinstance(given, CoalitionStructure):
            return given if is_outside else _groups_text(given.groups)  # it is by places, not names
        is_listed = isinstance(given, list | tuple) and given and all(map(_is_group, given))
        return _groups_text(given if is_listed and is_outside else CoalitionStructure(given).groups)

    def __post_init__(self) -> None:
        with_secrets_hidden(vars(self))  # so that no error repeats them

    def as_dict(self) -> JsonObject:
        return dict(vars(self))

    def as_stored(self) -> JsonObject:
        """The settings as a result has them: objects by their names, and no large table."""
        plain = with_secrets_hidden({key: _as_text(value) for key, value in vars(self).items()})
        if isinstance(self.weights, str) and len(self.weights) > LONGEST_TABLE:
            digest = hashlib.sha256(self.weights.encode()).hexdigest()[:16]
            plain["weights"] = f"a large table with the digest {digest}"
        return plain

    @property
    def is_outside(self) -> bool:
        """Whether the game is an outside environment, and not one that a designer poses."""
        return _is_outside(self.game)

    @property
    def files(self) -> Files:
        files = Files(*(getattr(self, key) for key in Files._fields))
        return files if table_to_read(self.weights) else files._replace(weights=None, agents=None)

    @property
    def draws_among_real_names(self) -> bool:
        """Whether the results could be mistaken for an accusation."""
        named_alone = self.values is not None and self.structure is None
        return named_alone and isinstance(parse_coalitions(self.coalitions), int | str)


# What a stored run means by a setting that it leaves out.
USUAL = {each.name: each.default for each in settings_of(RunConfig)} | {"warm_up": 0}


def _groups_text(groups: Sequence[Sequence[object]]) -> str:
    """Names that the short form would misread are written in JSON."""
    members = [member for group in groups for member in group]
    are_numbers = all(isinstance(member, Integral) and int(member) >= 0 for member in members)
    are_words = all(re.fullmatch(r"[\w.-]*[^\W\d_][\w.-]*", str(member)) for member in members)
    if not (are_numbers or (are_words and len(members) > 1)):
        return json.dumps([[m if type(m) is int and m >= 0 else str(m) for m in g] for g in groups])
    text = "/".join(",".join(map(str, group)) for group in groups)
    return f"[[{text}]]" if text.isdigit() else text


def with_secrets_hidden(settings: JsonObject) -> JsonObject:
    specs = {key: settings[key] for key in SPECS if isinstance(settings.get(key), str)}
    return settings | {
        key: (population_without_secrets if key == "population" else spec_without_secrets)(spec)
        for key, spec in specs.items()
    }


def told_apart(combinations: list[JsonObject]) -> list[JsonObject]:
    """Settings that differ only in their secrets get numbers, as in `password=***2`."""
    counts, numbered = Counter[str](), []
    for settings in combinations:
        counts[repr(settings)] += 1
        number = counts[repr(settings)]
        hidden = [key for key in SPECS if HIDDEN in str(settings.get(key))] if number > 1 else []
        numbered.append(
            settings | {k: settings[k].replace(HIDDEN, f"{HIDDEN}{number}", 1) for k in hidden}
        )
    return numbered


def _is_outside(game: object) -> bool:
    return not (isinstance(game, str) and game in KINDS)


def _is_group(group: object) -> bool:
    return isinstance(group, list | tuple) and len(group) > 0


def parse_coalitions(given: Any) -> Coalitions:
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


def _as_text(setting: object) -> object:
    """Objects given in Python go into a result by name, as the command would have them."""
    if setting is None or isinstance(setting, str | int | float):
        return setting
    if isinstance(setting, list | tuple) and all(isinstance(part, str) for part in setting):
        return "+".join(setting)
    if isinstance(setting, CoalitionStructure):
        return _groups_text(setting.groups)
    if isinstance(setting, Mapping):
        return json.dumps({str(name): _as_text(player) for name, player in setting.items()})
    if hasattr(setting, "__qualname__"):
        return f"{setting.__module__}:{setting.__qualname__}"
    return repr(setting)
