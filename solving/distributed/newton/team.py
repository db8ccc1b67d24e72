"""The driver's share and those of the blocks, asked together."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from ....operators.arrays import Array
from ..cluster import Cluster
from ..curvature import Curvature, Inverse
from ..messages import Request, added
from .share import Link, Share, State
from .system import System


def changed(share: Share, *arguments: Any) -> Any:
    """The state after some changes, which are the last argument. Before them may stand the state to start from."""
    *state, changes = arguments
    for change in changes:
        state = [change(share, *state)]
    return state[0]


def _system(share: Share, state: State, is_root: bool, question: Request | None) -> tuple[Curvature, Array, Any]:
    system = System(share, state)
    return (
        system.curvature(is_root),
        system.reduced(state.remainder),
        question(share, state) if question else 0,
    )


class Team:
    """Changes wait for the next question, so that they take no round of their own."""

    inverse: Inverse
    """That of the latest Newton matrix."""

    def __init__(self, cluster: Cluster, share: Share, link: Link) -> None:
        self.cluster, self.share, self.link, self._is_root = cluster, share, link, False
        self._waiting: list[Request] = []
        self.log: list[Request] = []
        """The changes that have led to the blocks' states."""

    def begin(self, first: Callable[..., State], *arguments: Any) -> None:
        """Each share's state is now `first(share, link, *arguments)`."""
        n = self.share.shared
        self.state = Request(first, Link(sp.eye_array(n, format="csr"), np.zeros(n)), *arguments)(self.share)
        self.cluster.states, self.log, self._waiting = [], [], [Request(first, self.link, *arguments)]

    def change(self, function: Callable[..., State], *arguments: Any) -> None:
        """Each share's state is now `function(share, state, *arguments)`."""
        self._waiting.append(request := Request(function, *arguments))
        self.state = request(self.share, self.state)

    def both(self, request: Request, matrix_order: int = 1) -> tuple[Any, Any]:
        """One round: the sum of the blocks' answers, and the driver's."""
        waiting, self._waiting = self._waiting, []
        self.log += waiting
        theirs = self.cluster.total(request, Request(changed, waiting) if waiting else None, matrix_order)
        return theirs, request(self.share, self.state)

    def ask(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """One round: the sum of `function(share, state, *arguments)` over all shares."""
        return added(*self.both(Request(function, *arguments)))

    def factor(self, question: Request | None = None) -> tuple[Array, Any]:
        """Factor the Newton matrix. Return the slopes that are aimed at, and the answer to a question on the side.

        If the matrix is nearly singular, a second round fetches its root, and the next one is asked for as a root.
        """
        while True:
            theirs, ours = self.both(Request(_system, self._is_root, question), self.link.offset.size)
            H, slopes, answer = added((theirs[0].through(self.link.matrix), *theirs[1:]), ours)
            self.inverse = Inverse(H)
            self._is_root = self.inverse.is_flat
            if H.is_root or not self.inverse.is_flat:
                return slopes, answer
