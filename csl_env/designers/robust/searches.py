"""Each agent's own search: a posterior over its group among the agents below it, and its noise."""

from array import array

import numpy as np

from csl_env.designers.machinery.ties import exceeds
from csl_env.designers.robust.beliefs import Belief, group_log_prior
from csl_env.designers.robust.noise import gadget_grid, width_condition
from csl_env.support.arrays import Bools, Floats, Ints

COARSENESS = 4  # of the grid of noise, since every agent has a posterior on it
UNLIKE = 0.1  # the weight, in agents, of being noisy in a way that no other agent is


class Searches:
    """An agent's bit depends only on its own choices, so its games are its own evidence."""

    def __init__(self, labels: Ints, chance: float) -> None:
        grid, n = gadget_grid(chance, COARSENESS), len(labels)
        alarm = grid.alarm.reshape(len(grid.alarm), 2, -1)
        sensible = alarm[:, 1, 1] >= alarm[:, 0, 1]  # allies deviate at least as often
        self._alarm, self._n_conditions = alarm[sensible], alarm.shape[2]
        # By cell (alarm x condition): the log-likelihood among strangers, and what an ally adds.
        outcome = grid.log_outcome[:, sensible].reshape(2, 2, self._n_conditions, -1)
        self._strangers = outcome[:, 0].reshape(2 * self._n_conditions, -1)
        self._lift = outcome[:, 1].reshape(self._strangers.shape) - self._strangers
        self._prior = np.exp(grid.log_prior[sensible])
        self._prior /= self._prior.sum()
        self._noise = np.tile(self._prior, (n, 1))
        # What each agent tells the others: its noise if its place is right, times that chance.
        self._lessons = np.zeros_like(self._noise)
        self._labels = labels
        self._cells = [array("i") for _ in labels]
        self._game_of, self._partner_of = ([array("i") for _ in labels] for _ in range(2))
        self.beliefs: list[Belief] = []
        self.doubts = np.ones(n)

    def record(self, tests: list[Ints], deviated: Bools) -> None:
        """`tests` holds, for each agent, those whom it chose against."""
        for agent, others in enumerate(tests):
            cells = self._cells[agent]
            self._game_of[agent].extend([len(cells)] * len(others))
            self._partner_of[agent].extend(others.tolist())
            cells.append(deviated[agent] * self._n_conditions + width_condition(len(others)))

    def review(self) -> None:
        """Place every agent again, from the lowest up."""
        labels, sizes = self._labels, np.zeros(len(self._labels), dtype=int)
        # An agent is likely to be as noisy as one of the others, but may be like none of them.
        unlike, self.beliefs = UNLIKE * self._prior, []
        pooled = self._lessons.sum(axis=0) + unlike
        for agent in range(len(labels)):
            groups = sizes.nonzero()[0]
            scores = self._log_likelihoods(agent, groups)
            scores[:-1] += group_log_prior(sizes[groups])[:, None]
            scores += np.log(np.maximum(pooled - self._lessons[agent], unlike))
            joint = np.exp((scores - scores.max()).clip(-60))
            odds = joint.sum(axis=1)
            odds /= odds.sum()
            # A guess would mislead the agents above, so it joins only a group that is likely.
            place = int(odds.argmax()) if exceeds(odds.max(), 0.5) else len(groups)
            labels[agent] = groups[place] if place < len(groups) else agent
            sizes[labels[agent]] += 1
            self._noise[agent] = joint.sum(axis=0) / joint.sum()
            self._lessons[agent] = odds[place] * joint[place] / joint[place].sum()
            self.doubts[agent] = doubt = odds[:place].sum() + odds[place + 1 :].sum()
            self.beliefs.append(Belief(groups, odds[:-1], doubt))

    def empty_seats(self) -> list[tuple[int, bool, int]]:
        """Width 0, each bit, and how often an agent who chose against nobody showed it."""
        cells = {bit: int(bit * self._n_conditions + width_condition(0)) for bit in (False, True)}
        return [(0, bit, sum(own.count(cells[bit]) for own in self._cells)) for bit in cells]

    def rates(self, agents: Ints | int, widths: Ints | int) -> tuple[Floats, Floats]:
        """How often these agents deviate on average, without and with an ally, at these widths."""
        noise = np.atleast_2d(self._noise[agents]).mean(axis=0)
        null, ally = np.tensordot(noise, self._alarm, 1).clip(1e-6, 1 - 1e-6)
        conditions = width_condition(widths)
        return null[conditions], ally[conditions]

    def _log_likelihoods(self, agent: int, groups: Ints) -> Floats:
        """By [group, point of noise]; the last row is for none of the groups."""
        cells = np.array(self._cells[agent], dtype=int)
        used, cell_of, totals = np.unique(cells, return_inverse=True, return_counts=True)
        rows = groups.searchsorted(self._labels[np.array(self._partner_of[agent], dtype=int)])
        met = np.zeros((len(groups) + 1, len(cells)))
        met[rows, np.array(self._game_of[agent], dtype=int)] = 1
        counts = met @ np.eye(len(used))[cell_of]
        return counts @ self._lift[used] + totals @ self._strangers[used]
