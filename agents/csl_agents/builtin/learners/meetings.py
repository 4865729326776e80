"""Where a learner who is not told its allies keeps what it learns: by partner and by role."""

import numpy as np

from csl_env.games.game import Seats
from csl_env.games.rules import Rules
from csl_env.support.arrays import Bools, Ints
from csl_env.support.checks import InputError, MisfitError

MAX_TABLE_BYTES = 2**30


class Meetings:
    """Numbers every (agent, partner, role) as a row of a table.

    In a gadget game, a role is a side of the usual or of the directed gadget. The two sides of a
    symmetric gadget are one role. In an auction, the partner is the top bidder, and the role is
    whether the agent is tested.
    """

    def __init__(self, who: str, rules: Rules, n_agents: int, numbers_per_row: float) -> None:
        self._n = n_agents
        counts = np.array(rules.kind.role_actions)
        self.allowed: Bools = np.arange(rules.n_actions) < counts[:, None]  # by role and action
        self.rows = n_agents * n_agents * len(counts)
        if 8 * self.rows * numbers_per_row > MAX_TABLE_BYTES:
            raise InputError(
                f"the tables of {who} for {n_agents:,} agents would not fit in the limit of "
                f"{MAX_TABLE_BYTES // 2**30} GiB: use fewer agents, or a shorter memory"
            )

    def of(self, seats: Seats) -> tuple[Ints, Ints]:
        """Each seat's row, and its role. No two seats of a game have the same row."""
        partners, roles = seats.meetings()
        return (seats.agents * self._n + partners) * len(self.allowed) + roles, roles


def require_gadgets(who: str, rules: Rules) -> None:
    if not rules.gadgets:
        raise MisfitError(f"{who} plays only the gadget games, not the {rules.kind.name} game")
