"""How far a population is from the best response."""

from dataclasses import dataclass

import numpy as np

from csl_agents.catalogue import PopulationLike, make_behaviour
from csl_env.checks import whole_number
from csl_env.envs.layouts import make_layout
from csl_env.games.rules import Outcome, Rules
from csl_env.seeding import Stream, generator
from csl_env.structure import StructureSampler

GAMES_PER_STRUCTURE = 16


@dataclass
class WidthTally:
    """Games of one width, split by whether best-response coalitions deviate in them."""

    width: int
    stable: int = 0
    false_alarms: int = 0
    unstable: int = 0
    misses: int = 0


@dataclass
class Rationality:
    regret: float  # the payoff left on the table in a game, summed over its coalitions
    regret_per_coalition: float  # the same, for each coalition with a seat in the game
    widths: list[WidthTally]


def measure_rationality(
    population: PopulationLike, rules: Rules, sampler: StructureSampler, games: int, seed: int
) -> Rationality:
    """Play `games` random games at each width 1, 2, 4, ... up to the widest."""
    whole_number("the number of games", games, 1)
    n = whole_number("the number of agents", sampler.n_agents, 2)
    behaviour = make_behaviour(population, make_layout(rules, n), seed)
    structures, rng, ties = (
        generator(seed, stream) for stream in (Stream.STRUCTURE, Stream.GAMES, Stream.TIES)
    )
    widest = rules.kind.max_width(n)
    tallies = [WidthTally(min(2**k, widest)) for k in range((widest - 1).bit_length() + 1)]
    regret, seated = 0.0, 0
    for number in range(games):
        if number % GAMES_PER_STRUCTURE == 0:
            structure = sampler.draw(structures)
        for tally in tallies:
            game = rules.kind.random_game(n, rng, width=tally.width)
            seats = game.seats(structure)
            moves, best = behaviour.choose(seats), seats.best_response(rules.switching_cost)
            if behaviour.learns:
                behaviour.learn(Outcome(rules, game, moves, structure, ties))
            regret += game.unopposed_value(best, structure, rng, rules.switching_cost)
            regret -= game.unopposed_value(moves, structure, rng, rules.switching_cost)
            seated += len(np.unique(structure.labels[seats.agents]))
            if game.anyone_deviates(best):
                tally.unstable += 1
                tally.misses += not game.anyone_deviates(moves)
            else:
                tally.stable += 1
                tally.false_alarms += game.anyone_deviates(moves)
    return Rationality(regret / (games * len(tallies)), regret / seated, tallies)
