"""Iterative Grouping with randomised trials. docs/placebo.md has the proofs."""
