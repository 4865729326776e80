"""New games that check an estimate. `robust` ends with them; `certified` searches with them."""
