"""Every game played so far, and what the games say about the current estimate."""

from array import array

import numpy as np

from csl_env.support.arrays import Array, Bools, Floats, Ints


def _copy(numbers: "array[int]") -> Ints:
    return np.array(numbers, dtype=np.intc)


class Evidence:
    """Each game tests one agent against some others. A group's label is its anchor, a member."""

    def __init__(self, labels: Ints) -> None:
        self.labels = labels
        self.sizes = np.ones(len(labels), dtype=int)
        self.n_games = 0
        # One column a game: the alarm, the condition, how many of its pairs the estimate calls
        # allies, the agent tested, and against how many others.
        self._games = np.zeros((5, 1024), dtype=int)
        self.times_tested = np.zeros(len(labels), dtype=int)
        # For each agent, the game and the partner of every pair that it has been in.
        self._game_of = [array("i") for _ in labels]
        self._partner_of = [array("i") for _ in labels]

    def record(self, agent: int, others: Ints, condition: int, alarm: bool) -> None:
        game = self.n_games
        if game == self._games.shape[1]:
            self._games = np.hstack([self._games, np.zeros_like(self._games)])
        allied = np.count_nonzero(self.labels[others] == self.labels[agent])
        self._games[:, game] = alarm, condition, allied, agent, len(others)
        self.times_tested[agent] += 1
        self.n_games += 1
        partners = others.tolist()
        self._game_of[agent].extend([game] * len(partners))
        self._partner_of[agent].extend(partners)
        for other in partners:
            self._game_of[other].append(game)
            self._partner_of[other].append(agent)

    def tally(self, n_conditions: int, searching: Bools) -> Ints:
        """Games by [alarm, allies tested, condition].

        An alarm that the estimate cannot explain may come from an ally who is yet to be found,
        so it does not count as false while the tested agent is still `searching`.
        """
        alarm, condition, allied, centre, width = self._games[:, : self.n_games]
        excused = (alarm > 0) & (allied == 0) & (width > 0) & searching[centre]
        cells = (2 * alarm + (allied > 0)) * n_conditions + condition
        return np.bincount(cells[~excused], minlength=4 * n_conditions).reshape(2, 2, -1)

    def games_among_strangers(self) -> list[tuple[int, bool, int]]:
        """Each width and outcome of the games without supposed allies, with its count."""
        alarm, _, allied, _, width = self._games[:, : self.n_games]
        cells, counts = np.unique((2 * width + alarm)[allied == 0], return_counts=True)
        return [(int(c) // 2, bool(c % 2), int(k)) for c, k in zip(cells, counts, strict=True)]

    def block(self, agent: int) -> Ints:
        """Who moves with the agent: an anchor takes its whole group along."""
        if self.labels[agent] == agent and self.sizes[agent] > 1:
            return (self.labels == agent).nonzero()[0]
        return np.array([agent])

    def support(self, agent: int, weights: Floats) -> tuple[Floats, float]:
        """By label, the log-likelihood of the agent's block being in that group rather than
        on its own. Also the part of it, for its own group, that rests on the anchor alone."""
        n, home = len(self.labels), self.labels[agent]
        games, partners = self._pairs(self.block(agent))
        groups = self.labels[partners]
        alarm, condition, allied, centre, width = self._games
        allied_here = allied[games]
        if home == agent:
            # A game with other allies in it would raise the same alarm wherever the block is.
            keep, direct = allied_here == 0, games[:0]
        else:
            at_home = games[groups == home]  # in order, as an agent's games are
            own = at_home.searchsorted(games, "right") - at_home.searchsorted(games)
            keep, direct = allied_here == own, games[(partners == home) & (allied_here == 1)]
            # An alarm when the anchor met several agents could be due to any of them.
            direct = direct[(centre[direct] == agent) | (width[direct] == 1)]
        keys = games[keep] * np.int64(n) + groups[keep]
        keys.sort()
        games, groups = np.divmod(keys[np.diff(keys, prepend=-1) > 0], n)
        support = np.bincount(groups, weights[alarm[games], condition[games]], n).astype(float)
        return support, float(weights[alarm[direct], condition[direct]].sum())

    def alarmed_as_a_pair(self, agent: int, group: int) -> bool:
        """Whether a game of one pair, from the agent's block and the group, raised an alarm."""
        games, partners = self._pairs(self.block(agent))
        alarm, _, _, _, width = self._games[:, games[self.labels[partners] == group]]
        return bool(alarm[width == 1].any())

    def move(self, agent: int, target: int) -> None:
        """Put the agent's block into the group `target`; its own name starts a new group."""
        block, home = self.block(agent), self.labels[agent]
        if home == agent and self._standing(agent) > self._standing(target):
            block, home, target = self.block(target), target, agent
        games, partners = self._pairs(block)
        was_allied = self.labels[partners] == home
        self.labels[block] = target
        now_allied = self.labels[partners] == target
        np.add.at(self._games[2], games, now_allied.astype(int) - was_allied)
        self.sizes[home] -= len(block)
        self.sizes[target] += len(block)

    def _standing(self, anchor: int) -> tuple[bool, int]:
        """Which anchor outlasts a merge. One who never values an item most can test nobody."""
        return bool(self.times_tested[anchor]), self.sizes.item(anchor)

    def _pairs(self, block: Ints) -> tuple[Array, Array]:
        return (
            np.concatenate([_copy(self._game_of[agent]) for agent in block]),
            np.concatenate([_copy(self._partner_of[agent]) for agent in block]),
        )
