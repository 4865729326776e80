"""The inspector, which bets on its own coin. docs/provers.md has the proofs."""

from csl_env.designers.inspector.designer import Inspector, SimultaneousInspector

__all__ = ["Inspector", "SimultaneousInspector"]
