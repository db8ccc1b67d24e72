"""CVXPY in both directions, comparisons and problem files."""
