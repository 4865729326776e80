"""What any program needs: checks, seeds, specs, files and the names of types."""
