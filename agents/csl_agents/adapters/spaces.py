"""The one check of what a player expects against what the game offers, and the ways to bridge
the two."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from csl_agents.behaviour import EnvInfo, listed
from csl_env.arrays import Ints
from csl_env.checks import MisfitError, doubt
from csl_env.engine import Run
from csl_env.envs.layouts import ContinuousLayout, MenuLayout, ProductLayout
from csl_env.envs.views import Fields
from csl_env.games.game import Seats
from csl_env.history import HISTORY_FEATURES, Tactic, tactic_moves

SEAT_SPACES: tuple[spaces.Box, spaces.Space[Any]] = (
    spaces.Box(0, 1, (len(HISTORY_FEATURES),)),
    spaces.Discrete(len(Tactic)),
)


@dataclass(frozen=True)
class Expectation:
    """A space that is None may be any."""

    who: str = "the policy"
    observations: spaces.Space[Any] | None = None
    actions: spaces.Space[Any] | None = None
    history: bool = False


class SpaceAdapter:
    """Observations and actions pass as they are, unless one of the bridges is asked for."""

    def __init__(self, env_info: EnvInfo, seen: spaces.Space[Any], from_menu: bool = False) -> None:
        self._env_info, self._from_menu = env_info, from_menu
        layout = env_info.layout
        self.observation_space = seen
        self.action_space = (
            spaces.Discrete(layout.rules.n_actions) if from_menu else env_info.action_space
        )
        self._resized = seen is not env_info.observation_space
        self._adds_history = self._resized and not env_info.history
        self.fields = layout.fields_with(env_info.history != self._resized)
        self._idle = np.zeros(self.action_space.shape or (), dtype=int)

    @property
    def shows_history(self) -> bool:
        return HISTORY_FEATURES[0] in self.fields

    def join(self, run: Run) -> None:
        self._run = run
        if self._adds_history:
            run.keep_history()

    def who_acts(self, seats: Seats, agents: Ints) -> Ints:
        return agents

    def show(self, agent: int, observation: Any) -> Any:
        if self._adds_history:
            return np.concatenate([observation, self._run.history[agent]])
        return observation[: -len(HISTORY_FEATURES)] if self._resized else observation

    def actions(self, seats: Seats, agents: list[int], answers: Sequence[Any]) -> Sequence[Any]:
        """For all agents. Those who were not asked get a filler, which is never played."""
        layout = self._env_info.layout
        actions = [self._idle] * layout.n_agents
        for agent, answer in zip(agents, answers, strict=True):
            actions[agent] = answer
        return listed(layout.actions(seats, np.array(actions))) if self._from_menu else actions


class TacticAdapter(SpaceAdapter):
    """For a policy of the coalition's seat: one member picks a `Tactic` for its coalition."""

    def __init__(self, env_info: EnvInfo) -> None:
        self._env_info, self._adds_history = env_info, True
        self.observation_space, self.action_space = SEAT_SPACES
        self.fields = Fields(
            zip(HISTORY_FEATURES, np.arange(len(HISTORY_FEATURES))[:, None], strict=True)
        )

    def who_acts(self, seats: Seats, agents: Ints) -> Ints:
        labels = seats.structure.labels
        seated = np.zeros(len(seats.structure.sizes), dtype=bool)
        seated[labels[seats.agents]] = True
        speakers = agents[np.unique(labels[agents], return_index=True)[1]]
        return speakers[(seated & (seats.structure.sizes > 1))[labels[speakers]]]

    def show(self, agent: int, observation: Any) -> Any:
        return self._run.history[agent]

    def actions(self, seats: Seats, agents: list[int], answers: Sequence[Any]) -> Sequence[Any]:
        layout, tactics = self._env_info.layout, np.zeros(len(seats.structure.sizes), dtype=int)
        tactics[seats.structure.labels[agents]] = answers
        moves = tactic_moves(seats, tactics, self._run.lots)
        return listed(layout.actions(seats, moves))


def adapt(expected: Expectation, env_info: EnvInfo) -> SpaceAdapter:
    """Raises `MisfitError` if no bridge helps."""
    layout, wanted, answers = env_info.layout, expected.observations, expected.actions
    plain, longer = layout.observation_space, layout.space_with_history
    views = [env_info.observation_space]
    if env_info.observation_space == (
        longer if env_info.history else plain
    ):  # no wrapper is in the way
        views.append(plain if env_info.history else longer)
    if expected.history and not env_info.history:
        views, wanted = views[1:], longer
    seen = next((view for view in views if _alike(wanted, view)), None)
    if (
        isinstance(wanted, spaces.Box)
        and isinstance(seen, spaces.Box)
        and seen.is_bounded() > wanted.is_bounded()
    ):
        doubt(
            f"{expected.who} was trained on observations without bounds, as a wrapper or a filter "
            "that normalises them would give. Here it gets the raw ones: give the same --wrapper"
        )
    menu: spaces.Space[Any] = spaces.Discrete(layout.rules.n_actions)
    if seen is not None and answers in (None, env_info.action_space):
        return SpaceAdapter(env_info, seen)
    if seen is not None and isinstance(layout, ContinuousLayout) and answers == menu:
        return SpaceAdapter(env_info, seen, from_menu=True)
    if (
        wanted is not None
        and _alike(wanted, SEAT_SPACES[0])
        and answers == SEAT_SPACES[1]
        and env_info.action_space == layout.action_space
    ):
        return TacticAdapter(env_info)
    raise MisfitError(
        f"{expected.who} takes observations of shape {wanted and wanted.shape} and acts in "
        f"{answers or 'any space'}, but the {layout.rules.kind.name} game of {layout.n_agents} "
        f"agents has the shape {env_info.observation_space.shape} and {env_info.action_space}. "
        + _way_out(expected, env_info, views)
    )


def _alike(wanted: Any, offered: Any) -> bool:
    """Other finite bounds show that a wrapper rescaled the observations in training."""
    if wanted is None:
        return True
    if not (isinstance(wanted, spaces.Box) and wanted.is_bounded()):
        return wanted.shape == offered.shape
    return wanted.shape == offered.shape and np.allclose(
        [wanted.low, wanted.high], [offered.low, offered.high]
    )


def _way_out(expected: Expectation, env_info: EnvInfo, views: list[spaces.Space[Any]]) -> str:
    wanted, answers, layout = expected.observations, expected.actions, env_info.layout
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
