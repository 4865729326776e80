"""What every designer in an outside environment works with: trials of prices on play."""
