"""Exponential and power cones, which have three entries each, for both interior-point methods."""

from .scaling import Scaling, unit_points

__all__ = ["Scaling", "unit_points"]
