"""A small product of matrices that is summed in vector registers, for blocks on which a call of BLAS is wasted."""

from collections.abc import Callable
from typing import Any, cast

import numba
from llvmlite import ir
from numba.core import cgutils

TALL, WIDE = 8, 4
"""The sums then take eight of the sixteen registers that a processor with AVX2 has."""


def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    def data(k: int) -> Any:
        return context.make_array(signature.args[k])(context, builder, arguments[k]).data

    def index(k: int) -> Any:
        return context.cast(builder, arguments[k], signature.args[k], numba.intp)

    def vector_at(start: Any, offset: Any) -> Any:
        return builder.bitcast(builder.gep(start, [offset]), vector.as_pointer())

    def times(number: Any, k: int) -> Any:
        return builder.mul(number, number.type(k))

    vector, lanes = ir.VectorType(ir.DoubleType(), TALL), ir.VectorType(ir.IntType(32), TALL)
    sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in range(WIDE)]
    source, offsets, factors = builder.gep(data(0), [index(1)]), data(2), data(3)
    with cgutils.for_range(builder, index(4)) as loop:
        column = builder.load(vector_at(source, builder.load(builder.gep(offsets, [loop.index]))), align=8)
        own = builder.gep(factors, [times(loop.index, WIDE)])
        for j, total in enumerate(sums):
            one = builder.load(builder.gep(own, [loop.index.type(j)]))
            one = builder.insert_element(vector(None), one, lanes.element(0))
            product = builder.fmul(column, builder.shuffle_vector(one, one, lanes(None)), flags=["contract"])
            builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
    for j, total in enumerate(sums):
        builder.store(builder.load(total), vector_at(data(5), builder.add(index(6), times(index(7), j))), align=8)
    return context.get_dummy_value()


def _typed(typing: Any, X: Any, at: Any, offsets: Any, factors: Any, depth: Any, out: Any, to: Any, stride: Any) -> Any:
    return numba.void(X, at, offsets, factors, depth, out, to, stride), _emit


tile = cast(Callable[..., None], numba.extending.intrinsic(_typed))
"""Inside a kernel, `tile(X, at, offsets, factors, depth, out, to, stride)` sets, for i < TALL and j < WIDE,

    out[to + j stride + i] = Σ X[at + offsets[c] + i] factors[c WIDE + j],      over c < depth.
"""
