"""Solving a small piecewise program again, with all steps and tests in one call of a kernel."""

from .loop import Loop, Report

__all__ = ["Loop", "Report"]
