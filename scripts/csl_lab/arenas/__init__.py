"""Where a run is played: in one of our games, or in an outside environment."""
