"""Designers for agents whose play is noisy."""

from csl_env.designers.recommended.robust.designer import Robust
from csl_env.designers.recommended.robust.simultaneous import RobustSimultaneous

__all__ = ["Robust", "RobustSimultaneous"]
