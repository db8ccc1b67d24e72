"""Solving a model that holds a game, whose one player may be eliminated."""

from .in_memory import InMemory


class WithGames(InMemory):
    """Any other model it solves as `InMemory` does."""
