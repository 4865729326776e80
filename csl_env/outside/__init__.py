"""Coalitions and designers on top of any PettingZoo environment."""
