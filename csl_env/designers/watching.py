"""Designers that only watch an outside environment. `outside/watcher.py` plays their part."""

from typing import ClassVar

from csl_env.designers.machinery.base import Designer

OUTSIDE = "outside"  # in `fits`


class Watching(Designer):
    fits = (OUTSIDE,)
    per_agent = True
    max_agents = 100
    method: ClassVar[str]


class NetInfluence(Watching):
    """Pays nothing, and joins the pairs whose actions are related (Bonjour and others, 2022)."""

    method = "net-influence"


class PayoffCorrelation(Watching):
    """Pays nothing, and joins the pairs whose payoffs rise and fall together."""

    method = "payoff-correlation"
