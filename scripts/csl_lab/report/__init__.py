"""Figures and a page for a study."""
