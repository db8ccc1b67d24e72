"""The methods, and the driver that runs them. Importing a method's file registers it."""

from . import douglas_rachford, fista, golden_ratio, interior_point, partial_inverse, pd3o, pd_extrapolation, pdhg

__all__ = [
    "douglas_rachford", "fista", "golden_ratio", "interior_point", "partial_inverse", "pd3o", "pd_extrapolation",
    "pdhg",
]  # fmt: skip
