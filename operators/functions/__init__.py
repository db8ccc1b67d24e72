"""Convex functions with their gradients and proximal maps."""
