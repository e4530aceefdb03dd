"""A small array on a kernel's stack, which LLVM can keep in registers."""

from typing import Any

import numba
from numba.core import cgutils
from numba.extending import intrinsic

STACK_FLOATS = 32


@intrinsic
def stack_floats(typing_context: Any) -> Any:
    """STACK_FLOATS unset numbers that live until the calling kernel returns."""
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
