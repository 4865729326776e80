"""Exact for rational agents, in few games."""

from csl_env.designers.thrifty.designer import Thrifty

__all__ = ["Thrifty"]
