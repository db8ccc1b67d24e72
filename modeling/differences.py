"""The text that CVXPY reads in another way, and what to tell of it.

No message names an expression or a shape, so Python shows each just once for a line, even in a loop.
"""

import math
from typing import Any

import numpy as np

from ..operators.errors import CvxpyWarning
from .caller import warn
from .expression import Shape

STAR = (
    "* multiplies entry by entry, where CVXPY takes the matrix product. "
    "For the matrix product use @, and for this one rv.multiply."
)
ORDER = (
    "Without order=, reshape and flatten go row by row, where CVXPY goes column by column. "
    'Write order="F" for CVXPY\'s meaning, or order="C" for this one.'
)
NESTED_LIST = (
    "A nested list is read as a list of rows, where CVXPY reads a list of columns. "
    "Write np.array(...).T for CVXPY's meaning, or np.array(...) for this one."
)
PAIRING = (
    "Arrays of different shapes are paired row by row, where CVXPY pairs them column by column. "
    'Give them one shape first, with order="F" for CVXPY\'s meaning.'
)
LIST_SUM = (
    "rv.sum takes this list as one array, where CVXPY adds up its items and ignores any axis. "
    "Write Python's sum(...) for CVXPY's meaning, or rv.sum(rv.stack(...)) for this one."
)
CHANGED_ARRAY = (
    "An array was changed after it became a parameter's value. The parameter keeps the copy that it took, where CVXPY "
    "would see the change. Assign the array again, or edit the parameter's .value in place."
)
SYMMETRIC_PART = (
    "matrix_frac reads the symmetric part of its matrix, where CVXPY also constrains the matrix to be symmetric. "
    "Declare it symmetric for CVXPY's meaning, or write (P + P.H) / 2 for this one."
)
SCALED_BOUNDS = (
    "perspective leaves the bounds of its variables as they are, where CVXPY also imposes them on x / s. "
    "Write the bounds that you mean as constraints."
)
LISTING = (
    "variables() and parameters() are in the order in which they were made, where CVXPY lists them as they appear "
    "in the model. Look them up by name in var_dict or param_dict."
)


def differs(message: str) -> None:
    """Tell the user, at their own line."""
    warn(message, CvxpyWarning)


def is_matrix_product(left: Shape, right: Shape) -> bool:
    """Whether CVXPY reads `*` between these shapes as a matrix product that is not the entrywise one."""
    if not (left and right) or left[-1] != right[max(len(right) - 2, 0)]:
        return False
    return left[-1] > 1 or ((len(left) == 1) != (len(right) == 1) and math.prod(left + right) > 1)  # an axis is lost


def order_matters(before: Shape, after: Shape) -> bool:
    """Whether reshaping by rows and by columns give different arrays."""
    return math.prod(before) > 0 and [n for n in before if n > 1] != [n for n in after if n > 1]


def is_read_by_columns(given: Any, data: Any) -> bool:
    """Whether it is a nested list that CVXPY would turn into another array than `data`."""
    return isinstance(given, list) and data.ndim > 1 and not np.array_equal(data, data.T)
