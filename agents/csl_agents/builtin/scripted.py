"""Agents who know the payoffs and follow a fixed rule."""

from csl_agents.population import ArrayPopulation
from csl_env.games.game import Seats
from csl_env.support.arrays import Ints
from csl_env.support.checks import real_number, whole_number


class BestResponse(ArrayPopulation):
    """The rational coalitions of Xu, Ling and Fang (2024)."""

    def choose(self, seats: Seats) -> Ints:
        return seats.best_response()


class Satisficing(ArrayPopulation):
    """Deviates in a gadget or an auction only for a gain above the threshold."""

    def __init__(self, threshold: float) -> None:
        self.threshold = real_number("threshold", threshold)

    def choose(self, seats: Seats) -> Ints:
        return seats.best_response(self.threshold)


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
        return super().choose(seats) * (seats.game.width >= self.width)


class Logit(ArrayPopulation):
    """Logit choice: a joint move's probability grows as exp(rationality x its payoff)."""

    def __init__(self, rationality: float) -> None:
        self.rationality = real_number("rationality", rationality, 0, 1e300)

    def choose(self, seats: Seats) -> Ints:
        return seats.logit_response(self.rationality, self.rng)
