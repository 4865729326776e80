"""`follow-the-money` in outside environments. docs/follow-the-money.md has the proof."""
