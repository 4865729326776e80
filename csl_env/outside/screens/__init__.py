"""Screens look for related play in a log, and pay nobody."""
