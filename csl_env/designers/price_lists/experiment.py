"""What both designers share: trials of anonymous price lists, and the weights that they show."""

from abc import abstractmethod
from collections import deque
from collections.abc import Iterable, Sequence
from typing import ClassVar

import numpy as np

from csl_env.designers.price_lists import pace
from csl_env.designers.price_lists.evidence import PRIOR, SMALL, Bounds, Intervals, Sums
from csl_env.designers.price_lists.guess import LATER_TRIALS, Guesser
from csl_env.designers.price_lists.trial import Trial
from csl_env.designers.trials import lens
from csl_env.designers.trials.base import Offer, Trials
from csl_env.designers.trials.features import Features
from csl_env.designers.trials.recent import Notes, RecentPlay
from csl_env.model.preferences import groups_of
from csl_env.support.arrays import Bools, Floats, Ints
from csl_env.support.checks import InputError, brief_list, real_number, strict_probability
from csl_env.support.storage import JsonObject

MOST_TRIALS = 10_000  # unless `max_games` is given
MOST_LISTED = 30  # agents, among whom the findings list every weight
SOME_RESPONSE = 3  # of all choosers together, in standard deviations


class PriceLists(Trials):
    """A subclass takes its options in `__init__`, and says what it makes of the intervals."""

    deviations = 5
    per_agent = sets_prices = holds_questions = True
    uses_placebos: ClassVar[bool] = False

    prior: ClassVar[float] = PRIOR
    habit_charge: ClassVar[float] = 2  # it keeps learners exploring
    scales: Sequence[float] = (1,)  # of the gifts of each size

    def __init__(self, confidence: float, precision: float | None) -> None:
        self.level = strict_probability("confidence", confidence)
        self.precision = None if precision is None else real_number("precision", precision)

    def options(self) -> JsonObject:
        """As the record's settings have them."""
        return {"confidence": self.level, "precision": self.precision}

    def begin(self, settings: JsonObject, features: Features) -> None:
        n = features.n_agents
        self.names: list[str] = settings["agents"]
        self._settings, self._features = settings, features
        self.status, self.reason, self.games = "running", None, 0
        self.hold = settings["hold"] or pace.FIRST_HOLD
        self.labels, self.settled = np.arange(n), np.zeros(n, dtype=bool)
        self.totals = Sums.zeros(len(self.scales), n)
        self.reads_observations = lens.most_directions(features) > 0
        self.others: Bools = ~np.eye(n, dtype=bool)
        self._waiting = self.others  # the pairs that need more trials
        self._unscored: deque[Trial] = deque(maxlen=1 + LATER_TRIALS)
        self._review, self._count = pace.HoldReview(), 0
        self._offer: Offer | None = None
        self._stored_lens: JsonObject | None = None
        self._latest: tuple[JsonObject, Sums, Bounds] | None = None
        self._signs: Floats = np.zeros((n, n))

    # What a subclass writes

    @abstractmethod
    def decide(self, bounds: Bounds, totals: Sums, play: RecentPlay) -> JsonObject:
        """The decisions that these totals allow, for the ledger."""

    @abstractmethod
    def next_sizes(self, sizes: Ints, bounds: Bounds, totals: Sums, decisions: JsonObject) -> Ints:
        """Of each pair's gifts in the next trial, from those in the present one."""

    @abstractmethod
    def take_in(self, decisions: JsonObject) -> None: ...

    @abstractmethod
    def decisions(self) -> JsonObject:
        """All of them so far, for a summary."""

    @abstractmethod
    def signs(self) -> Floats:
        """Positive for the pairs to join, the surest highest, and negative for rivals."""

    @abstractmethod
    def claims(self, is_done: bool) -> dict[str, str]: ...

    def undecided(self, bounds: Bounds) -> Bools:
        """The pairs that need more trials, however narrow their intervals are."""
        return np.zeros_like(self.others)

    # What users read

    def findings(self) -> JsonObject:
        claims = self.claims(self.status == "done") if self.games else None
        found: JsonObject = {"claims": claims, "hold": self.hold, "trials": self._count}
        intervals = self.bounds(self.totals).intervals
        listed = is_known = self.others & ~np.isnan(intervals.weight)
        if len(listed) > MOST_LISTED:
            listed = is_known & ((intervals.low > 0) | (intervals.high < 0))
        found["weights"] = [
            [self.names[y], self.names[x], *(round(each.item(y, x), 4) for each in intervals)]
            for y, x in np.argwhere(listed).tolist()
        ]
        if self.precision is not None and (is_known == self.others).all():
            found["weights_found"] = [row[:3] for row in found["weights"]]
        return found

    def settled_pairs(self) -> int:
        return int(np.count_nonzero(self.others & ~self._waiting))

    def bounds(self, totals: Sums) -> Bounds:
        return Bounds(totals, self.level, self.scales, self.prior)

    def intervals(
        self, n_agents: int, scores: Iterable[JsonObject], since: float, until: float
    ) -> Intervals:
        """From the trials that lie wholly in this range of games."""
        totals = Sums.zeros(len(self.scales), n_agents)
        for each in scores:
            if since <= each["since"] and each["until"] <= until:
                totals = totals.plus(each)
            elif "sums" in each and since < each["until"] and until > 0:
                raise InputError(
                    f"only the total of the first {each['until']:,} games is left, as this run "
                    "has outlived its record. Give a range that has all or none of them"
                )
        return self.bounds(totals).intervals

    def too_wide(self, bounds: Bounds) -> Bools:
        """The pairs whose intervals do not have the precision yet."""
        if self.precision is None:
            return np.zeros_like(self.others)
        return self.others & ~(bounds.intervals.reach < self.precision)

    def pair_names(self, pairs: Bools) -> str:
        listed = np.argwhere(np.triu(pairs | pairs.T)).tolist()
        return brief_list([f"{self.names[x]} and {self.names[y]}" for x, y in listed])

    def kept_apart(self) -> Bools:
        """The pairs with a positive weight, who are not joined because that would join rivals."""
        return (self._signs > 0) & (self.labels[:, None] != self.labels)

    # What the record calls

    def offer(self) -> Offer:
        self._offer = self._offer or self._unscored[-1].offer(self.scales, self.habit_charge)
        return self._offer

    def is_ignored(self) -> bool:
        own, squares = (each[0].trace() for each in (self.totals.own, self.totals.squares))
        return bool(max(own / np.sqrt(squares + 1e-9), self.totals.response.max()) < SOME_RESPONSE)

    def conclude(self, play: RecentPlay, notes: Notes) -> JsonObject:
        entry: JsonObject = {"begins": play.clock, "hold": self.hold}
        if not self._unscored:
            return entry | self._first_terms(play)
        present = self._unscored[-1]
        entry |= {"sizes": present.terms["sizes"], "observed": present.observed}
        if len(self._unscored) <= LATER_TRIALS:
            return entry
        trial, guesser = self._unscored[0], Guesser(play, notes, self._features)
        guess = guesser.guess()
        scores = trial.scores(guess, until=self._unscored[1].terms["games"])
        guesser.learn(trial.own_lists, is_outdated=trial.hold != self.hold)
        totals, bounds = self._with(scores)
        decisions = self.decide(bounds, totals, play)
        if self._review.is_too_short(totals, richness=1 + trial.observed * (guess.shape[1] - 1)):
            entry["hold"] *= 2
        return entry | {
            "scores": scores,
            "decisions": decisions,
            "sizes": self.next_sizes(present.sizes, bounds, totals, decisions).tolist(),
            "observed": pace.next_observed(present.observed, guess),
        }

    def _with(self, scores: JsonObject) -> tuple[Sums, Bounds]:
        """The copy that concludes a trial also hears its entry, and computes these only once."""
        if self._latest is None or self._latest[0] is not scores:
            totals = self.totals.plus(scores)
            self._latest = scores, totals, self.bounds(totals)
        return self._latest[1:]

    def _first_terms(self, play: RecentPlay) -> JsonObject:
        most = lens.most_directions(self._features)
        fitted = lens.fitted(play.moments(), most) if most else None
        sizes = np.full(self.others.shape, SMALL).tolist()
        observed = pace.first_observed(lens.Lens(fitted).depth if fitted else 1)
        return {"sizes": sizes, "lens": fitted, "observed": observed}

    def hear(self, entry: JsonObject) -> None:
        if not self._unscored:
            self._stored_lens = entry["lens"]
            self.lens = lens.Lens(entry["lens"]) if entry["lens"] else None
            self.reads_observations = self.lens is not None
        if "scores" in entry:
            self._hear_scores(entry["scores"], entry["decisions"])
        is_too_long = entry["hold"] > max(self.hold, pace.LONGEST_HOLD)
        if entry["hold"] != self.hold and not is_too_long:
            self.hold, self._review = entry["hold"], pace.HoldReview()
        depth = self.lens.depth if self.lens else 1
        self._unscored.append(Trial(entry, self._settings["seed"], self._features, depth))
        self._offer, self._count = None, entry.get("trial", self._count + 1)
        self._end_if_due(is_too_long)

    def _hear_scores(self, scores: JsonObject, decisions: JsonObject) -> None:
        self.totals, bounds = self._with(scores)
        if self._unscored and self._unscored[0].hold == self.hold:
            self._review.add(scores)
        self.take_in(decisions)
        signs = self.signs()
        if not np.array_equal(signs, self._signs):
            self._signs, self.labels[:] = signs, groups_of(signs).labels
        self._waiting = self.undecided(bounds) | self.too_wide(bounds)

    def _end_if_due(self, is_too_long: bool) -> None:
        waiting = self._waiting
        self.settled[:] = ~(waiting | waiting.T).any(axis=0)
        if not waiting.any():
            self.finish()
        elif is_too_long:
            choosers = np.flatnonzero(waiting.any(axis=1)).tolist()
            names = brief_list([self.names[y] for y in choosers])
            self.end(
                f"these agents did not respond to money in trials of up to {self.hold:,} steps: "
                f"{names}"
            )
        elif self._settings["max_games"] is None and self._count > MOST_TRIALS:
            self.end(f"the budget of {MOST_TRIALS:,} trials is spent")

    def finish(self) -> None:
        super().finish()
        self._waiting = np.zeros_like(self.others)

    def summary(self) -> list[JsonObject]:
        """All scores in one entry. The last trials, which are not scored yet, never will be."""
        if not self._unscored:
            return []
        until, sums = self._unscored[0].terms["games"], np.array(self.totals).tolist()
        scores = {"since": 0, "until": until, "sums": sums}
        terms = self._unscored[-1].terms | {"hold": self.hold, "lens": self._stored_lens}
        return [terms | {"scores": scores, "decisions": self.decisions()}]
