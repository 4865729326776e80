"""Measures how much agents share, by the highest price at which each still gives."""

from collections.abc import Generator, Iterator

import numpy as np

from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.plans import Asking, Plan
from csl_env.games.gadget_kinds import round_robin
from csl_env.games.kinds import games_with
from csl_env.games.stage import MAX_BENEFIT
from csl_env.support.arrays import Bools, Ints
from csl_env.support.checks import MAX_ENV_AGENTS, real_number, whole_number

Search = Generator[tuple[Ints, float], bool, None]  # it yields receivers and a price


class PriceSearch(Designer):
    """Finds each weight to within `precision`, from gifts at a price. It sees who deviated.

    A price is a gift's cost over its benefit, so an agent gives if its weight is above the price.
    Each question is held for `repeats` games, and the majority of the later half answers it.
    """

    fits = games_with("gadgets")
    per_agent = sets_prices = True
    max_agents = MAX_ENV_AGENTS

    def __init__(self, precision: float = 0.05, repeats: int = 1) -> None:
        self._precision = real_number("precision", precision, 1e-6, 0.5)
        self._repeats = whole_number("repeats", repeats, 1)
        self._found: dict[tuple[int, int], float] = {}
        self._contradictions = 0

    def default_budget(self) -> int:
        return self._repeats * super().default_budget()

    def plan(self) -> Plan:
        if self.kind.switching_cost > MAX_BENEFIT * self._precision:
            self.give_up("the switching cost alone is a higher price than the precision")
        for candidates in self._phases():
            searches = {y: self._search(y, others) for y, others in candidates.items()}
            asked = {y: question for y in searches if (question := next(searches[y], None))}
            while asked:
                gave = yield from self._ask(asked)
                asked = {y: new for y in asked if (new := _reply(searches[y], gave[y]))}
        if self._contradictions:
            self.give_up(
                f"{self._contradictions} searches led to an agent who then got no gift, so the "
                "play is noisy, and the weights may be off. More repeats may help"
            )

    def _phases(self) -> Iterator[dict[int, Ints]]:
        """Each chooser's candidates. A pair has one seat, so its two directions take turns."""
        agents = np.arange(self.n_agents)
        if self.kind.max_degree > 1:
            yield {y: agents[:y] for y in range(self.n_agents)}
            yield {y: agents[y + 1 :] for y in range(self.n_agents)}
            return
        for pairs in round_robin(self.n_agents):
            for turned in (pairs, pairs[:, ::-1]):
                yield {pair.item(1): pair[:1] for pair in turned}

    def _search(self, chooser: int, others: Ints) -> Search:
        lowest = self._precision
        while len(others) and (yield others, lowest):
            suspect = yield from self.bisect(others, lambda half: (half, lowest))  # type: ignore[arg-type,return-value,misc]
            others = others[others > suspect]  # the bisection has cleared those before it
            if not (yield suspect[None], lowest):
                self._contradictions += 1
                continue
            low, high = lowest, 1.0
            while high - low > self._precision:
                price = (low + high) / 2
                low, high = (price, high) if (yield suspect[None], price) else (low, price)
            self._found[chooser, int(suspect)] = (low + high) / 2
            self.merge(chooser, suspect)

    def _ask(self, asked: dict[int, tuple[Ints, float]]) -> Asking[Bools]:
        receivers, prices = zip(*asked.values(), strict=True)
        counts = [*map(len, receivers)]
        pairs = np.column_stack([np.concatenate(receivers), np.repeat([*asked], counts)])
        costs = MAX_BENEFIT * np.repeat(prices, counts) - self.kind.switching_cost
        game, answers = self.gift(pairs, costs, MAX_BENEFIT), []
        for _ in range(self._repeats):
            answers.append((yield game))
        return np.mean(answers[self._repeats // 2 :], axis=0) > 0.5

    def findings(self) -> dict[str, object]:
        found = sorted(self._found.items())
        limits = (
            f"If the agents play best responses and no answer slips, each weight up to 1 is right "
            f"to within {self._precision:g}. A weight that is found that close to 1 means 1 or "
            "more. A weight below the precision is taken for 0, so such allies are missed."
        )
        return {
            "weights_found": [
                [self.name_of(y), self.name_of(x), weight] for (y, x), weight in found
            ],
            "precision": self._precision,
            "limits": None if self.kind.side_payments else limits,
        }


def _reply(search: Search, gave: bool) -> tuple[Ints, float] | None:
    try:
        return search.send(gave)
    except StopIteration:
        return None
