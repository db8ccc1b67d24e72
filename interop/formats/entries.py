"""The coefficients of a sparse matrix, gathered line by line."""

from array import array

import numpy as np
import scipy.sparse as sp

from ...operators.arrays import Matrix
from .text import Text


class Entries:
    """Each coefficient remembers its line, so that a repeated one can be pointed at."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self.rows, self.columns, self.lines, self.values = array("q"), array("q"), array("q"), array("d")

    def add(self, row: int, column: int, value: float) -> None:
        self.rows.append(row)
        self.columns.append(column)
        self.values.append(value)
        self.lines.append(self.text.line)

    def matrix(self, shape: tuple[int, int], hint: str = "") -> Matrix:
        rows, columns = np.asarray(self.rows), np.asarray(self.columns)
        self.text.require_distinct(rows, columns, np.asarray(self.lines), hint)
        matrix = sp.csr_array((np.asarray(self.values), (rows, columns)), shape)
        matrix.eliminate_zeros()
        return matrix


def mirrored(start: int, order: int, i: int, j: int) -> set[int]:
    """Where entries (i, j) and (j, i) stand, in a matrix that is laid out row by row from `start`."""
    return {start + i * order + j, start + j * order + i}


ONE_TRIANGLE = "; a symmetric matrix is given by one triangle"
