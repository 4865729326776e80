"""How far a population is from the best response."""

from dataclasses import dataclass, field

import numpy as np

from csl_agents.catalogue import PopulationLike, population_for
from csl_agents.own.llm.controls import Controls, run_controls
from csl_agents.own.llm.population import LanguageModel
from csl_agents.playing.warm_up import checked_rounds, warm_up
from csl_agents.population import CannotMove
from csl_env.engine.run import Run
from csl_env.engine.setup import Setup
from csl_env.engine.sources import PosedGames
from csl_env.envs.layouts import make_layout
from csl_env.games.rules import Rules
from csl_env.model.config import Config
from csl_env.model.structure import StructureSampler
from csl_env.support.checks import whole_number
from csl_env.support.seeding import Stream, generator

GAMES_PER_STRUCTURE = 16
WARM_UPS = 10
CONTROL_QUESTIONS = 40


@dataclass
class WidthTally:
    """Games of one width, split by whether best-response coalitions deviate in them."""

    width: int
    stable: int = 0
    false_alarms: int = 0
    unstable: int = 0
    misses: int = 0

    def count(self, should_deviate: bool, deviated: bool) -> None:
        self.unstable += should_deviate
        self.misses += should_deviate and not deviated
        self.stable += not should_deviate
        self.false_alarms += deviated and not should_deviate


@dataclass
class Rationality:
    # The payoff left on the table in a game: by all coalitions, and by each one that has a seat.
    regret: float | None = None
    regret_per_coalition: float | None = None
    mistake_rate: float | None = None
    widths: list[WidthTally] = field(default_factory=list)
    directed: list[WidthTally] = field(default_factory=list)
    controls: list[Controls] = field(default_factory=list)  # for each language model
    stopped: str | None = None  # why not all games were played; without any, the regret is None


def measure_rationality(
    population: PopulationLike,
    rules: Rules,
    sampler: StructureSampler,
    games: int,
    seed: int,
    rounds: int = 0,
) -> Rationality:
    """Play `games` random games at each width 1, 2, 4, ... up to the widest, and as many
    directed ones where the game has them. The regret and the mistakes are those of the usual games.

    With a warm-up of so many `rounds`, new agents practise on each of fewer structures.
    """
    whole_number("the number of games", games, 1)
    n = whole_number("the number of agents", sampler.n_agents, 2)
    layout, widest = make_layout(rules, n), rules.kind.max_width(n)
    widths = [min(2**k, widest) for k in range((widest - 1).bit_length() + 1)]
    measured = Rationality(widths=[*map(WidthTally, widths)])
    measured.directed = [WidthTally(width) for width in widths if rules.kind.has_directed]
    stretch = max(GAMES_PER_STRUCTURE, games // WARM_UPS * bool(checked_rounds(rounds, n)))
    players = population_for(population, layout, seed)
    for model in (each for each in players.leaves() if isinstance(each, LanguageModel)):
        count, rng = min(games, CONTROL_QUESTIONS), generator(seed, Stream.CONTROLS)
        measured.controls.append(run_controls(model, sampler, count, rng))
    setup = Setup(Config(), rules, sampler)  # without a designer, only the rules count
    seated, played, regret, choices_and_mistakes = 0, 0, 0.0, np.zeros(2)
    try:
        for directed, tallies in enumerate(filter(None, (measured.widths, measured.directed))):
            structures, rng = generator(seed, Stream.STRUCTURE), generator(seed, Stream.GAMES)
            for number in range(games):
                if number % stretch == 0:
                    structure = sampler.draw(structures)
                    posed = PosedGames(setup, seed + number)
                    society = setup.draw_society(seed + number, structure)
                    run = Run(setup, seed + number, society, posed)
                    if rounds:
                        players = population_for(population, layout, run.seed)
                    warm_up(players, run, rounds)
                for tally in tallies:
                    game = rules.kind.random_game(n, rng, width=tally.width, directed=directed > 0)
                    posed.pose(game)
                    outcome = players.play(run)
                    seats, moves = outcome.seats, outcome.moves
                    best = layout.as_played(seats, seats.best_response())
                    tally.count(game.anyone_deviates(best), game.anyone_deviates(moves))
                    if not directed:
                        regret += game.unopposed_value(best, seats, rng)
                        regret -= game.unopposed_value(moves, seats, rng)
                        seated += len(np.unique(structure.labels[seats.agents]))
                        choices_and_mistakes += seats.mistakes(moves)
                        played += 1
    except CannotMove as reason:
        measured.stopped = str(reason)
    if played:
        measured.regret, measured.regret_per_coalition = regret / played, regret / seated
        measured.mistake_rate = float(choices_and_mistakes[1] / choices_and_mistakes[0])
    return measured
