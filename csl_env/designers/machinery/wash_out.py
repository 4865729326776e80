"""The setting `wash_out`: a wrapper that stops the trade of favours before a plan hears anything.

Of each pair, the agent who comes first in a secret order is replaced by a stand-in who never gives.
"""

from dataclasses import replace

import numpy as np

from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.plans import Held, Plan, Question, Rehearsal, Request
from csl_env.games.gadget_kinds import ProductKind
from csl_env.games.kind import Kind, Probe
from csl_env.games.product import GadgetGame
from csl_env.support.arrays import Ints
from csl_env.support.checks import MAX_ENV_AGENTS, MisfitError, whole_number
from csl_env.support.seeding import Stream, generator

_NOT_DIRECTED = (
    "a wash-out does not fit a designer that poses directed games, which show no refusal"
)


def require_fit(kind: Kind, designer: type[Designer], n_agents: int) -> None:
    """Refuse a wash-out in a game, or around a designer, that it does not fit."""
    whole_number("the number of agents in a wash-out", n_agents, 1, MAX_ENV_AGENTS)
    if not isinstance(kind, ProductKind):
        raise MisfitError("a wash-out does not fit auctions, which have no pairs for a stand-in")
    if designer.per_agent:
        raise MisfitError("a wash-out needs a one-bit designer, as a replaced agent has no bit")
    if designer.poses_directed or designer.sets_prices:
        raise MisfitError(_NOT_DIRECTED)
    if not kind.stand_in_stage.best_gain:
        raise MisfitError(
            "a wash-out does not fit this gadget: an ally gains nothing by deviating alone"
        )


def washed_plan(plan: Plan, kind: ProductKind, n_agents: int, rounds: int, seed: int) -> Plan:
    """All pairs first meet their stand-ins for so many rounds. The stand-ins then stay."""
    rank = generator(seed, Stream.WASH_OUT).permutation(n_agents)

    def with_stand_ins(pairs: Ints) -> GadgetGame:
        in_secret_order = np.take_along_axis(pairs, rank[pairs].argsort(axis=1), axis=1)
        return kind.with_stand_ins(in_secret_order, n_agents)

    def washed_question(question: Question) -> GadgetGame:
        game = kind.probe(*question, n_agents) if isinstance(question, Probe) else question
        if game.directed:
            raise MisfitError(_NOT_DIRECTED)
        return with_stand_ins(game.pairs)

    def washed(request: Request) -> Request:
        if isinstance(request, Held):
            return replace(request, question=washed_question(request.question))
        return washed_question(request) if isinstance(request, Question) else request

    try:
        request = washed(next(plan))  # a plan that asks nothing needs no wash-out
        one_round = [with_stand_ins(pairs) for pairs in kind.cover(np.arange(n_agents))]
        if one_round:
            yield Rehearsal(one_round, rounds)
        while True:
            request = washed(plan.send((yield request)))
    except StopIteration:
        return
