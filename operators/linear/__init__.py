"""Lazy linear maps."""
