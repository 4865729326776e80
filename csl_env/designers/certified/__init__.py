"""A designer whose answer is proved."""

from csl_env.designers.certified.designer import Certified

__all__ = ["Certified"]
