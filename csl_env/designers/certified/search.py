"""Corrects an estimate until no supposed strangers raise too many alarms.

No guarantee rests on it."""

import numpy as np

from csl_env.designers.audit.background import Background
from csl_env.designers.audit.group_search import BOLD, GroupSearch, fill
from csl_env.designers.audit.odds import (
    CONVINCED,
    DISMISSED,
    PATIENCE,
    SHYEST,
    Contrast,
    log_odds,
    win_share,
)
from csl_env.designers.audit.sequential import NO_PAIRS, SequentialTest, run_tests
from csl_env.designers.certified.contract import PairTally, Rate
from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.certificate import Certificate
from csl_env.designers.machinery.plans import Plan
from csl_env.support.arrays import Ints

SAMPLES = 40  # games at each width, when the background is measured
EMPTY_ROUNDS = 8  # of so many more games without pairs, at most
RETRIALS = 3  # of a pair that alarms more than other strangers
SATURATED = 0.6  # an alarm rate above which wider games show nothing new
QUIET_STREAK = 12  # games that padding must get through in silence
MAX_PADDING = 64
TRIES = 40
COLD_TRAILS = 3  # after so many searches without a new ally, alarms are taken for slips


class Search:
    """Works on a designer's estimate. With a `contract`, single pairs are judged by it; without,
    against controls."""

    def __init__(self, designer: Designer, contract: Certificate | None, turns: Ints) -> None:
        self._designer, self._labels, self._contract = designer, designer.labels, contract
        self._turns = turns  # how often each agent has led a test; some bidders never can
        self._vouched = np.arange(designer.n_agents)  # groups by the pairs tested on their own
        self.width = 1  # of the narrowest game in which allies seem to deviate
        self.background = Background()
        self.tally = PairTally()

    def blocks(self) -> list[Ints]:
        """Games that hold a pair from every two groups."""
        return self._designer.kind.cover(self.leaders_first(np.unique(self._labels)))

    def leaders_first(self, agents: Ints) -> Ints:
        shuffled = self._designer.rng.permutation(agents)
        return shuffled[np.argsort(-self._turns[shuffled], kind="stable")]

    def links(self) -> list[Ints]:
        """Each agent with its group's anchor."""
        members = np.flatnonzero(self._labels != np.arange(len(self._labels)))
        pairs = np.column_stack([members, self._labels[members]])
        return list(np.where(self._turns[members, None] > 0, pairs, pairs[:, ::-1])[:, None])

    def mend(self) -> Plan:
        designer = self._designer
        if self._contract:  # it judges the pairs, so the search needs only the rate of flipped bits
            self.background = Background()
            yield from run_tests(designer, map(self._sample, [NO_PAIRS] * SAMPLES))
        else:
            yield from run_tests(designer, [self._vouch(link) for link in self.links()])
        fruitless, measured = 0, None
        while fruitless < COLD_TRAILS:
            # Allies found since then no longer inflate the background.
            outdated = fruitless and self._changed_since(measured)
            if not self._contract and (measured is None or outdated):
                measured = self._labels.copy()
                yield from self._measure()
            before = self._labels.copy(), self.width
            # Among flipped bits, it takes more games to rule out shy allies.
            patience = round(PATIENCE * (1 + 2 * self.background.rate(0) / SHYEST))
            group_search = GroupSearch(
                self.background,
                width=self.width,
                find_padding=self.find_padding,
                patience=patience,
            )
            if self._contract:
                group_search = GroupSearch(
                    self.background, self._shyest(self._contract), judge=self.try_pair
                )
            yield from run_tests(designer, map(group_search.search, self.blocks()))
            yield from run_tests(designer, map(self._examine, group_search.suspects))
            if self.width != before[1]:
                fruitless, measured = 0, None
            elif np.array_equal(before[0], self._labels):
                fruitless += 1 if group_search.followed else COLD_TRAILS
            else:
                fruitless = 0
        if self._changed_since(measured):
            yield from self._measure()

    def try_outliers(self) -> Plan:
        """A contract must not explain away a few pairs who alarm more than other strangers."""
        designer = self._designer
        for _ in range(RETRIALS):
            pairs = [np.array(each.pairs) for each in self._outliers()]
            yield from run_tests(designer, map(self.try_pair, pairs))
        for each in self._outliers():
            x, y = map(designer.name_of, each.pairs[0])
            designer.give_up(
                f"agents {x} and {y} raised an alarm in {each.alarms} of {each.games} games, which "
                "is more than other strangers do, but no test shows that they are allies"
            )

    def _outliers(self) -> list[Rate]:
        return self.tally.outliers(self._labels, self.background.rate(self.width, margin=2))

    def _changed_since(self, labels: Ints | None) -> bool:
        return labels is None or not np.array_equal(labels, self._labels)

    def try_pair(self, pair: Ints) -> SequentialTest[bool]:
        """Whether the pair is allied; if so, its groups are merged."""
        x, y = pair[0].tolist()
        if self._labels[x] != self._labels[y]:
            if not (yield from self._trial(pair)):
                return False
            leader, other = sorted((x, y), key=lambda agent: -self._turns[self._labels[agent]])
            self._designer.merge(leader, other)
        return True

    def split_off(self, link: Ints) -> None:
        for agent in link[0].tolist():
            if self._labels[agent] != agent:
                self._labels[agent] = agent
                self._vouched[self._vouched == self._vouched[agent]] = -1
                self._vouched = np.where(
                    self._vouched < 0, np.arange(len(self._labels)), self._vouched
                )

    def play_alone(self, pair: Ints, padding: Ints) -> SequentialTest[bool]:
        alarm = yield fill(pair, padding, self.width)
        self.tally.record(pair.item(0), pair.item(1), alarm)
        return alarm

    def find_padding(self, block: Ints, width: int | None = None) -> SequentialTest[Ints | None]:
        """Pairs that fit into one game with the block, and raise no alarms of their own."""
        width = width or self.width
        if width == 1:
            return NO_PAIRS
        for _ in range(TRIES if width <= MAX_PADDING else 0):
            padding = self._companions(block, width)
            if padding is None:
                break
            for _ in range(QUIET_STREAK):
                if (yield padding):
                    break
            else:
                return padding
        return None

    @staticmethod
    def _shyest(contract: Certificate) -> float:
        """The least share of their chances that the contract lets allies take."""
        return min(BOLD, (contract.allies - contract.strangers) / (1 - contract.strangers))

    def _examine(self, suspect: Ints) -> SequentialTest[None]:
        if len(suspect) == 1:
            yield from self.try_pair(suspect)
            return
        seen = f"a game of {len(suspect)} pairs raises alarms while its halves are silent"
        # If no game of this width is quiet, it may be the width itself that causes the alarms.
        found = (yield from self.find_padding(suspect, len(suspect))) is not None
        if found and self._contract:
            self._designer.give_up(
                f"{seen}. Either allies lie low in narrow games, which breaks the contract, or "
                "strangers slip only in wide ones, which it allows"
            )
        if not found and not self._contract:
            self._designer.give_up(f"{seen}, and no quiet pairs are left to fill such a game with")
        if found and len(suspect) > self.width:
            self.width, self.tally = len(suspect), PairTally()

    def _vouch(self, link: Ints) -> SequentialTest[None]:
        x, y = link[0]
        if self._vouched[x] != self._vouched[y] and not (yield from self._trial(link)):
            self.split_off(link)

    def _trial(self, pair: Ints) -> SequentialTest[bool]:
        padding = yield from self.find_padding(pair)
        if padding is None:
            return False
        judge = self._by_contract if self._contract else self._by_controls
        if allied := (yield from judge(pair, padding)):
            x, y = pair[0]
            self._vouched[self._vouched == self._vouched[y]] = self._vouched[x]
        return allied

    def _by_contract(self, pair: Ints, padding: Ints) -> SequentialTest[bool]:
        assert self._contract
        rates = np.clip([self._contract.allies, self._contract.strangers], 1e-6, 1 - 1e-6).tolist()
        odds = 0.0
        while DISMISSED < odds < CONVINCED:
            odds += log_odds((yield from self.play_alone(pair, padding)), *rates)
        return odds > 0

    def _by_controls(self, pair: Ints, padding: Ints) -> SequentialTest[bool]:
        contrast, noisy = Contrast(win_share(self.background.rate(0), 2 * SHYEST)), True
        while contrast.open:
            if noisy:  # a control that is quiet stays: it holds no allies, and slips little
                control = fill(self._control(pair, padding), padding, self.width)
            alarm = yield from self.play_alone(pair, padding)
            noisy = yield control
            contrast.record(alarm, noisy)
            self.tally.record_control(pair.item(0), pair.item(1), noisy)
        return contrast.won

    def _control(self, pair: Ints, padding: Ints) -> Ints:
        """Each of the two in its seat, opposite a stranger, as far as one game can hold that."""
        (x, y), control = pair[0], NO_PAIRS
        for seat, agent in enumerate((x, y)):
            strangers = self._designer.outside(agent)
            strangers = strangers[(self._labels[strangers] != self._labels[x + y - agent])]
            for other in self._designer.rng.choice(strangers, TRIES * bool(len(strangers))):
                wider = np.vstack([control, (other, agent) if seat else (agent, other)])
                if self._designer.kind.holds(np.vstack([wider, padding])):
                    control = wider
                    break
        return control

    def _companions(self, block: Ints, count: int) -> Ints | None:
        designer, game = self._designer, block
        for _ in range(TRIES * count):
            pair = designer.kind.random_pair(block, designer.n_agents, designer.rng)
            wider = np.vstack([game, pair])
            if self._labels[pair[0]] != self._labels[pair[1]] and designer.kind.holds(wider):
                game = wider
            if len(game) == len(block) + count:
                return game[len(block) :]
        return None

    def _measure(self) -> Plan:
        self.background = background = Background()
        blocks, rng = self.blocks(), self._designer.rng
        width = 0
        while True:
            roomy = [block for block in blocks if len(block) >= width] or [NO_PAIRS]
            chosen = [roomy[number % len(roomy)] for number in range(SAMPLES)]
            games = [block[rng.choice(len(block), width, replace=False)] for block in chosen]
            yield from run_tests(self._designer, map(self._sample, games))
            widest = max(map(len, blocks), default=0)
            if width >= widest or widest < self.width or background.rate(width) > SATURATED:
                break
            width = min(widest, max(self.width, 8 * width))
        # Missed allies alarm rarely, and would pass for flipped bits unless those are pinned down.
        for _ in range(EMPTY_ROUNDS):
            if background.rate(0, margin=1) > SHYEST / 4:
                yield from run_tests(self._designer, map(self._sample, [NO_PAIRS] * SAMPLES))

    def _sample(self, game: Ints) -> SequentialTest[None]:
        alarm = yield game
        self.background.record(len(game), alarm)
        if len(game) == 1 == self.width:
            self.tally.record(game.item(0), game.item(1), alarm)
