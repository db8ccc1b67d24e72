"""The one way in which kernels are compiled."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numba.extending
import numpy as np
from numba.core import caching, serialize

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

signed = cast(Callable[[Any], int], np.int64)
"""Inside a kernel, an unsigned index as an integer. Numba would make a float of its sum with a signed one."""

# Sums may be reordered so that they vectorise. Infinities and NaNs keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


class _Checksummed(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """Damaged machine code would load, and then end the process."""

    def reduce(self, result: Any) -> tuple[int, bytes]:
        data = serialize.dumps(super().reduce(result))
        return zlib.crc32(data), data

    def rebuild(self, context: Any, payload: tuple[int, bytes]) -> Any:
        checksum, data = payload
        if zlib.crc32(data) != checksum:
            raise ValueError("The cached kernel is damaged.")
        return super().rebuild(context, pickle.loads(data))


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """A cache that cannot be read or written costs a compilation, and nothing else."""

    _impl_class = _Checksummed

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise nearly anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            super().save_overload(signature, result)


def _compile(function: Kernel, **options: Any) -> Kernel:
    compiled = numba.njit(**options)(function)
    with suppress(RuntimeError):  # Numba found no folder that it may write its cache to.
        compiled._cache = _Cache(function)
    return cast(Kernel, compiled)


def kernel(function: Kernel) -> Kernel:
    """Compile `function` at its first call, and keep the machine code on disk where that is allowed."""
    return _compile(function, **_OPTIONS)


def exact_kernel(function: Kernel) -> Kernel:
    """Like `kernel`, for code whose accuracy depends on the order of its arithmetic."""
    return _compile(function, nogil=True, error_model="numpy")


def bare_kernel(function: Kernel) -> Kernel:
    """Like `kernel`, for code that allocates nothing. It counts no references, so its slices and calls are free."""
    return _compile(function, _nrt=False, **_OPTIONS)


def inner_kernel(function: Kernel) -> Kernel:
    """A `bare_kernel` that only other kernels call. With many arrays, an entry for Python takes longest to compile."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)


def inlined(function: Kernel) -> Kernel:
    """A part of a `bare_kernel` that is copied into each caller, where a constant argument unrolls its loops."""
    return cast(Kernel, numba.njit(_nrt=False, forceinline=True, **_OPTIONS)(function))


def usual(array: Any, kind: type) -> Any:
    """The array as a contiguous and writeable one of this type, since a kernel is compiled again for any other."""
    return array if array.dtype == kind and array.flags.carray else np.array(array, dtype=kind, order="C")


def _after(typing: Any, array: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        view.data = builder.gep(view.data, [context.cast(builder, arguments[1], start, numba.intp)])
        return view._getvalue()

    return array(array, start), emit


after = cast(Callable[[Any, Any], Any], numba.extending.intrinsic(_after))
"""Inside a `bare_kernel`, `array[start:]` for indexing alone: its size is wrong, which spares a slice's arithmetic."""


def blas_routine(name: str, arguments: int) -> Any:
    """A routine of SciPy's BLAS that kernels can call, with the address of each argument.

    Kernels know it by a name and not by its place in memory, so they can be cached.
    """
    address = numba.extending.get_cython_function_address("scipy.linalg.cython_blas", name)
    llvmlite.binding.add_symbol(f"resolvent_{name}", address)
    return numba.types.ExternalFunction(f"resolvent_{name}", numba.void(*[numba.uintp] * arguments))
