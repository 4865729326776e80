"""Lets populations play: in environments, in warm-ups, and against the best response."""
