"""The one check of what a player expects against what the game offers, and the ways to bridge
the two."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gymnasium import spaces

from csl_agents.population import EnvInfo, Spaces, listed
from csl_env.engine.run import Run
from csl_env.envs.layouts import ContinuousLayout, Layout, MenuLayout, ProductLayout, make_layout
from csl_env.envs.views import Fields
from csl_env.games.game import Seats
from csl_env.games.history import HISTORY_FEATURES, Tactic, tactic_moves
from csl_env.support.arrays import Ints
from csl_env.support.checks import MisfitError, doubt
from csl_env.support.steps import Observation, Space

SEAT_SPACES: tuple[spaces.Box, Space] = (
    spaces.Box(0, 1, (len(HISTORY_FEATURES),)),
    spaces.Discrete(len(Tactic)),
)


@dataclass(frozen=True)
class Expectation:
    """What a player was made for. A space that is None may be any."""

    who: str = "the policy"
    observations: Space | None = None
    actions: Space | None = None
    history: bool = False
    of_agent: Mapping[str, "Expectation"] = field(default_factory=dict)  # by name, if they differ


class Bridge:
    """Observations and actions pass as they are."""

    def __init__(self, offered: Spaces, fields: Fields) -> None:
        self.observation_space, self.action_space = offered
        self.fields = fields

    @property
    def shows_history(self) -> bool:
        return HISTORY_FEATURES[0] in self.fields

    def join(self, run: Run) -> None:
        self._run = run

    def who_acts(self, seats: Seats, agents: Ints) -> Ints:
        return agents

    def show(self, agent: int, observation: object) -> object:
        return observation

    def actions(
        self, seats: Seats, agents: list[int], answers: list[object], fillers: list[object]
    ) -> list[object]:
        """An action for every agent. Those who were not asked keep a filler, which is not
        played."""
        for agent, answer in zip(agents, answers, strict=True):
            fillers[agent] = answer
        return fillers


class GameBridge(Bridge):
    """In one of our games, it can add or drop the history, and make bids of a choice from the
    menu."""

    def __init__(
        self, layout: Layout, shown: Spaces, history: bool, resizes: bool, from_menu: bool
    ) -> None:
        super().__init__(shown, layout.fields_with(history))
        self._layout, self._from_menu = layout, from_menu
        self._adds_history, self._drops_history = resizes and history, resizes and not history

    def join(self, run: Run) -> None:
        super().join(run)
        if self._adds_history:
            run.keep_history()

    def show(self, agent: int, observation: Observation) -> Observation:
        if self._adds_history:
            return np.concatenate([observation, self._run.history[agent]])
        return observation[: -len(HISTORY_FEATURES)] if self._drops_history else observation

    def actions(
        self, seats: Seats, agents: list[int], answers: list[object], fillers: list[object]
    ) -> list[object]:
        if not self._from_menu:
            return super().actions(seats, agents, answers, fillers)
        choices = super().actions(seats, agents, answers, [0] * len(fillers))
        return listed(self._layout.actions(seats, np.array(choices)))


class TacticBridge(Bridge):
    """For a policy of the coalition's seat: one member picks a `Tactic` for its coalition."""

    def __init__(self, layout: Layout) -> None:
        places = np.arange(len(HISTORY_FEATURES))[:, None]
        super().__init__(Spaces(*SEAT_SPACES), Fields(zip(HISTORY_FEATURES, places, strict=True)))
        self._layout = layout

    def join(self, run: Run) -> None:
        super().join(run)
        run.keep_history()

    def who_acts(self, seats: Seats, agents: Ints) -> Ints:
        labels = seats.structure.labels
        seated = np.zeros(len(seats.structure.sizes), dtype=bool)
        seated[labels[seats.agents]] = True
        speakers = agents[np.unique(labels[agents], return_index=True)[1]]
        return speakers[(seated & (seats.structure.sizes > 1))[labels[speakers]]]

    def show(self, agent: int, observation: object) -> object:
        return self._run.history[agent]

    def actions(
        self, seats: Seats, agents: list[int], answers: list[object], fillers: list[object]
    ) -> list[object]:
        tactics = np.zeros(len(seats.structure.sizes), dtype=int)
        tactics[seats.structure.labels[agents]] = answers
        moves = tactic_moves(seats, tactics, self._run.lots)
        return listed(self._layout.actions(seats, moves))


