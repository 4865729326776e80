"""The run of `follow-the-money` in an outside environment: trials of anonymous price lists."""

import zlib
from collections import deque
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from csl_env.arrays import Bools, Floats, Ints
from csl_env.checks import brief_list
from csl_env.designers.machinery.certificate import percent
from csl_env.outside.features import Features
from csl_env.outside.play import Play
from csl_env.outside.price_lists import pace
from csl_env.outside.price_lists.evidence import Bounds, Scores
from csl_env.outside.price_lists.guess import LATER_TRIALS, Guesser
from csl_env.outside.trials import Offer, OwnDesigner, Trials
from csl_env.seeding import Stream
from csl_env.storage import JsonObject

HABIT_CHARGE = 2  # it keeps learners exploring
GIFT_AT_LEAST = 2  # what a gift is worth at the weight `least`, against the chooser's own list
MOST_TRIALS = 10_000  # unless `max_games` is given
NOT_LINEAR = (
    "the joined pairs are proved, but under a utility of your own nothing proves that the other "
    "pairs are strangers"
)


class Trial:
    """One trial's lists follow from the seed and its terms, so that every copy has the same."""

    def __init__(self, terms: JsonObject, labels: Ints, seed: int, features: Features) -> None:
        self.terms, self.hold, self.scales = terms, int(terms["hold"]), np.array(terms["scales"])
        self.labels, self._seed, self._features = labels.copy(), seed, features

    @cached_property
    def lists(self) -> Floats:
        """By receiver x and feature of a chooser y: the standard normal prices v[y, x]."""
        terms = [self.terms["begins"], self.hold, self.scales.tolist(), self.labels.tolist()]
        key = int(Stream.PRICES), zlib.crc32(repr(terms).encode()), self.terms["begins"]
        rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))
        return rng.standard_normal((self._features.n_agents, self._features.size), np.float32)

    @property
    def own_lists(self) -> Floats:
        return self.lists[self._features.owners, np.arange(self._features.size)]

    def offer(self) -> Offer:
        scales = (self.labels[:, None] != self.labels) * self.scales  # a closed pair has no gifts
        np.fill_diagonal(scales, 1)
        return Offer(self.lists * scales[:, self._features.owners], HABIT_CHARGE)

    def scores(self, guess: Floats) -> Scores:
        products = self._features.by_agent(self.lists * guess).T
        own, squares = products.diagonal(), self._features.by_agent(guess**2)
        return Scores(products, own, squares, self.scales * own, self.scales**2 * squares)


