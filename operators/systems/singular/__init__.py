"""Saddle systems that may be singular, solved exactly, or else in the least-squares sense."""

from .pseudoinverse import Pseudoinverse, Rows, Solved

__all__ = ["Pseudoinverse", "Rows", "Solved"]
