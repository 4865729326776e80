"""`CoalitionRewards`: shared rewards and a designer, on arrays by copy and agent."""

from collections.abc import Hashable, Mapping
from os import PathLike

import numpy as np
from gymnasium import spaces

from csl_env.designers import DesignerLike
from csl_env.model.structure import CoalitionStructure
from csl_env.outside.batch import Batch, ByAgent
from csl_env.outside.billing import BilledStep, Billing
from csl_env.outside.planting import NamedCoalitions, Weights, planted
from csl_env.outside.play_log import PlayLog, cell_of
from csl_env.outside.settings import checked_numbers, terms_of
from csl_env.outside.sharing import Sharing, Utility
from csl_env.outside.view import OutsideDesigner, Saved
from csl_env.support.arrays import Floats
from csl_env.support.checks import MAX_ENV_AGENTS, InputError, MisfitError, whole_number
from csl_env.support.seeding import settle_seed
from csl_env.support.steps import Space
from csl_env.support.storage import JsonObject, require_version

FORMAT_VERSION = 1  # of its pickle
WARM_UP = 20_000  # steps, by default


class CoalitionRewards:
    """Shares rewards and lets a designer look for the sharing, in many copies at once.

    It knows no environment, so it fits any simulator. Pass each training step through `step`, and
    train on what that returns. Each copy's step is one game. When the designer has ended, its
    payments stop.

    Whatever is copied or pickled from it takes part in its run, in any process on the machine, and
    answers for all. Those that are made apart do so if they have one `record`.

    Args:
        action_spaces: Each agent's name and action space, in the order of the arrays.
        coalitions: Groups of agents' numbers or names, a count, `random-count` or
            `random-partition`. If any name is an integer, integers are names. By default nothing
            is planted.
        reward_sharing: The weight of allies' payoffs in a reward.
        weights: In place of those two, the weight of each agent's payoff in each other's reward.
            A weight may be negative.
        utility: In place of weights, a function `utility(agent, payoffs)` that gives an agent's
            reward. `payoffs` maps every agent's name to a number.
        designer: `revealed-weights` measures any sharing, also that of your trainer.
            `follow-the-money` proves the sharing that is planted here. With `hold`, any designer
            of normal-form games looks for it. With None, rewards are only shared.
        warm_up: The steps before the designer starts. Copies that play side by side each play
            all of them.
        hold: For how many steps each question is held. Price lists begin with this hold.
        payment: The size of the designer's prices. By default it is five times the largest
            standard deviation of an agent's payoffs in the warm-up, or ten times for a designer
            whose questions are held.
        max_games: The designer ends as undetermined after so many steps of all copies together.
        record: A folder that keeps the run, so that other processes and a restored trainer can go
            on with it. By default a temporary one is used.
        plays: A new CSV file that receives every step, for `csl_lab.screen`.
        seed: Decides random coalitions and the designer's choices.
        environment: What the record should hold about the environment, such as its name.

    Example:
        >>> from gymnasium.spaces import Discrete
        >>> agents = {"ann": Discrete(5), "bob": Discrete(5), "cat": Discrete(5)}
        >>> sharing = CoalitionRewards(agents, [["ann", "cat"], ["bob"]])
        >>> sharing.step([[0, 4, 2], [1, 1, 3]], [[1, 10, 100], [2, 20, 200]]).tolist()
        [[101.0, 10.0, 101.0], [202.0, 20.0, 202.0]]
    """

    __module__ = "csl_env"  # pickles name it by its public name

    def __init__(
        self,
        action_spaces: Mapping[Hashable, Space],
        coalitions: NamedCoalitions | None = None,
        *,
        reward_sharing: float = 1,
        weights: Weights | None = None,
        utility: Utility | None = None,
        designer: DesignerLike | None = None,
        warm_up: int = WARM_UP,
        hold: int | None = None,
        payment: float | None = None,
        max_games: int | None = None,
        record: str | PathLike[str] | None = None,
        plays: str | PathLike[str] | None = None,
        seed: int | None = 0,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        if not isinstance(action_spaces, Mapping):
            raise InputError(
                f"action_spaces must be a dictionary of the agents' spaces, not {action_spaces!r}"
            )
        whole_number("the number of agents", len(action_spaces), 1, MAX_ENV_AGENTS)
        if utility is not None and not callable(utility):
            raise InputError(f"utility must be a function of an agent and payoffs, not {utility!r}")
        if utility is not None and (weights is not None or reward_sharing != 1):
            raise MisfitError("a utility decides the rewards: leave out weights and reward_sharing")
        if designer is None and (hold, payment, max_games, record) != (None,) * 4:
            raise InputError("hold, payment, max_games and record need a designer")
        if record is not None and seed is None:
            raise MisfitError("wrappers with one record must agree on their seed: give a number")
        self.names, seed = list(action_spaces), settle_seed(seed)
        self._shapes = [_shape(space) for space in action_spaces.values()]
        preferences = planted(self.names, coalitions, reward_sharing, weights, seed)
        self.sharing = Sharing(self.names, preferences, utility)
        self.billing: Billing | None = None
        self._designer: OutsideDesigner | None = None
        if designer is not None:
            settings = {"environment": "arrays", **(environment or {}), "seed": seed}
            settings |= checked_numbers(warm_up, hold, payment, max_games)
            self.billing = Billing(
                terms_of(designer, action_spaces, self.sharing, settings, record)
            )
            self._designer = OutsideDesigner(self.billing, self.names)
        self.log: PlayLog | None = None
        if plays is not None:
            shared = self.names, self.sharing.preferences.listed(), self.sharing.utility_name()
            self.log = PlayLog.open(plays, self.billing.pool if self.billing else None, shared)

    @property
    def structure(self) -> CoalitionStructure | None:
        """The planted coalitions, by the agents' places. It is None if none were planted."""
        return self.sharing.structure

    @property
    def designer(self) -> OutsideDesigner | None:
        """The designer of all copies."""
        return self._designer

    @property
    def estimate(self) -> CoalitionStructure | None:
        """The groups that the designer has found so far."""
        return self._designer.estimate if self._designer else None

    def step(
        self,
        actions: ByAgent,
        payoffs: ByAgent,
        present: ByAgent | None = None,
        observations: ByAgent | None = None,
    ) -> Floats:
        """Return the rewards of one step, as a new NumPy array by copy and agent.

        Each argument is an array by copy and agent, or a dictionary by name of arrays by copy. The
        number of copies may change from step to step.

        Args:
            actions: Each has the further axes of its space.
            payoffs: Each agent's own, before any sharing.
            present: Who is there. An absent agent's action is ignored, and it gets only its payoff.
            observations: What the agents acted on. Prices then vary with it, which makes the
                designer much quicker where policies depend on it.
        """
        batch, billing = Batch(self.names, payoffs, present), self.billing
        moves, live = batch.actions(actions, self._shapes), batch.present
        features = seen = None
        if observations is not None:
            seen = batch.observations(observations, bool(billing and billing.reads_observations))
        if not batch.copies:
            return batch.payoffs
        if billing:
            numbers = np.concatenate([own.reshape(batch.copies, -1) for own in moves], axis=1)
            features = billing.features.of(numbers.astype(float), live)
        rewards, _ = self.play(BilledStep(features, live, batch.payoffs, live, seen))
        if self.log:
            there = np.argwhere(np.ones(rewards.shape) if live is None else live).tolist()
            self.log.write(
                (row, self.names[agent], cell_of(moves[agent][row]), batch.payoffs.item(row, agent))
                for row, agent in there
            )
        return rewards

    def play(self, step: BilledStep) -> tuple[Floats, Floats | None]:
        """The rewards of a checked step, and the designer's payments among them, if any."""
        billing = self.billing
        if billing is None:
            return self.sharing.rewards(step, None, None)
        if step.live is None or (is_played := step.live.any(axis=1)).all():
            return self.sharing.rewards(step, billing.bill(step), billing.features)
        # A copy in which nobody is present plays no game.
        rewards, paid = step.payoffs.copy(), np.zeros(step.payoffs.shape)
        if is_played.any():
            rest = BilledStep._make(None if each is None else each[is_played] for each in step)
            rewards[is_played], own = self.play(rest)
            paid[is_played] = 0 if own is None else own
        return rewards, paid

    def __getstate__(self) -> JsonObject:
        ended = self._designer.__getstate__() if self._designer and not self.billing else None
        return {
            "format_version": FORMAT_VERSION,
            "agents": self.names,
            "action_shapes": self._shapes,
            "sharing": self.sharing.as_plain(),
            "run": self.billing and self.billing.as_plain(),
            "ended": ended,  # a designer that this release can no longer run
            "plays": self.log and self.log.as_plain(),
        }

    def __setstate__(self, state: JsonObject) -> None:
        require_version("this pickle", state, FORMAT_VERSION)
        self.names, self._shapes = state["agents"], state["action_shapes"]
        self.sharing = Sharing.from_plain(self.names, state["sharing"])
        self.billing = state["run"] and Billing.from_plain(state["run"])
        source = self.billing or (state["ended"] and Saved(state["ended"]))
        self._designer = OutsideDesigner(source, self.names) if source else None
        self.log = state["plays"] and PlayLog(state["plays"])


def _shape(space: Space) -> tuple[int, ...]:
    """Of one action. A space without a shape takes a single number."""
    return tuple(space.shape or ()) if isinstance(space, spaces.Space) else ()
