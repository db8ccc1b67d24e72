"""The language: expressions, atoms, constraints and objectives."""
