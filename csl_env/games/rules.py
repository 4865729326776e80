"""The settings under which a kind of game is played."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csl_env.games.gadget import BERTRAND, BRAESS, PRISONERS_DILEMMA, Gadget
from csl_env.games.kind import Kind
from csl_env.games.kinds import KINDS
from csl_env.model.config import WORDS, Config
from csl_env.model.preferences import Preferences, WeightMatrix, checked_weights, random_weights
from csl_env.model.structure import CoalitionStructure
from csl_env.support.arrays import Floats, Ints
from csl_env.support.checks import InputError, MisfitError, one_of
from csl_env.support.specs import look_up, read_options

GADGETS = {"prisoners-dilemma": PRISONERS_DILEMMA, "braess": BRAESS, "bertrand": BERTRAND}


class Rules:
    """Everything about a run's games that stays fixed. Designers get only the `kind`."""

    offers_money = False  # whether a gift may have a negative cost

    def __init__(
        self, config: Config, weights: ArrayLike | None = None, side_payments: bool = False
    ) -> None:
        """`weights` are those that have been read from the config's file."""
        game = one_of("game", config.game, KINDS)
        self.kind: Kind = replace(
            KINDS[game], switching_cost=config.switching_cost, side_payments=side_payments
        )
        self.reward_sharing = config.reward_sharing
        if config.gadget is not None:
            self.kind = self.kind.with_gadget(_as_gadget(config.gadget))
        if one_of("kind of bids", config.bids, ("discrete", "continuous")) == "continuous":
            self.kind = self.kind.with_continuous_bids()
        self.has_own_gadget = self.kind.gadgets == KINDS[game].gadgets  # the game's, and no other
        self.gadgets, self.n_actions = self.kind.gadgets, self.kind.n_actions
        self.observe = _observed_words(str(config.observe), self.kind)
        given: Any = config.weights if weights is None else weights
        if given is not None and not self.gadgets:
            raise MisfitError("weights do not fit auctions, in which a coalition hands an item on")
        if given is not None and self.reward_sharing != 1:
            raise MisfitError("give either weights or reward_sharing, not both")
        is_plain = given is None or (isinstance(given, str) and given == "random")
        self.weights: Floats | str | None = given if is_plain else checked_weights(given)
        if isinstance(self.weights, np.ndarray) and self.weights.min() < 0:
            i, j = np.argwhere(self.weights < 0)[0]
            raise MisfitError(
                f"weights must be finite and not negative in the {game} game, but entry ({i}, {j}) "
                f"is {self.weights[i, j]}. Outside environments take negative ones"
            )

    @property
    def highest_weight(self) -> float:
        """A bound on the weight that any agent gives to another's payoff."""
        if isinstance(self.weights, np.ndarray):
            return max(1.0, float(self.weights.max()))
        return self.reward_sharing

    def require_whole_coalitions(self, player: str) -> None:
        if self.weights is not None:
            raise MisfitError(
                f"{player} acts for a whole coalition, whose members differ under weights"
            )

    def with_money(self, offered: bool) -> "Rules":
        """The same rules, with or without room in the observations for gifts that pay the giver."""
        rules = copy(self)
        rules.offers_money = offered
        return rules

    def draw_weights(self, labels: Ints, seed: int) -> Floats | None:
        """The matrix of weights for these coalitions; with rows of `labels`, one for each row."""
        if not isinstance(self.weights, str):
            return self.weights
        return random_weights(labels, seed)

    def preferences(
        self, structure: CoalitionStructure, matrix: Floats | None = None
    ) -> Preferences:
        if matrix is None:
            return Preferences(structure, self.reward_sharing)
        return WeightMatrix(structure, matrix)


def _observed_words(given: str, kind: Kind) -> tuple[str, ...]:
    words = {one_of("word of observe", word, WORDS) for word in given.replace(",", " ").split()}
    if not kind.gadgets and words != {"allies"}:
        raise MisfitError(
            f"in the {kind.name} game, observe can only be allies, not {given!r}: a bidder has no "
            "partner, and sees what its coalition knows"
        )
    if "weight" in words and "allies" not in words:
        raise MisfitError("the weight of a partner's payoff reveals allies: add allies to observe")
    return tuple(word for word in WORDS if word in words)


def _as_gadget(given: Any) -> Gadget:
    label = getattr(given, "__name__", given)
    given, options = look_up("gadget", given, GADGETS) if isinstance(given, str) else (given, "")
    if callable(given):
        given = given(**read_options(label, given, options))
    elif options:
        raise InputError(f"{label!r} takes no options; only a function that makes a gadget can")
    return given if isinstance(given, Gadget) else Gadget(given)
