"""The rules of the games, on arrays."""
