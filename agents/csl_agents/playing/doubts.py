"""Settings of one of our games that cannot act on a population, or that it does not fit."""

from collections.abc import Iterator

from csl_agents.population import Population
from csl_env.engine.setup import Setup
from csl_env.support.checks import doubt


def warn_of_doubts(population: Population, setup: Setup, priced: bool = False) -> None:
    """`priced` says that the designer has posed a gift, though it may not have said so."""
    for player in population.leaves():
        for text in _doubts(player, setup, priced):
            doubt(f"the population {player.label} {text}")


def _doubts(player: Population, setup: Setup, priced: bool) -> Iterator[str]:
    knows, rules, designer = player.knows, setup.rules, setup.designer
    adapts = player.learns or "last" in knows
    if "allies" in knows and "allies" not in rules.observe:
        yield "reads who its allies are, though observe leaves that out"
    unequal = rules.weights is not None
    if (rules.reward_sharing != 1 or unequal) and not (adapts or "weight" in knows):
        name = "the size of the weights" if unequal else "reward_sharing"
        yield f"neither learns nor is shown how much allies share, so {name} cannot act"
    if designer is None:
        return
    has_time = adapts and designer.holds_questions
    if designer.type.uses_placebos and not ("allies" in knows or designer.holds_questions):
        yield (
            "is not told its allies, so it cannot see a placebo designer's coin, and its "
            "coalitions will be missed. For such agents, use follow-the-money"
        )
    if (priced or designer.type.sets_prices) and not ("stakes" in knows or has_time):
        yield "cannot see the changing price of a gift. Your own agents do with observe=stakes"
    if designer.wash_out and not adapts:
        yield "is frozen and is shown no memory, so a wash-out has nothing to change"
