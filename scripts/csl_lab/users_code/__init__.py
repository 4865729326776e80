"""Users' code and networks, kept as they were at the start, and fresh for each run."""
