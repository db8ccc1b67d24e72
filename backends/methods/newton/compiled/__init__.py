"""Solving a small program again, with its steps and tests inside kernels."""

from .curved_loop import MOST_CONES, CurvedLoop
from .loop import MOST_STEPS, MOST_WORK, Loop, Report

__all__ = ["MOST_CONES", "MOST_STEPS", "MOST_WORK", "CurvedLoop", "Loop", "Report"]
