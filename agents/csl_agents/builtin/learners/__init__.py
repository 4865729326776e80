"""Agents whose play depends on what happened in earlier games."""
