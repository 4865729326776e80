"""Adapters for players who see observations and answer with actions, as users' agents do."""
