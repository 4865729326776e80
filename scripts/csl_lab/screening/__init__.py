"""`csl screen`: from a user's log to a table of pairs, and its picture."""
