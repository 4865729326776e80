"""Held trials with three arms. docs/follow-the-money.md has the proofs."""
