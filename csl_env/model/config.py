"""Every setting, declared once with its type, its limits and its help.

The environments' arguments follow from these classes. So do the command's options, a grid's keys
and a record's fields, through the lab's `RunConfig`. A setting whose value is a spec, a file or a
table is checked where it is read.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from os import PathLike
from typing import Annotated, Any

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike
from pydantic import ConfigDict, Field, PlainValidator, Strict, field_validator
from pydantic.dataclasses import dataclass

from csl_env.model.structure import Coalitions
from csl_env.support.checks import one_of
from csl_env.support.declaring import About, Checked

GAMES = ("normal-form", "congestion", "graphical", "auction", "designed-auction")
WORDS = ("allies", "partner", "last", "stakes", "weight")  # of `observe`
RENDER_MODES = ["ansi", "human", "rgb_array"]
GadgetLike = Any  # a name, a `Gadget`, or its table of payoffs

# The checks are built on first use, so that importing stays quick.
CHECKS = ConfigDict(
    extra="forbid",
    strict=False,
    allow_inf_nan=False,
    arbitrary_types_allowed=True,
    defer_build=True,
)
READ_LATER = PlainValidator(lambda given: given)
AMOUNT = Field(strict=True, ge=0)
PROBABILITY = Field(strict=True, ge=0, le=1)
COUNT = Field(strict=True, ge=1)


@dataclass(frozen=True, config=CHECKS)
class Config(metaclass=Checked):
    """The settings that environments, runs and studies share."""

    game: Annotated[Any, READ_LATER, About(f"One of {', '.join(GAMES)}.", written=str)] = (
        "normal-form"
    )
    _: KW_ONLY
    designer: Annotated[
        str | type[Any] | None,
        READ_LATER,
        About("Chooses the games. An episode is one run of it.", written=str | None),
    ] = None
    gadget: Annotated[
        GadgetLike | None,
        READ_LATER,
        About(
            "Other payoffs: bertrand, or your module:attribute.", written=str | None, only="ours"
        ),
    ] = None
    flip: Annotated[
        float,
        PROBABILITY,
        About("The probability that the designer sees a bit wrongly.", only="ours"),
    ] = 0.0
    switching_cost: Annotated[
        float, AMOUNT, About("Paid by each seat that leaves the default.", only="ours")
    ] = 0.0
    reward_sharing: Annotated[
        float, AMOUNT, About("The weight of allies' payoffs in a reward.")
    ] = 1.0
    max_games: Annotated[
        int | None, COUNT, About("The designer ends as undetermined after so many games.")
    ] = None
    fine: Annotated[
        float,
        AMOUNT,
        About("What an agent pays if the designer finds all its allies.", only="ours"),
    ] = 0.0
    bids: Annotated[
        str, Strict(), About("Either discrete, from a menu of three, or continuous.", only="ours")
    ] = "discrete"
    observe: Annotated[
        str | Sequence[str],
        About(f"What agents are shown; any of {', '.join(WORDS)}.", "WORD,...", str, "ours"),
    ] = "allies"
    wash_out: Annotated[
        int,
        AMOUNT,
        About("So many rounds against stand-ins, which then stay.", "ROUNDS", only="ours"),
    ] = 0
    hold: Annotated[
        int | None,
        COUNT,
        About("Each question is played so many times, and the majority answers it.", "GAMES"),
    ] = None
    weights: Annotated[
        ArrayLike | str | PathLike[str] | None,
        READ_LATER,
        About(
            "Entry (i, j) is the weight of j's payoff in i's reward: an n x n table, random, or a "
            "file with a labelled matrix or with the columns agent, other and weight.",
            written=str | None,
        ),
    ] = None

    @field_validator("*", mode="before")
    @classmethod
    def _python_numbers(cls, given: object) -> object:
        return given.item() if isinstance(given, np.generic) else given

    @field_validator("observe", mode="before")
    @classmethod
    def _words_as_text(cls, given: object) -> str:
        return ",".join(map(str, given)) if isinstance(given, list | tuple) else str(given)


@dataclass(frozen=True, kw_only=True, config=CHECKS)
class EnvConfig(Config):
    """The arguments of the five games' environments."""

    n_agents: Annotated[
        int | None, COUNT, About("How many agents; 6, or what the groups or values imply.")
    ] = None
    agents: Annotated[int | None, COUNT, About("Another name for n_agents.")] = None
    coalitions: Annotated[
        Coalitions,
        READ_LATER,
        About("Groups, a count, random-count or random-partition; drawn at each reset."),
    ] = "random-count"
    values: Annotated[
        ArrayLike | None, READ_LATER, About("For the auction game, an array of items by bidders.")
    ] = None
    max_cycles: Annotated[int, COUNT, About("The games of an episode without a designer.")] = 64
    directed_share: Annotated[
        float, PROBABILITY, About("The share of random games that use the directed gadget.")
    ] = 0.0
    bid_tolerance: Annotated[
        float, PROBABILITY, About("How far a truthful continuous bid may be from the value.")
    ] = 1e-5  # about a hundred steps of float32 near 1
    history: Annotated[bool, About("Whether observations end with the coalition's history.")] = (
        False
    )
    always_terminate: Annotated[bool, About("Whether an undetermined run terminates, too.")] = False
    render_mode: Annotated[
        str | None, About("One of ansi, human (prints the text) and rgb_array.")
    ] = None

    @field_validator("render_mode", mode="before")
    @classmethod
    def _known_mode(cls, mode: object) -> object:
        return mode and one_of("render_mode", mode, RENDER_MODES)


@dataclass(frozen=True, kw_only=True, config=CHECKS)
class VectorConfig(EnvConfig):
    """The arguments of the vector environment."""

    tables: Annotated[
        int, COUNT, About("How many copies there are. Row t * n_agents + i is agent i at table t.")
    ] = 1
    autoreset_mode: Annotated[
        AutoresetMode | str,
        READ_LATER,
        About("When a table that has ended is reset, as Gymnasium defines it."),
    ] = AutoresetMode.NEXT_STEP
