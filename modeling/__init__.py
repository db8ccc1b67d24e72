"""The language: expressions, atoms, constraints and objectives."""

from .expression import Expression  # It must load first: the other modules subclass it.

__all__ = ["Expression"]
