"""Shared rewards and designers on top of any environment."""
