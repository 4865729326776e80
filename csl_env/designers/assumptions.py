"""What designers assume about the sharing of rewards, and warnings where the rules break that."""

import numpy as np

from csl_env.designers import NAMES
from csl_env.designers.follow_the_money.designer import FollowTheMoney
from csl_env.designers.machinery.dialogue import DesignerSpec
from csl_env.model.preferences import connected
from csl_env.support.arrays import Floats
from csl_env.support.checks import doubt

# These test every pair of agents in both directions. The others let a member stand for its group.
TEST_EVERY_PAIR = ("ig", "graphical-ig", "pairwise", "ig-majority", "price-search")


def may_offer_money(spec: DesignerSpec) -> bool:
    """Whether a gift may have a negative cost. Of a user's designer, that cannot be known."""
    return spec.type.holds_questions or spec.type not in NAMES


def warn_of_sharing(
    spec: DesignerSpec, weights: Floats | str | None, reward_sharing: float
) -> None:
    """Warn if the agents share otherwise than the designer assumes. The designer is not told."""
    name, mutual = NAMES.get(spec.type), _is_mutual(weights)
    if spec.type is FollowTheMoney:
        if not (mutual and _is_full(weights, reward_sharing)):
            doubt(
                "sharing is partial or one-way, so the second theorem of follow-the-money does not "
                "apply: it may end as done with allies left apart"
            )
    elif not mutual:
        by_groups = name is not None and name not in TEST_EVERY_PAIR
        if spec.wash_out or spec.type.uses_placebos or by_groups:
            who = "a wash-out" if spec.wash_out else f"the designer {name or spec.type.__name__}"
            doubt(
                f"some weights are one-way or overlap, but {who} assumes mutual coalitions, so it "
                "may leave allies apart. price-search measures such weights"
            )


def _is_mutual(weights: Floats | str | None) -> bool:
    """Whether every agent gives some weight to every other member of its coalition."""
    if not isinstance(weights, np.ndarray):
        return True
    sizes = connected(weights).sizes
    return bool(np.count_nonzero(weights) == (sizes * (sizes - 1)).sum())


def _is_full(weights: Floats | str | None, reward_sharing: float) -> bool:
    if isinstance(weights, np.ndarray):
        return bool(np.isin(weights, (0, 1)).all())
    return weights is None and reward_sharing == 1
