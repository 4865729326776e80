"""What each `csl` command does and prints."""
