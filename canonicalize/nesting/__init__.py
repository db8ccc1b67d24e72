"""A solved model read again with its atoms left inside one another, and with how its parameters move it."""

from .perturbation import Perturbation
from .reading import Reading
from .replay import Replay

__all__ = ["Perturbation", "Reading", "Replay"]
