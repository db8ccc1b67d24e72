"""The general sparse factorization: an ordering, the layout of the factor, and LDLᵀ by supernodes."""

from .analysis import Analysis, analyse, analysis_work
from .factorization import Factorization
from .structure import Structure

__all__ = ["Analysis", "Factorization", "Structure", "analyse", "analysis_work"]
