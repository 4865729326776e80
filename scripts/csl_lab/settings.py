"""The settings of a run, as the command, Python and a study's grid give them."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike, fspath
from typing import Any

import numpy as np

from csl_env.checks import InputError, agent_count, one_of
from csl_env.games.kinds import KINDS
from csl_env.hiding import spec_without_secrets
from csl_env.preferences import checked_weights, table_to_read
from csl_env.sealed_bid import SealedBid
from csl_env.settings import GameSettings, setting
from csl_env.storage import JsonObject
from csl_env.structure import Coalitions, CoalitionStructure
from csl_lab.files.headers import columns_as_text
from csl_lab.files.inputs import Files

OUTSIDE_GAMES = {"sealed-bid": SealedBid}
DRAWN = (
    "The coalitions were drawn at random for this simulation. They say nothing about the real "
    "bidders. To set them, give a structure file."
)


LONGEST_TABLE = 10_000  # characters of weights that a record repeats

SPECS = "game", "designer", "population", "gadget", "wrapper"  # the settings that take options


@dataclass(frozen=True, kw_only=True)
class Settings(GameSettings):
    """The options of `csl learn`, which are also the keys of a study's grid."""

    game: str = setting(
        "normal-form",
        f"One of {', '.join([*KINDS, *OUTSIDE_GAMES])}, or a module:function that makes any "
        "PettingZoo environment.",
    )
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
    repeats: str | None = setting(
        None, "Which of repeated bids or weights counts: highest, lowest or last."
    )
    warm_up: int = setting(
        0,
        "Learners first practise so many rounds. In an outside environment these are steps, "
        "and without a payment the default is 20,000.",
        "ROUNDS",
    )
    wrapper: str | None = setting(
        None,
        "Wraps the parallel environment that your agents and networks play in.",
        "MODULE:FUNCTION",
    )

    payment: float | None = setting(
        None,
        "In an outside environment, the size of the designer's payments. By default it is five "
        "standard deviations of the warm-up's payoffs, or ten for a designer with a hold.",
    )

    def __post_init__(self) -> None:
        with_secrets_hidden(vars(self))  # so that no error repeats them

    def as_dict(self) -> JsonObject:
        return dict(vars(self))

    def as_record(self) -> JsonObject:
        """The settings as a record has them: objects by their names, and no large table."""
        plain = with_secrets_hidden({key: _as_text(value) for key, value in self.as_dict().items()})
        if isinstance(self.weights, str) and len(self.weights) > LONGEST_TABLE:
            digest = hashlib.sha256(self.weights.encode()).hexdigest()[:16]
            plain["weights"] = f"a large table with the digest {digest}"
        return plain

    @property
    def is_outside(self) -> bool:
        """Whether the game is an outside environment, and not one that a designer poses."""
        return not (isinstance(self.game, str) and self.game in KINDS)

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
        plain, options = {}, dict(options)
        options["agents"] = agent_count(options.pop("n_agents", None), options.get("agents"))
        for key, value in options.items():
            one_of("option", key, ["seed", *cls().as_dict()])
            if isinstance(value, PathLike):
                value = fspath(value)
            plain[key] = value.item() if isinstance(value, np.generic) else value
        groups, words, weights = map(plain.get, ("coalitions", "observe", "weights"))
        if not isinstance(groups, int | str | None):
            is_outside = cls(game=plain.get("game", cls.game)).is_outside
            plain["coalitions"] = _groups_as_text(groups, is_outside)
        if isinstance(words, list | tuple):
            plain["observe"] = ",".join(map(str, words))
        if not isinstance(weights, str | None):
            plain["weights"] = table_to_read(weights) or json.dumps(
                checked_weights(weights).tolist()
            )
        return cls(**plain | {"columns": columns_as_text(plain.get("columns"))})


def with_secrets_hidden(settings: JsonObject) -> JsonObject:
    specs = {key: settings[key] for key in SPECS if isinstance(settings.get(key), str)}
    return settings | {key: spec_without_secrets(spec) for key, spec in specs.items()}


def _groups_as_text(given: Any, is_outside: bool) -> str:
    """Groups as in 0,1/2. Only an outside environment can tell what its members stand for."""
    is_listed = isinstance(given, list | tuple) and given and all(map(_is_group, given))
    if not (is_outside and is_listed):
        structure = given if isinstance(given, CoalitionStructure) else CoalitionStructure(given)
        given = structure.groups
    text = "/".join(",".join(map(str, group)) for group in given)
    return f"[[{text}]]" if text.isdigit() else text


def _is_group(group: object) -> bool:
    return isinstance(group, list | tuple) and len(group) > 0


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
