"""What a round costs, and when the rounds that send a matrix are the cheaper way to a solution.

The work is in the units of `operators/systems/prices.py`.
"""

from ...operators.systems.dense_routes import dense_work
from ...operators.systems.prices import WORK_PER_SECOND

MOST_UNKNOWNS = 4000
"""A dense matrix of this order takes 128 MB, and the driver and each task hold a few."""
MOST_OWN_ENTRIES = 2e7
"""The dense factors for one block's own unknowns take about 60 bytes an entry while they are made."""
_LATENCY, _TASK = 0.01 * WORK_PER_SECOND, 0.001 * WORK_PER_SECOND
"""The scheduler's time for a round, and for each block in it."""
_ENTRY = 40.0
"""The work on an entry of a block's matrix, from filling it to sending half of it at a gigabyte a second."""
_NEWTON_STEPS, _HESSIANS, _LIGHT_ROUNDS = 25, 3, 1000
"""The usual numbers of interior-point steps, of a smooth loss's Hessians, and of rounds without either on real data."""
PROX = 200.0
"""The products with its rows that a block's own solve takes."""


def of_round(blocks: int, work: float) -> float:
    """`work` is that of all blocks."""
    return _LATENCY + _TASK * blocks + work


def of_matrix(blocks: int, work: float, order: int) -> float:
    """That of a round in which each block sends a matrix, and of factoring their sum."""
    return of_round(blocks, work) + _ENTRY * blocks * order**2 + dense_work(order)[0]


def steps_pay(blocks: int, work: float, product: float, order: int) -> bool:
    """Whether interior-point steps cost less than consensus. `product` is the work of one with all rows."""
    step = of_matrix(blocks, work, order) + 2 * of_round(blocks, 0.0)
    return _NEWTON_STEPS * step <= _LIGHT_ROUNDS * of_round(blocks, PROX * product)


def hessians_pay(hessian: float, gradient: float) -> bool:
    """Whether they cost less than gradient steps, given the prices of their rounds."""
    return _HESSIANS * hessian <= _LIGHT_ROUNDS * gradient
