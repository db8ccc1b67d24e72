"""The kinks of single entries, such as those of an ℓ1 penalty, on the central path of an inequality."""

import numpy as np

from ....operators.arrays import Array, Mask


class Kinks:
    """Each entry is its corner plus a - b, and its slope lies strictly between `left` and `right`.

    `t` holds all a and then all b. Their multipliers `z` are the distances of the slopes from the two ends.
    """

    def __init__(self, is_kinked: Mask, corner: Array, left: Array, right: Array) -> None:
        self.at = at = np.flatnonzero(is_kinked)
        self.corner, self.left, self.right = corner[at], left[at], right[at]
        self.t, self.z = np.zeros(2 * at.size), np.tile((self.right - self.left) / 2, 2)

    def begin(self, y: Array, mu: float) -> None:
        away = y[self.at] - self.corner
        self.t = np.maximum(np.concatenate([away, -away]), 0.0) + mu / self.z

    def slopes(self) -> Array:
        return self.right - self.z[: self.at.size]

    def weights(self) -> Array:
        return 1 / (self.t / self.z).reshape(2, -1).sum(axis=0)

    def pulls(self, products: Array) -> Array:
        """What aiming at these products of t and z adds to the right side."""
        above, below = (products / self.z - self.t).reshape(2, -1)
        return self.weights() * (above - below)

    def follow(self, dy: Array, products: Array) -> tuple[Array, Array]:
        rise = self.weights() * dy[self.at] - self.pulls(products)
        dz = np.concatenate([-rise, rise])
        return (products - self.t * dz) / self.z - self.t, dz

    def settled(self, y: Array, is_held: Mask) -> Array:
        """The entries. One whose a and b are both held is put on its corner."""
        return np.where(is_held.reshape(2, -1).all(axis=0), self.corner, y[self.at])

    def slopes_at(self, y: Array) -> Array:
        """Exactly on the graph."""
        values = y[self.at]
        ends = np.where(values > self.corner, self.right, self.left)
        return np.where(values == self.corner, self.slopes(), ends)
