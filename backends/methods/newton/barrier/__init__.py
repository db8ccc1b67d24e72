"""Interior-point steps on an inclusion itself. Each function gives its curvature, and keeps its slacks to itself."""

from .method import USE, iterates
from .program import Program

__all__ = ["USE", "Program", "iterates"]
