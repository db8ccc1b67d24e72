"""A small model canonicalized once, with its parameters left open."""

from .plan import Plan
from .tracer import Unplannable

__all__ = ["Plan", "Unplannable"]
