"""`env.designer`: what users read of a designer's run in an outside environment."""

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from csl_env.designers import Designer, price_lists_of
from csl_env.designers.price_lists.experiment import PriceLists
from csl_env.designers.trials.base import Standing
from csl_env.model.structure import CoalitionStructure
from csl_env.outside.billing import Billing
from csl_env.support.checks import InputError, real_number
from csl_env.support.storage import JsonObject, require_version

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1  # of its pickle


class Saved(Standing):
    """A run as it stood when its designer was pickled."""

    def __init__(self, state: JsonObject) -> None:
        self._state, self.settings = state, state["settings"]
        self.status, self.reason, self.games = state["status"], state["reason"], state["games"]
        self.labels, self.settled = np.array(state["labels"]), np.array(state["settled"])
        self.hold, self.algorithm = state["hold"], state["algorithm"]

    @property
    def trials(self) -> Standing:
        return self

    def scores(self) -> Iterator[JsonObject]:
        return iter(self._state["scores"])

    def findings(self) -> JsonObject:
        return dict(self._state["findings"])

    def settled_pairs(self) -> int:
        return int(self._state["settled_pairs"])


class OutsideDesigner:
    """The type of `designer`, on a `CoalitionWrapper` and on `CoalitionRewards`.

    It shows the run of all copies as it stands, and its `repr` is one line of progress. A pickle or
    a copy of it keeps the run as it stood then.
    """

    __module__ = "csl_env"  # pickles name it by its public name

    def __init__(self, source: Billing | Saved, names: Sequence[Hashable]) -> None:
        self._source, self._names = source, names

    @property
    def status(self) -> str:
        """`running`, `done` or `undetermined`."""
        return self._source.trials.status

    @property
    def reason(self) -> str | None:
        """Why it is undetermined."""
        return self._source.trials.reason

    @property
    def done(self) -> bool:
        """Whether the run has ended, as `done` or as `undetermined`."""
        return self._source.trials.done

    @property
    def games(self) -> int:
        """The steps of all copies together since the warm-up."""
        return self._source.trials.games

    @property
    def max_games(self) -> int | None:
        """The budget of games, if one was given."""
        budget: int | None = self._source.settings["max_games"]
        return budget

    @property
    def hold(self) -> int:
        """The steps of the present trial."""
        return self._source.trials.hold

    @property
    def n_agents(self) -> int:
        """How many agents there are."""
        return len(self._names)

    @property
    def estimate(self) -> CoalitionStructure:
        """The groups that it has found so far."""
        return self._source.trials.estimate

    @property
    def unsettled(self) -> tuple[int, ...]:
        """The places of the agents who need more trials."""
        return self._source.trials.unsettled

    @property
    def confidence(self) -> None:
        """It is None, as no designer's confidence for single agents holds here."""

    @property
    def algorithm(self) -> Designer | None:
        """The `Designer` whose questions are held, such as your own. Price lists have none."""
        return self._source.trials.algorithm

    def findings(self) -> JsonObject:
        """The evidence so far, with the `claims` that it supports."""
        return self._source.trials.findings()

    def weights(self, since: float = 0, until: float | None = None) -> "pd.DataFrame":
        """A row for each ordered pair, with the columns `agent`, `other`, `weight`, `low` and
        `high`. It gives the weight of the other's payoff in the agent's reward, and its interval.
        While that has no ends, the weight is NaN.

        Args:
            since: Only the trials that began after so many games count.
            until: Only those count that had ended by then.
        """
        import pandas as pd

        since, trials = real_number("since", since), self._source.trials
        until = math.inf if until in (None, math.inf) else real_number("until", until, since)
        lists = price_lists_of(self._source.settings)
        if lists is None:
            raise InputError("only follow-the-money and revealed-weights give weights")
        if isinstance(trials, PriceLists) and (since, until) == (0, math.inf):
            intervals = lists.bounds(trials.totals).intervals
        else:
            intervals = lists.intervals(self.n_agents, self._source.scores(), since, until)
        pairs = (~np.eye(self.n_agents, dtype=bool)).nonzero()
        agents, others = ([self._names[place] for place in each.tolist()] for each in pairs)
        numbers = {name: each[pairs] for name, each in intervals._asdict().items()}
        return pd.DataFrame({"agent": agents, "other": others, **numbers})

    def __repr__(self) -> str:
        trials, n = self._source.trials, self.n_agents
        return (
            f"<{self._source.settings['designer']}: {trials.status}, {trials.games:,} games, hold "
            f"{trials.hold:,}, {trials.settled_pairs():,} of {n * (n - 1):,} pairs settled>"
        )

    def __getstate__(self) -> JsonObject:
        trials = self._source.trials
        return {
            "format_version": FORMAT_VERSION,
            "agents": list(self._names),
            "settings": self._source.settings,
            **{key: getattr(trials, key) for key in ("status", "reason", "games", "hold")},
            "labels": trials.labels.tolist(),
            "settled": trials.settled.tolist(),
            "settled_pairs": trials.settled_pairs(),
            "findings": trials.findings(),
            "scores": list(self._source.scores()),
            "algorithm": trials.algorithm,
        }

    def __setstate__(self, state: JsonObject) -> None:
        require_version("this pickle", state, FORMAT_VERSION)
        self._source, self._names = Saved(state), state["agents"]
