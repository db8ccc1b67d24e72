"""Saddle systems that may be singular, solved exactly, or else in the least-squares sense."""

from .compressed import Compressed, written_out
from .pseudoinverse import Pseudoinverse, Rows, Solved

__all__ = ["Compressed", "Pseudoinverse", "Rows", "Solved", "written_out"]
