"""Who shares with whom, and the settings of an experiment."""
