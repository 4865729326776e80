"""What users bring: their own agents, saved networks and language models."""
