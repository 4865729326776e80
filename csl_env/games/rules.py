"""The settings under which a kind of game is played."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from csl_env.checks import InputError, one_of, real_number
from csl_env.games.gadget import BRAESS, PRISONERS_DILEMMA, Gadget
from csl_env.games.kinds import KINDS, Kind
from csl_env.preferences import Preferences
from csl_env.specs import look_up, read_options
from csl_env.structure import CoalitionStructure

GadgetLike = Gadget | ArrayLike | str
GADGETS = {"prisoners-dilemma": PRISONERS_DILEMMA, "braess": BRAESS}


class Rules:
    """Everything about a run's games that stays fixed. Designers get only the `kind`."""

    def __init__(
        self,
        game: str,
        *,
        gadget: GadgetLike | None = None,
        switching_cost: float = 0,
        reward_sharing: float = 1,
        bids: str = "discrete",
    ) -> None:
        cost = real_number("switching_cost", switching_cost)
        self.kind: Kind = replace(KINDS[one_of("game", game, KINDS)], switching_cost=cost)
        self.reward_sharing = real_number("reward_sharing", reward_sharing)
        if gadget is not None:
            self.kind = self.kind.with_gadget(_as_gadget(gadget))
        if one_of("kind of bids", bids, ("discrete", "continuous")) == "continuous":
            self.kind = self.kind.with_continuous_bids()
        self.gadgets, self.n_actions = self.kind.gadgets, self.kind.n_actions

    def preferences(self, structure: CoalitionStructure) -> Preferences:
        return Preferences(structure, self.reward_sharing)


def _as_gadget(given: Any) -> Gadget:
    label = getattr(given, "__name__", given)
    given, options = look_up("gadget", given, GADGETS) if isinstance(given, str) else (given, "")
    if callable(given):
        given = given(**read_options(label, given, options))
    elif options:
        raise InputError(f"{label!r} takes no options; only a function that makes a gadget can")
    return given if isinstance(given, Gadget) else Gadget(given)
