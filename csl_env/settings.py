"""The settings of games and environments, each with its default and its help."""

from dataclasses import dataclass, field, fields
from inspect import cleandoc
from textwrap import fill
from typing import Any

from numpy.typing import ArrayLike

from csl_env.checks import MAX_ENV_AGENTS, InputError, MisfitError, agent_count
from csl_env.games.kinds import KINDS
from csl_env.games.rules import WORDS, Rules
from csl_env.preferences import read_table, table_to_read
from csl_env.setup import Setup
from csl_env.structure import Coalitions


def setting(default: Any, meaning: str, metavar: str | None = None) -> Any:
    return field(default=default, metadata={"help": meaning, "metavar": metavar})


def described(settings: type) -> str:
    """The settings as the last section of the docstring of a function that takes them."""
    entries = (f"{each.name}: {each.metadata['help']}" for each in fields(settings))
    lines = (
        fill(entry, 96, initial_indent=" " * 4, subsequent_indent=" " * 8) for entry in entries
    )
    return "\n\nArgs:\n" + "\n".join(lines)


def joined_docs(*things: object) -> str:
    return "\n\n".join(cleandoc(thing.__doc__ or "") for thing in things)


@dataclass(frozen=True, kw_only=True)
class GameSettings:
    """The settings that environments, runs and studies share. The types are those of a command or a
    study file; Python may also give the objects themselves."""

    game: str = setting("normal-form", f"One of {', '.join(KINDS)}.")
    designer: str | None = setting(None, "Chooses the games. An episode is one run of it.")
    gadget: str | None = setting(None, "Other payoffs: bertrand, or your module:attribute.")
    flip: float = setting(0.0, "The probability that the designer sees a bit wrongly.")
    switching_cost: float = setting(0.0, "Paid by each seat that leaves the default.")
    reward_sharing: float = setting(1.0, "The weight of allies' payoffs in a reward.")
    max_games: int | None = setting(None, "The designer ends as undetermined after so many games.")
    fine: float = setting(0.0, "What an agent pays if the designer finds all its allies.")
    bids: str = setting("discrete", "Either discrete, from a menu of three, or continuous.")
    observe: str = setting(
        "allies", f"What agents are shown; any of {', '.join(WORDS)}.", "WORD,..."
    )
    wash_out: int = setting(0, "So many rounds against stand-ins, which then stay.", "ROUNDS")
    hold: int | None = setting(
        None, "Each question is played so many times, and the majority answers it.", "GAMES"
    )
    weights: str | None = setting(
        None,
        "Entry (i, j) is the weight of j's payoff in i's reward: an n x n table, random, or a file "
        "with a labelled matrix or with the columns agent, other and weight.",
    )

    def rules(self, weights: ArrayLike | None = None) -> Rules:
        """The checked rules. `weights` are those that have been read from the setting's file."""
        names = ("game", "gadget", "switching_cost", "reward_sharing", "bids", "observe")
        return Rules(
            **{name: getattr(self, name) for name in names},
            weights=self.weights if weights is None else weights,
        )


@dataclass(frozen=True, kw_only=True)
class EnvSettings(GameSettings):
    """The arguments of the five games' environments."""

    n_agents: int | None = setting(None, "How many agents; 6, or what the groups or values imply.")
    agents: int | None = setting(None, "Another name for n_agents.")
    coalitions: Coalitions = setting(
        "random-count", "Groups, a count, random-count or random-partition; drawn at each reset."
    )
    values: ArrayLike | None = setting(None, "For the auction game, an array of items by bidders.")
    max_cycles: int = setting(64, "The games of an episode without a designer.")
    directed_share: float = setting(0, "The share of random games that use the directed gadget.")
    bid_tolerance: float = setting(1e-5, "How far a truthful continuous bid may be from the value.")
    history: bool = setting(False, "Whether observations end with the coalition's history.")
    always_terminate: bool = setting(False, "Whether an undetermined run terminates, too.")
    render_mode: str | None = setting(None, "One of ansi, human (prints the text) and rgb_array.")

    def setup(self) -> Setup:
        n_agents = agent_count(self.n_agents, self.agents)
        table = table_to_read(self.weights)
        matrix = None if table is None else read_table(table, n_agents)[1]
        setup = Setup.of(
            self.rules(matrix),
            self.coalitions,
            n_agents,
            self.values,
            MAX_ENV_AGENTS,
            directed_share=self.directed_share,
            fine=self.fine,
        )
        if self.history and "allies" not in setup.rules.observe:
            raise MisfitError("the history reveals an agent's allies: add allies to observe")
        if self.designer is not None:
            return setup.with_designer(
                self.designer, self.flip, self.max_games, self.wash_out, self.hold
            )
        if self.flip or self.wash_out or self.hold is not None or self.max_games is not None:
            usual = setup.rules.kind.paper_designer
            raise InputError(
                f"hold, wash_out, flip and max_games need a designer, such as {usual!r}"
            )
        return setup
