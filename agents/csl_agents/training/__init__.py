"""Training with RLlib. Only `settings` can be imported without the `rl` extra."""
