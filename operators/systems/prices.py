"""What arithmetic costs, in the units of `LinearMap.cost`: one entry of a dense matrix in a product with a vector.

That is about a fifth of a nanosecond. Work is counted and never timed, so the same input takes the same path.
"""

WORK_PER_SECOND = 5e9
BLOCKED = 0.15
"""A multiply-add inside a product of dense matrices."""
INDEXED = 4.0
"""A multiply-add whose place is looked up."""
NODE = 60.0
"""Starting on one more column of a sparse factor."""
CALL = 1e4
"""A call of NumPy or of a kernel on short vectors."""
PIECE = 1e9
"""A long job looks at the clock, and lets Ctrl-C through, after this much work."""
