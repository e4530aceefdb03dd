"""Hints that let LLVM reduce the general recursion to a few instructions for a constant form."""

from collections.abc import Callable
from typing import Any, cast

import numba
from numba.core import cgutils
from numba.extending import intrinsic

STACK_FLOATS = 32


def _hint(definition: Callable[[Any], Any]) -> Callable[[], Any]:
    """An intrinsic, typed as kernels call it: without numba's typing context."""
    return cast(Callable[[], Any], intrinsic(definition))


@_hint
def keep_loops_plain(typing_context: Any) -> Any:
    """Leave the calling kernel's loops as written.

    numba optimises a kernel before it is inlined. A loop vectorised at that stage stays a loop,
    even where the caller knows that it runs three times. It also takes far longer to compile.
    """
    return _marking("minsize", "optsize")


@_hint
def keep_out_of_line(typing_context: Any) -> Any:
    """Never merge the calling kernel into its callers, whose loops then stay small."""
    return _marking("noinline")


def _marking(*attributes: str) -> Any:
    def mark(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if "noinline" in attributes:
            # numba hands a caller's `forceinline` down to the kernels that it calls.
            builder.function.attributes.discard("alwaysinline")
        for attribute in attributes:
            builder.function.attributes.add(attribute)
        return context.get_dummy_value()

    return numba.types.none(), mark


@_hint
def stack_floats(typing_context: Any) -> Any:
    """STACK_FLOATS unset numbers that can live in registers, until the calling kernel returns."""
    array_type = numba.float64[::1]

    def allocate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(array_type)(context, builder)
        data = cgutils.alloca_once(builder, context.get_data_type(numba.float64), STACK_FLOATS)
        length, width = (context.get_constant(numba.intp, size) for size in (STACK_FLOATS, 8))
        context.populate_array(
            array, data=data, shape=[length], strides=[width], itemsize=width, meminfo=None
        )
        return array._getvalue()

    return array_type(), allocate
