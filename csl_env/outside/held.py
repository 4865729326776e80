"""A designer of our gadget games in an outside environment. Each held question is one trial."""

import zlib

import numpy as np

from csl_env.designers import Designer, check_designer
from csl_env.designers.machinery.dialogue import DesignerSpec, Dialogue
from csl_env.designers.machinery.findings import findings_of
from csl_env.designers.trials.base import Offer, Trials
from csl_env.designers.trials.features import Features
from csl_env.designers.trials.recent import KEPT, Notes, RecentPlay
from csl_env.games.product import GadgetGame
from csl_env.games.rules import Rules
from csl_env.model.config import Config
from csl_env.support.arrays import Floats
from csl_env.support.checks import MisfitError
from csl_env.support.seeding import Stream, generator
from csl_env.support.storage import JsonObject

GIFT_COST, GIFT_BENEFIT = 1, 2  # where a question sets no price
MARGIN = 0.1  # by which a marked share must rise from 0. It shrinks to nothing at a half
OTHER_QUESTIONS = (
    "the designer's plan no longer asks the questions that its record answers. Its code has "
    "changed, or it uses other randomness than self.rng"
)


def held_spec(
    designer: str | type[Designer], options: JsonObject, settings: JsonObject
) -> DesignerSpec:
    """The designer poses a normal-form game of gifts, which become side payments."""
    config = Config(designer=designer, hold=settings["hold"], max_games=settings["max_games"])
    kind, names = Rules(config, side_payments=True).kind, settings["agents"]
    return check_designer(config, kind, len(names), names, options)


class HeldQuestions(Trials):
    """A random part of each chooser's actions is *marked*, and stands for making the gift.

    In a directed game the second agent of a pair chooses. In any other, the first one does.
    """

    deviations = 10

    def __init__(self, spec: DesignerSpec, seed: int, features: Features) -> None:
        self.features, self._dialogue = features, Dialogue(spec, seed)
        self.algorithm = self._designer = self._dialogue.designer
        self.games, self.hold = 0, spec.hold or 1
        self.labels, self.settled = self._dialogue.labels, self._dialogue.settled
        self._rng = generator(seed, Stream.MARKS)
        self._entries: list[JsonObject] = []
        self._take_question()

    def offer(self) -> Offer:
        return self._offer

    def conclude(self, play: RecentPlay, notes: Notes) -> JsonObject:
        """A chooser has deviated if its marked share in the later half is clearly above before."""
        recent = play.shares([2 * KEPT - 4])[0]
        entry: JsonObject = {"shares": np.fmax(recent, 0).round(4).tolist()}
        if self._entries:
            marked = self.features.by_agent(self._marks * play.shares([2 * KEPT - 1])[0])
            deviated = self._choosers & (marked > self._before + MARGIN * (1 - 2 * self._before))
            entry |= {"question": self._question, "deviated": np.flatnonzero(deviated).tolist()}
        return entry

    def hear(self, entry: JsonObject) -> None:
        if self._entries:
            if entry["question"] != self._question:
                self.end(OTHER_QUESTIONS)
                return
            deviated = np.isin(np.arange(self.features.n_agents), entry["deviated"])
            self._dialogue.tell_held(deviated, entry["games"])
            self._take_question()
        self._entries.append({key: entry[key] for key in entry.keys() & _KEPT})
        if not self.done:
            self._mark(np.array(entry["shares"]))
            self._offer = self._priced()

    def summary(self) -> list[JsonObject]:
        return self._entries.copy()

    def set_games(self, games: int) -> None:
        super().set_games(games)
        self._dialogue.set_games(games)

    def end(self, reason: str) -> None:
        super().end(reason)
        self._dialogue.end(reason)

    def findings(self) -> JsonObject:
        return findings_of(self._dialogue)

    def settled_pairs(self) -> int:
        n, unsettled = len(self.settled), len(self.unsettled)
        return n * (n - 1) - unsettled * (unsettled - 1)

    def _take_question(self) -> None:
        self.status, self.reason = self._designer.status, self._designer.reason
        if self.done:
            return
        repetition = self._dialogue.repetition
        if repetition is None:
            raise MisfitError(
                "in an outside environment, agents need time to respond to each question: use "
                "follow-the-money or revealed-weights, or give hold, such as 512"
            )
        game = repetition.next_game()
        assert isinstance(game, GadgetGame)
        if game.stand_in:
            raise MisfitError(
                "a stand-in does not fit an outside environment, which has no default"
            )
        self._game, self.hold = game, repetition.total
        terms = game.agents, game.pairs, game.cost, game.benefit, game.fee
        self._question = zlib.crc32(repr([self.hold, *(t.tolist() for t in terms)]).encode())

    def _mark(self, shares: Floats) -> None:
        """In each part of an action, mark choices that hold at most half of the recent play."""
        features, marked = self.features, []
        for part in np.split(shares, features.part_sizes.cumsum()[:-1]):
            order = self._rng.permutation(len(part))
            # The choice at which the shares pass a half divides the others. The longer side wins.
            middle = int(np.searchsorted(part[order].cumsum(), part.sum() / 2 + 1e-3, "right"))
            middle = middle if middle < len(part) else len(part) // 2
            chosen = max(order[:middle], order[middle + 1 :], key=len)
            marked.append(np.isin(np.arange(len(part)), chosen))
        parts = features.by_agent(features.uniform)
        self._marks = np.concatenate(marked) / parts[features.owners]
        self._before = features.by_agent(self._marks * shares)

    def _priced(self) -> Offer:
        """A chooser pays once for a marked action, and each real receiver gets the benefit."""
        game, n = self._game, self.features.n_agents
        receivers, choosers = game.agents.T if game.directed else game.agents.T[::-1]
        costs = game.cost if game.priced else np.full(game.width, GIFT_COST)
        benefits = game.benefit if game.priced else np.full(game.width, GIFT_BENEFIT)
        fees = game.fee if game.priced else np.zeros(game.width)
        seats = np.bincount(choosers, minlength=n)
        amounts = np.diag(-np.bincount(choosers, costs, n) / np.maximum(seats, 1))
        amounts[receivers, choosers] = benefits if game.real is None else benefits * game.real
        self._choosers = seats > 0
        prices = amounts[:, self.features.owners] * self._marks
        return Offer(prices[..., None], fees=np.bincount(choosers, fees, n).astype(float))


_KEPT = {"shares", "question", "deviated", "games"}
