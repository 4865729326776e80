"""A designer for agents whose play is noisy."""

from csl_env.designers.robust.designer import Robust

__all__ = ["Robust"]
