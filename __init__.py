"""Resolvent: convex models solved by operator splitting."""
