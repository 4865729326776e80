"""The named fields that a seat of a gadget game is shown, as the words of `observe` choose them."""

from collections.abc import Collection

import numpy as np

from csl_env.games.gadget_seats import SEAT_FEATURES, GadgetSeats
from csl_env.games.memory import LAST_FIELDS, LastMeetings
from csl_env.games.rules import Rules
from csl_env.games.stage import MAX_BENEFIT, MAX_COST
from csl_env.support.arrays import Floats, Ints

Bounds = dict[str, tuple[float, float]]  # by field


class Fields(dict[str, Ints]):
    """Each field's places in an observation: one for each seat."""

    def __missing__(self, name: str) -> Ints:
        raise KeyError(
            f"no field {name!r} is observed; see `observe`. There are: {', '.join(self)}"
        )


class SeatView:
    """The fields come in `blocks`: first the four flags, then one block for each word."""

    def __init__(self, rules: Rules, words: Collection[str]) -> None:
        self._words = words
        sharing, top = max(1, rules.highest_weight), rules.n_actions - 1
        money = MAX_COST if rules.offers_money else 0  # the most that a gift may pay its giver
        dearest = MAX_COST + rules.kind.switching_cost  # of a gift
        low, high = rules.kind.reward_range(2, rules.highest_weight)
        spread = max(high - low, dearest)
        rewards = min(low, -sharing * dearest), max(high, sharing * (MAX_BENEFIT + money))
        optional: dict[str, Bounds] = {
            "last": dict(zip(LAST_FIELDS, [(0, 1), (0, top), (0, top), rewards], strict=True)),
            "stakes": {"cost": (-money, spread), "benefit": (-spread, spread)},
            "weight": {"weight": (0, sharing)},
        }
        self.blocks: list[Bounds] = [dict.fromkeys(SEAT_FEATURES, (0, 1))]
        self.blocks += [block for word, block in optional.items() if word in words]
        self.names = [name for block in self.blocks for name in block]

    def values(self, seats: GadgetSeats, memory: LastMeetings | None) -> list[Floats]:
        """For each block: by pair, side and field."""
        values = [seats.features()]
        if "allies" not in self._words:
            values[0][..., SEAT_FEATURES.index("ally")] = 0
        if memory and "last" in self._words:
            values.append(memory.recall(seats))
        if "stakes" in self._words:
            stage = seats.stage
            stakes = stage.stakes() if "allies" in self._words else stage.posted_stakes()
            values.append(np.broadcast_to(stakes, (*seats.agents.shape, 2)))
        if "weight" in self._words:
            values.append(seats.weights[..., None])
        return values