def find_bridge(expected: Expectation, offered: Spaces, env_info: EnvInfo) -> Bridge:
    """The bridge from what is offered to what is expected. Raises `MisfitError` if none helps."""
    if env_info.layout is None:
        return _outside_bridge(expected, offered)
    layout, answers = env_info.layout, expected.actions
    wanted = _with_these_stakes(expected.observations, layout)
    plain, longer = layout.observation_space, layout.space_with_history
    views = [offered.observation]
    unwrapped = offered.observation == (longer if env_info.history else plain)
    if unwrapped:
        views.append(plain if env_info.history else longer)
    if expected.history and not env_info.history:
        views, wanted = views[1:], longer
    seen = next((view for view in views if _alike(wanted, view)), None)
    if seen is not None:
        _warn_if_normalised(expected, seen)
        resizes = seen is not offered.observation
        history = env_info.history != resizes
        menu: Space = spaces.Discrete(layout.rules.n_actions)
        if answers in (None, offered.action):
            return GameBridge(layout, Spaces(seen, offered.action), history, resizes, False)
        if isinstance(layout, ContinuousLayout) and answers == menu:
            return GameBridge(layout, Spaces(seen, menu), history, resizes, True)
    is_seat_policy = wanted is not None and _alike(wanted, SEAT_SPACES[0])
    if is_seat_policy and answers == SEAT_SPACES[1] and offered.action == layout.action_space:
        return TacticBridge(layout)
    where = f"the {layout.rules.kind.name} game of {layout.n_agents} agents"
    raise _misfit(expected, wanted, offered, where, _way_out(expected, layout, views))


def _outside_bridge(expected: Expectation, offered: Spaces) -> Bridge:
    if expected.history:
        raise MisfitError(f"{expected.who} needs the history, which only our own games have")
    wanted = expected.observations
    if not (_alike(wanted, offered.observation) and expected.actions in (None, offered.action)):
        way_out = "Give the environment and the wrappers of its training."
        raise _misfit(expected, wanted, offered, "the environment", way_out)
    _warn_if_normalised(expected, offered.observation)
    return Bridge(offered, Fields())


def _misfit(
    expected: Expectation, wanted: Space | None, offered: Spaces, where: str, hint: str
) -> MisfitError:
    shape = None if wanted is None else wanted.shape
    return MisfitError(
        f"{expected.who} takes observations of shape {shape} and acts in "
        f"{expected.actions or 'any space'}, but {where} has the shape {offered.observation.shape} "
        f"and {offered.action}. {hint}"
    )


def _warn_if_normalised(expected: Expectation, seen: Space) -> None:
    wanted = expected.observations
    if not (isinstance(wanted, spaces.Box) and isinstance(seen, spaces.Box)):
        return
    if seen.is_bounded() and not wanted.is_bounded():
        doubt(
            f"{expected.who} was trained on observations without bounds, as a wrapper or a filter "
            "that normalises them would give. Here it gets the raw ones: give the same --wrapper"
        )


def _with_these_stakes(wanted: Space | None, layout: Layout) -> Space | None:
    """A designer that offers money widens some bounds, but the observations mean the same."""
    if wanted is None or not isinstance(wanted, spaces.Box):
        return wanted
    rules = layout.rules
    other = make_layout(rules.with_money(not rules.offers_money), layout.n_agents)
    if wanted == other.observation_space:
        return layout.observation_space
    return layout.space_with_history if wanted == other.space_with_history else wanted


def _alike(wanted: Any, offered: Any) -> bool:
    """Other finite bounds show that a wrapper rescaled the observations in training."""
    if wanted is None:
        return True
    if not (isinstance(wanted, spaces.Box) and wanted.is_bounded()):
        return wanted.shape == offered.shape
    return wanted.shape == offered.shape and np.allclose(
        [wanted.low, wanted.high], [offered.low, offered.high]
    )


def _way_out(expected: Expectation, layout: Layout, views: list[Space]) -> str:
    wanted, answers = expected.observations, expected.actions
    in_wrappers = "give the same with --wrapper"
    if wanted is None:
        return "Make the environment with history=True."
    if any(wanted.shape == view.shape and not _alike(wanted, view) for view in views):
        return f"It was trained on {wanted}, as rescaled by a filter or wrapper: {in_wrappers}."
    if isinstance(layout, MenuLayout) and isinstance(answers, spaces.Box):
        return 'If it was trained with continuous bids, give --bids continuous (bids="continuous").'
    if type(layout) is ProductLayout and isinstance(answers, spaces.MultiDiscrete):
        n, size = answers.nvec.size, np.prod(wanted.shape or ())
        if n != layout.n_agents and size - n * len(layout.view.names) in (0, len(HISTORY_FEATURES)):
            return (
                f"It was trained with {n} agents: give --agents {n}, or train in the graphical "
                "game, whose policies play at any number of agents."
            )
    return f"Give the --game, --gadget and --observe of its training; for wrappers, {in_wrappers}."
