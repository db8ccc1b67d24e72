"""Solving a small piecewise program again, with all steps and tests in one call of a kernel."""

from .loop import MOST_STEPS, MOST_WORK, Loop, Report

__all__ = ["MOST_STEPS", "MOST_WORK", "Loop", "Report"]
