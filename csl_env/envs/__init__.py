"""PettingZoo and Gymnasium views of the games."""
