"""Designers for agents whose play is noisy."""

from csl_env.designers.robust.designer import Robust
from csl_env.designers.robust.simultaneous import RobustSimultaneous

__all__ = ["Robust", "RobustSimultaneous"]
