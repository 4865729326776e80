"""Our designers that a researcher needs."""
