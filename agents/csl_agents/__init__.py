"""Who plays: scripted, learning and trained agents, and your own."""

from csl_agents.agent import Agent, Policy
from csl_agents.playing.players import make_population

__all__ = ["Agent", "Policy", "make_population"]
