"""Networks that other libraries trained and saved."""
