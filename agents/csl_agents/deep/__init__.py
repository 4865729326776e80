"""The population `ppo`: deep learners who keep learning under a designer."""
