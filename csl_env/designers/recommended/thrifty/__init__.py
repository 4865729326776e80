"""Exact for rational agents, in few games."""

from csl_env.designers.recommended.thrifty.designer import Thrifty

__all__ = ["Thrifty"]