class PriceLists(OwnDesigner, Trials):
    """It offers users the attributes that a `Designer` has for them."""

    deviations = 5
    confidence = None  # for each agent; the claims have the one for the whole answer

    def __init__(self, settings: JsonObject, features: Features, names: Sequence[str]) -> None:
        self.features, self.n_agents, self._names = features, features.n_agents, names
        self._confidence, self._least = settings["confidence"], settings["least"]
        self._seed, self._is_linear = settings["seed"], settings["utility"] is None
        self._largest_scale = GIFT_AT_LEAST / self._least
        self.max_games: int | None = settings["max_games"]
        self.status, self.games = "running", 0
        self.reason: str | None = None
        self.hold = settings["hold"] or pace.FIRST_HOLD
        self.labels, self.settled = np.arange(self.n_agents), np.zeros(self.n_agents, dtype=bool)
        self._cleared: Bools = np.eye(self.n_agents, dtype=bool)
        self.totals = Scores.zeros(self.n_agents)
        self._joined: list[list[float]] = []  # rows of chooser, receiver, evidence and game
        self._unscored: deque[Trial] = deque(maxlen=1 + LATER_TRIALS)
        self._review, self._count = pace.HoldReview(), 0
        self._offer: Offer | None = None

    # What users read

    def findings(self) -> JsonObject:
        names = self._names
        proved = [
            {"chooser": names[int(y)], "receiver": names[int(x)], "evidence": won, "game": game}
            for y, x, won, game in self._joined
        ]
        found = {"claims": self._claims(), "hold": self.hold, "trials": self._count}
        return found | {"proved_pairs": proved}

    def _claims(self) -> dict[str, str] | None:
        if not self.games:
            return None
        level = percent(self._confidence)
        claims = {
            "proved": f"With probability {level}, no group holds agents whom no shared reward "
            "connects, whatever the learners share or do. This is about the sharing that passes "
            "through the wrapper."
        }
        if self.status == "done":
            claims["complete"] = (
                f"With the same probability, no agent gives a weight of {self._least:g} or more to "
                "the payoff of an agent in another group."
            )
        return claims

    # What the record calls

    def bounds(self, totals: Scores) -> Bounds:
        return Bounds(totals, self._confidence, self._largest_scale)

    def offer(self) -> Offer:
        self._offer = self._offer or self._unscored[-1].offer()
        return self._offer

    def conclude(self, play: Play, notes: Floats) -> JsonObject:
        first = np.full(self.n_agents, min(pace.FIRST_SCALE, self._largest_scale))
        scales = self._unscored[-1].scales if self._unscored else first
        entry: JsonObject = {"begins": play.clock, "hold": self.hold, "scales": scales.tolist()}
        if len(self._unscored) <= LATER_TRIALS:
            return entry
        trial, guesser = self._unscored[0], Guesser(play, notes, self.features)
        scores = trial.scores(guesser.guess())
        guesser.learn(trial.own_lists)
        totals = self.totals.plus(scores)
        entry |= {"scores": scores.as_json(), **self._decisions(totals)}
        entry["scales"] = pace.next_scales(scales, totals, self._largest_scale).tolist()
        if self._review.is_too_short(totals):
            entry["hold"] *= 2
        return entry

    def _decisions(self, totals: Scores) -> JsonObject:
        bounds, is_open = self.bounds(totals), self.labels[:, None] != self.labels
        joined = [
            [y, x, round(bounds.evidence.item(y, x), 3), self.games]
            for y, x in np.argwhere(bounds.joins() & is_open).tolist()
        ]
        cleared = bounds.clears(self._least) & is_open & ~self._cleared
        return {"joined": joined, "cleared": np.argwhere(cleared).tolist()}

    def hear(self, entry: JsonObject) -> None:
        if "scores" in entry:
            scores = Scores.from_json(entry["scores"])
            self.totals = self.totals.plus(scores)
            if self._unscored and self._unscored[0].hold == self.hold:
                self._review.add(scores)
            self._joined += entry["joined"]
            for y, x, *_ in entry["joined"]:
                self.labels[self.labels == self.labels[x]] = self.labels[y]
            for y, x in entry["cleared"]:
                self._cleared[y, x] = True
        is_too_long = entry["hold"] > max(self.hold, pace.LONGEST_HOLD)
        if entry["hold"] != self.hold and not is_too_long:
            self.hold, self._review = entry["hold"], pace.HoldReview()
        terms = {key: entry[key] for key in ("begins", "hold", "scales")}
        self._unscored.append(Trial(terms, self.labels, self._seed, self.features))
        self._offer, self._count = None, entry.get("trial", self._count + 1)
        self._end_if_due(is_too_long)

    def _end_if_due(self, is_too_long: bool) -> None:
        waiting = (self.labels[:, None] != self.labels) & ~self._cleared
        self.settled[:] = ~(waiting.any(axis=0) | waiting.any(axis=1))
        if not waiting.any() and self._is_linear:
            self.status = "done"
        elif not waiting.any():
            self.end(NOT_LINEAR)
        elif is_too_long:
            names = brief_list([self._names[y] for y in waiting.any(axis=1).nonzero()[0].tolist()])
            self.end(
                f"these agents did not respond to money in trials of up to {self.hold:,} steps: "
                f"{names}"
            )
        elif self.max_games is None and self._count > MOST_TRIALS:
            self.end(f"the budget of {MOST_TRIALS:,} trials is spent")

    def summary(self) -> list[JsonObject]:
        """All scores in one entry. The last trials, which are not scored yet, never will be."""
        if not self._unscored:
            return []
        decided = {"joined": self._joined, "cleared": np.argwhere(self._cleared).tolist()}
        terms = self._unscored[-1].terms | {"hold": self.hold}
        return [terms | {"scores": self.totals.as_json(), **decided}]

    def set_games(self, games: int) -> None:
        self.games = games

    def end(self, reason: str) -> None:
        self.status, self.reason = "undetermined", reason
