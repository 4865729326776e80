"""Agents who know the payoffs and follow a fixed rule."""

import math

import numpy as np

from csl_agents.behaviour import Behaviour, softmax_sample
from csl_env.arrays import Floats, Ints
from csl_env.checks import real_number, whole_number
from csl_env.games import AuctionSeats, GadgetSeats, Seats


class BestResponse(Behaviour):
    """The rational coalitions of Xu, Ling and Fang (2024)."""

    def choose(self, seats: Seats) -> Ints:
        return seats.best_response(self.rules.switching_cost)


class Satisficing(Behaviour):
    """Deviates in a gadget or an auction only for a gain above the threshold."""

    def __init__(self, threshold: float) -> None:
        self.threshold = real_number("threshold", threshold)

    def choose(self, seats: Seats) -> Ints:
        return seats.best_response(self.rules.switching_cost, self.threshold)


class Trembling(BestResponse):
    """A trembling hand: each seat may slip from the best response to any other action."""

    def __init__(self, rate: float) -> None:
        self.rate = real_number("rate", rate, 0, 1)

    def choose(self, seats: Seats) -> Ints:
        moves = super().choose(seats)
        slips, sizes = self.rng.random((2, *moves.shape))
        shifts = 1 + (sizes * (seats.n_actions - 1)).astype(int)
        return (moves + shifts * (slips < self.rate)) % seats.n_actions


class Evasive(BestResponse):
    """In each game, each coalition may lie low and keep the default everywhere."""

    def __init__(self, rate: float) -> None:
        self.rate = real_number("rate", rate, 0, 1)

    def choose(self, seats: Seats) -> Ints:
        dares = self.rng.random(len(seats.structure.sizes)) >= self.rate
        return super().choose(seats) * dares[seats.structure.labels[seats.agents]]


class Wary(BestResponse):
    """Best response, but it lies low in games narrower than `width`."""

    def __init__(self, width: int) -> None:
        self.width = whole_number("width", width, 1)

    def choose(self, seats: Seats) -> Ints:
        return super().choose(seats) * (seats.width >= self.width)


class Logit(Behaviour):
    """Logit choice: a joint move's probability grows as exp(rationality x its payoff)."""

    def __init__(self, rationality: float) -> None:
        self.rationality = real_number("rationality", rationality, 0, 1e300)

    def choose(self, seats: Seats) -> Ints:
        return self._bid(seats) if isinstance(seats, AuctionSeats) else self._play(seats)

    def _play(self, seats: GadgetSeats) -> Ints:
        gadget, cost = seats.game.gadget, self.rules.switching_cost
        moves = np.empty(seats.game.pairs.shape, dtype=int)
        for role, payoffs in enumerate(gadget.solo_payoffs(cost)):
            moves[:, role] = self._sample(payoffs, len(moves))
        if n_allied := np.count_nonzero(seats.allied):
            joint = gadget.joint_payoffs(cost)
            picks = self._sample(joint.ravel(), int(n_allied))
            moves[seats.allied] = np.column_stack(np.unravel_index(picks, joint.shape))
        return moves

    def _sample(self, payoffs: Floats, count: int) -> Ints:
        scores = self.rationality * (payoffs - payoffs.max())
        return softmax_sample(np.broadcast_to(scores, (count, len(scores))), self.rng)

    def _bid(self, seats: AuctionSeats) -> Ints:
        """The sensible moves are truthful bids and, if it has one, the best way to pay less."""
        moves, gain = seats.collusion(self.rules.switching_cost)
        colluding = (1 + math.tanh(self.rationality * gain / 2)) / 2
        return moves * (self.rng.random() < colluding)
