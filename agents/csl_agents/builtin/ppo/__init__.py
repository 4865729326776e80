"""RLlib's PPO on arrays, for `csl train` and for the population `ppo`, which learns as it plays."""
