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
_LEAST_TRIAL, _ROUNDS_EACH = 150, 2
"""The rounds in which a light method solves most well-conditioned models, and those of one of its iterations."""
PROX = 200.0
"""The products with its rows that a block's own solve takes."""


def of_round(blocks: int, work: float) -> float:
    """`work` is that of all blocks."""
    return _LATENCY + _TASK * blocks + work


def of_matrix(blocks: int, work: float, order: int) -> float:
    """That of a round in which each block sends a matrix, and of factoring their sum."""
    return of_round(blocks, work) + _ENTRY * blocks * order**2 + dense_work(order)[0]


def of_steps(blocks: int, matrix: float) -> float:
    """That of a solve by interior-point steps, given the price of a round with matrices."""
    return _NEWTON_STEPS * (matrix + 2 * of_round(blocks, 0.0))


def steps_in_rounds(blocks: int, work: float, product: float, order: int) -> float:
    """The rounds of consensus that cost as much as interior-point steps. `product` is the work of one with all rows."""
    return of_steps(blocks, of_matrix(blocks, work, order)) / of_round(blocks, PROX * product)


def hessians_in_rounds(hessian: float, gradient: float) -> float:
    """The gradients that cost as much as a smooth loss's Hessians, given the prices of their rounds."""
    return _HESSIANS * hessian / gradient


def pays(rounds: float) -> bool:
    """Whether matrices that cost as much as so many light rounds are worth sending."""
    return rounds <= _LIGHT_ROUNDS


def trial(rounds: float) -> int:
    """The iterations that a light method gets before such matrices are sent. If it fails, the cost at most doubles."""
    return int(min(rounds, _LIGHT_ROUNDS) / _ROUNDS_EACH) if rounds >= _LEAST_TRIAL else 0
