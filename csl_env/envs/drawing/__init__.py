"""A moment of a run, as text or as a picture."""
