"""How a function's subgradient moves with its argument, to first order, on the piece where the two stand."""

from .face import Face
from .settling import is_plainly_smooth, settled

__all__ = ["Face", "is_plainly_smooth", "settled"]
