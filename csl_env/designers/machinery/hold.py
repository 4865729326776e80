"""The setting `hold`: a wrapper that holds every question of a plan for many games."""

from dataclasses import replace

from csl_env.designers.machinery.plans import Held, Plan, Question


def held_plan(plan: Plan, games: int, per_agent: bool) -> Plan:
    """Each question is held for so many games, and the plan hears the majority of the later half.

    A question that the plan holds itself is held so many times as long.
    """
    answer: object = None
    while True:
        try:
            request = plan.send(answer)
        except StopIteration:
            return
        if isinstance(request, Held):
            answer = yield replace(request, games=request.games * games)
        elif isinstance(request, Question):
            share = yield Held(request, games, one_bit=not per_agent)
            answer = share > 0.5
        else:
            answer = yield request
