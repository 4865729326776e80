"""Who plays: scripted, learning and trained agents."""

from csl_agents.custom import Policy
from csl_agents.population import make_population

__all__ = ["Policy", "make_population"]
