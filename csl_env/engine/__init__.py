"""Plays runs of our own five games, at one table or at many."""
