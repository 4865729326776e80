"""Runs in our own games. They are played on arrays, without the environments' dictionaries."""

from dataclasses import replace

import numpy as np

from csl_agents.behaviour import Behaviour
from csl_agents.catalogue import make_behaviour
from csl_agents.curve import Curve
from csl_agents.rounds import UNSETTLED, Settling, play_rounds
from csl_agents.warm_up import checked_rounds, warm_up
from csl_agents.wrapped import make_wrapped
from csl_env.checks import MisfitError, doubt
from csl_env.designers.machinery.dialogue import Dialogue
from csl_env.designers.machinery.findings import findings_of
from csl_env.engine import Run
from csl_env.envs.layouts import make_layout
from csl_env.games.game import Outcome
from csl_env.games.series import PlayedSeries
from csl_env.setup import Setup
from csl_lab.arenas.arena import Arena, Audience, Session, agents_named
from csl_lab.files.inputs import Inputs
from csl_lab.records import Record
from csl_lab.settings import Settings, parse_coalitions

NO_LIMIT = 2**62


class GameArena(Arena):
    @staticmethod
    def check_before_reading(settings: Settings) -> None:
        kind = replace(settings, weights=None).rules().kind
        parse_coalitions(settings.coalitions)
        if settings.values is not None:
            kind.value_table([[0]])
        if settings.payment is not None:
            raise MisfitError(f"payment fits outside environments, not the {kind.name} game")

    def __init__(self, settings: Settings, inputs: Inputs) -> None:
        coalitions = inputs.structure or parse_coalitions(settings.coalitions)
        rules, n = settings.rules(inputs.weights), agents_named(settings, inputs)
        setup = Setup.of(rules, coalitions, n, inputs.values, fine=settings.fine)
        checked_rounds(settings.warm_up, setup.n_agents)
        self._setup = setup.with_designer(
            settings.designer,
            settings.flip,
            settings.max_games,
            settings.wash_out,
            settings.hold,
            inputs.names,
        )
        assert self._setup.designer
        unsaved = replace(self._setup.designer, keeps_questions=False)
        self._setup = replace(self._setup, designer=unsaved)
        self._layout = make_layout(self._setup.rules, setup.n_agents)
        self._file_names = inputs.names or ()
        self.names = inputs.names or [*map(str, range(setup.n_agents))]
        self.coalitions, self.values = setup.sampler.coalitions, setup.values
        self.designer = unsaved
        self._fill_in(settings, rules.kind.paper_designer)

    def check_population(self) -> None:
        self._population(0).close()

    def start(self, seed: int) -> "GameSession":
        return GameSession(self.settings, self._population(seed), Run.start(self._setup, seed))

    def _population(self, seed: int) -> Behaviour:
        spec, wrapper = self.settings.population, self.settings.wrapper
        if wrapper is not None:
            agents = make_wrapped(spec, wrapper, self._setup, seed, self._file_names)
        else:
            agents = make_behaviour(spec, self._layout, seed, names=self._file_names)
        agents.warn_of_doubts(self._setup)
        if self.settings.warm_up and not (agents.learns or "last" in self._setup.rules.observe):
            doubt("the population neither learns nor observes `last`, so warm_up cannot act")
        return agents


class GameSession(Session):
    dialogue: Dialogue

    def __init__(self, settings: Settings, agents: Behaviour, run: Run) -> None:
        dialogue = run.source.dialogue
        assert dialogue
        super().__init__(settings, agents, dialogue, dialogue.names, run.society.preferences)
        self._run = run
        self._learning: Curve | None = None
        self._washing: Curve | None = None
        self._gain = 0.0  # of all agents over default play, before fines
        self._chances = self._taken = 0
        self._warned_of_prices = self.dialogue.spec.type.sets_prices

    def prepare(self, audience: Audience) -> None:
        with audience.progress("Warm-up") as on_progress:
            self._learning = warm_up(self.agents, self._run, self.settings.warm_up, on_progress)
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

    def question(self, audience: Audience) -> None:
        run, agents, watcher = self._run, self.agents, audience.watcher
        while not run.source.over:
            if not self._warned_of_prices and run.source.sets_brief_price:
                self._warned_of_prices = True
                agents.warn_of_doubts(run.setup, priced=True)
            self._count(agents.play(run) if watcher else agents.play_up_to(run, NO_LIMIT))
            self.review_estimate()
            if watcher:
                watcher(run)

    def _count(self, played: Outcome | PlayedSeries) -> None:
        if isinstance(played, PlayedSeries):
            # A running sum rounds just as it would game by game.
            self._gain = np.append(self._gain, played.gains()).cumsum().item(-1)
            chances, taken = played.chances()
        else:
            if played.anyone_deviates:
                self._gain += played.game.gain(played)
            chances, taken = played.seats.chances(played.moves)
        self._chances += chances
        self._taken += taken

    def measures(self) -> Record:
        rehearsal = self.dialogue.rehearsal
        washing = self._washing or Curve(0)
        return {
            "seed": self.dialogue.seed,
            "findings": findings_of(self.dialogue),
            "gain": round(self._gain, 9),
            "chances_taken": self._taken / self._chances if self._chances else None,
            "learning": self._learning.points if self._learning else None,
            "wash_out_games": rehearsal.played if rehearsal else 0,
            "wash_out_curve": washing.points if self.settings.wash_out else None,
        }
