"""What designers assume about the sharing of rewards, and warnings where the rules break that."""

import numpy as np

from csl_env.checks import doubt
from csl_env.designers import DESIGNERS
from csl_env.designers.machinery.dialogue import DesignerSpec
from csl_env.designers.recommended.follow_the_money.designer import FollowTheMoney
from csl_env.designers.watching import Watching
from csl_env.games.rules import RANDOM_WEIGHTS, Rules
from csl_env.preferences import connected

# These test every pair of agents in both directions. The others let a member stand for its group.
TEST_EVERY_PAIR = ("ig", "graphical-ig", "pairwise", "ig-majority", "price-search")
_BUILT_IN = {designer: name for name, designer in DESIGNERS.items()}


def may_offer_money(spec: DesignerSpec) -> bool:
    """Whether a gift may have a negative cost. Of a user's designer, that cannot be known."""
    return spec.type.holds_questions or spec.type not in _BUILT_IN


def warn_of_sharing(spec: DesignerSpec, rules: Rules) -> None:
    """Warn if the agents share otherwise than the designer assumes. The designer is not told."""
    name = _BUILT_IN.get(spec.type)
    mutual = _is_mutual(rules)
    if spec.type is FollowTheMoney and rules.kind.side_payments:
        least = FollowTheMoney(**spec.options).least
        if _smallest_weight(rules) < least:
            doubt(
                f"some weights are below {least:g}, the option least of follow-the-money, so it "
                "may end as done with allies left apart"
            )
    elif spec.type is FollowTheMoney:
        if not (mutual and _is_full(rules)):
            doubt(
                "sharing is partial or one-way, so the second theorem of follow-the-money does not "
                "apply: it may end as done with allies left apart"
            )
    elif not (mutual or issubclass(spec.type, Watching)):
        by_groups = name is not None and name not in TEST_EVERY_PAIR
        if spec.wash_out or spec.type.uses_placebos or by_groups:
            who = "a wash-out" if spec.wash_out else f"the designer {name or spec.type.__name__}"
            doubt(
                f"some weights are one-way or overlap, but {who} assumes mutual coalitions, so it "
                "may leave allies apart. price-search measures such weights"
            )


def _is_mutual(rules: Rules) -> bool:
    """Whether every agent gives some weight to every other member of its coalition."""
    if not isinstance(rules.weights, np.ndarray):
        return True
    sizes = connected(rules.weights).sizes
    return bool(np.count_nonzero(rules.weights) == (sizes * (sizes - 1)).sum())


def _is_full(rules: Rules) -> bool:
    if isinstance(rules.weights, np.ndarray):
        return bool(np.isin(rules.weights, (0, 1)).all())
    return rules.weights is None and rules.reward_sharing == 1


def _smallest_weight(rules: Rules) -> float:
    if isinstance(rules.weights, np.ndarray):
        return float(rules.weights.min(where=rules.weights > 0, initial=np.inf))
    return rules.reward_sharing if rules.weights is None else RANDOM_WEIGHTS[0]
