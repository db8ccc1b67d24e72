"""Eliminating one player of a game, by the conjugate of its own problem."""
