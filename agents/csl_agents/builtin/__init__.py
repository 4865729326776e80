"""The agents that ship: scripted, learning and trained ones."""
