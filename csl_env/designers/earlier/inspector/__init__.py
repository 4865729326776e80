"""The inspector, which bets on its own coin. docs/inspector.md has the proofs."""

from csl_env.designers.earlier.inspector.designer import Inspector, SimultaneousInspector

__all__ = ["Inspector", "SimultaneousInspector"]
