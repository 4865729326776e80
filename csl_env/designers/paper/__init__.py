"""The algorithms of the two papers."""
