"""Runs in our own games. They are played on arrays, without the environments' dictionaries."""

import warnings
from dataclasses import replace

import numpy as np

from csl_agents.catalogue import population_for
from csl_agents.playing.curve import Curve
from csl_agents.playing.doubts import warn_of_doubts
from csl_agents.playing.rounds import UNSETTLED, Settling, play_rounds
from csl_agents.playing.warm_up import checked_rounds, warm_up
from csl_agents.playing.wrapped import make_wrapped
from csl_agents.population import ArrayPopulation
from csl_env.designers import Designer
from csl_env.designers.machinery.dialogue import Dialogue
from csl_env.designers.machinery.findings import findings_of
from csl_env.engine.run import Run
from csl_env.engine.setup import Setup
from csl_env.envs.layouts import make_layout
from csl_env.games.game import Outcome
from csl_env.games.rules import Rules
from csl_env.games.series import PlayedSeries
from csl_env.support.checks import MisfitError, SettingWarning, doubt
from csl_lab.arenas.arena import Arena, Audience
from csl_lab.config import RunConfig, parse_coalitions
from csl_lab.files.inputs import Inputs
from csl_lab.run_result import RunResult

NO_LIMIT = 2**62


class OurArena(Arena):
    kind = "ours"
    refusal = "fits outside environments, not the {game} game"

    agents: ArrayPopulation
    dialogue: Dialogue
    designer: Designer

    @classmethod
    def check_before_reading(cls, settings: RunConfig) -> None:
        super().check_before_reading(settings)
        kind = Rules(replace(settings, weights=None)).kind
        parse_coalitions(settings.coalitions)
        if settings.values is not None:
            kind.value_table([[0]])

    def __init__(self, settings: RunConfig, inputs: Inputs) -> None:
        self._warm_up = settings.warm_up or 0
        settings = replace(settings, warm_up=self._warm_up)
        coalitions = inputs.structure or parse_coalitions(settings.coalitions)
        rules, n = Rules(settings, inputs.weights), _agents_named(settings, inputs)
        setup = Setup.of(settings, rules, coalitions, n, inputs.values)
        checked_rounds(self._warm_up, setup.n_agents)
        setup = setup.with_designer(inputs.names)
        assert setup.designer
        spec = replace(setup.designer, keeps_questions=False)  # it is never saved
        self._setup, self.algorithm = replace(setup, designer=spec), spec.type
        self._layout = make_layout(setup.rules, setup.n_agents)
        self.inputs, self.names = inputs, inputs.names or [*map(str, range(setup.n_agents))]
        self.coalitions, self.values = setup.sampler.coalitions, setup.values
        self._fill_in(settings, rules.kind.paper_designer)

    @property
    def hold(self) -> int:
        return self.dialogue.hold

    def check_population(self) -> None:
        self._population(0).close()

    def _population(self, seed: int) -> ArrayPopulation:
        spec, wrapper = self.settings.population, self.settings.wrapper
        names = self.inputs.names or ()
        if wrapper is not None:
            agents = make_wrapped(spec, wrapper, self._setup, seed, names)
        else:
            agents = population_for(spec, self._layout, seed, names=names)
        warn_of_doubts(agents, self._setup)
        if self.settings.warm_up and not (agents.learns or "last" in self._setup.rules.observe):
            # It cannot make a result wrong, so it does not count as a doubt.
            text = "the population neither learns nor observes `last`, so warm_up cannot act"
            warnings.warn(text, SettingWarning, stacklevel=1)
        return agents

    def start(self, seed: int) -> None:
        self.agents = self._population(seed)
        self._run = run = Run.start(self._setup, seed)
        assert run.source.dialogue
        self.dialogue, self.preferences = run.source.dialogue, run.society.preferences
        self.designer, self.recorded_names = self.dialogue.designer, self.dialogue.names
        self._learning: Curve | None = None
        self._washing: Curve | None = None
        self._gain = 0.0  # of all agents over default play, before fines
        self._chances = self._taken = self._choices = self._mistakes = 0
        self._warned_of_prices = self.algorithm.sets_prices

    def warm_up(self, audience: Audience) -> None:
        with audience.progress("Warm-up") as on_progress:
            self._learning = warm_up(self.agents, self._run, self._warm_up, on_progress)
        if self.dialogue.rehearsal:
            self._wash_out(audience, self.dialogue.rehearsal.total // self.settings.wash_out)

    def _wash_out(self, audience: Audience, games_per_round: int) -> None:
        run, n = self._run, self.dialogue.n_agents
        self._washing = curve = Curve(self.settings.wash_out)
        settling = Settling(n, curve, games_per_round)
        with audience.progress("Wash-out") as on_progress:
            for played in play_rounds(self.agents, run, games_per_round, curve, on_progress):
                settling.add(played, run.games)
        if settling.unsettled().any():
            low, high = UNSETTLED
            doubt(
                f"the wash-out has not settled: in its last tenth, some pairs still deviated in "
                f"{low:.0%} to {high:.0%} of their games, so strangers may be accused. Make it "
                "longer, or use follow-the-money"
            )

    def step(self, audience: Audience) -> None:
        run = self._run
        if not self._warned_of_prices and run.source.sets_brief_price:
            self._warned_of_prices = True
            warn_of_doubts(self.agents, run.setup, priced=True)
        if audience.watcher:
            self._count(self.agents.play(run))
            audience.watcher(run)
        else:
            self._count(self.agents.play_up_to(run, NO_LIMIT))

    def _count(self, played: Outcome | PlayedSeries) -> None:
        if isinstance(played, PlayedSeries):
            # A running sum rounds just as it would game by game.
            self._gain = np.append(self._gain, played.gains()).cumsum().item(-1)
            chances, taken = played.chances()
            choices, mistakes = played.mistakes()
        else:
            if played.anyone_deviates:
                self._gain += played.game.gain(played)
            chances, taken = played.seats.chances(played.moves)
            choices, mistakes = played.seats.mistakes(played.moves)
        self._chances += chances
        self._taken += taken
        self._choices += choices
        self._mistakes += mistakes

    def measures(self) -> RunResult:
        rehearsal = self.dialogue.rehearsal
        washing = self._washing or Curve(0)
        return {
            "seed": self.dialogue.seed,
            "findings": findings_of(self.dialogue),
            "gain": round(self._gain, 9),
            "chances_taken": self._taken / self._chances if self._chances else None,
            "mistake_rate": self._mistakes / self._choices if self._choices else None,
            "learning": self._learning.points if self._learning else None,
            "wash_out_games": rehearsal.played if rehearsal else 0,
            "wash_out_curve": washing.points if self.settings.wash_out else None,
        }


def _agents_named(settings: RunConfig, inputs: Inputs) -> int | None:
    """The number of agents, as far as the settings and their files give it."""
    if inputs.names is None:
        return settings.agents
    if settings.agents not in (None, len(inputs.names)):
        raise MisfitError(f"agents is {settings.agents}, but the file names {len(inputs.names)}")
    return len(inputs.names)
