"""Short vectors for kernels: a few numbers that the processor works on at once (SIMD).

A kernel cannot allocate, so it cannot do arithmetic on arrays. `lanes` turns a tuple, or an array
that is a field of a record, into a value that takes `+ - * /`, `<` and an index. Each lane
gets exactly the result that scalar code would. With the compiler off, lanes are numpy arrays.

The other gain is that nothing here branches. Whether a trade is fast or slow cannot be predicted,
and a wrong guess costs the processor as much as a hundred instructions.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Lanes: TypeAlias = Any
Code: TypeAlias = Callable[..., Any]
_CONFIG: Any = numba.config
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self, element: Any, width: int) -> None:
        self.element, self.width = element, width
        super().__init__(f"Lanes({element}, {width})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _operation(plain: Code) -> Callable[[Code], Code]:
    """The decorated function takes numba's types, and returns a signature and a code generator."""
    return lambda definition: plain if _CONFIG.DISABLE_JIT else intrinsic(definition)


def _packed(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(values[0].type, len(values)), ir.Undefined)
    for place, value in enumerate(values):
        vector = builder.insert_element(vector, value, _INDEX(place))
    return vector


def _unpacked(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_element(vector, _INDEX(place)) for place in range(vector.type.count)]


def _widened(context: Any, builder: Any, kinds: Any, values: Any, like: _LanesType) -> list[Any]:
    """The values as lanes: a number is repeated in each."""
    return [
        value
        if isinstance(kind, _LanesType)
        else _packed(builder, [context.cast(builder, value, kind, like.element)] * like.width)
        for kind, value in zip(kinds, values, strict=True)
    ]


def _address(context: Any, builder: Any, kind: Any, array: Any, vector: Any) -> Any:
    return builder.bitcast(
        context.make_array(kind)(context, builder, array).data, vector.as_pointer()
    )


def _call(builder: Any, name: str, result: Any, arguments: Any) -> Any:
    declared = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, declared, name), arguments)


def _first_lanes(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _LanesType)), None)


@_operation(np.array)
def lanes(typing: Any, values: Any) -> Any:
    """A copy of a tuple, or of a record's array."""
    is_tuple = isinstance(values, types.UniTuple)
    result = _LanesType(values.dtype, values.count if is_tuple else values.nitems)

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        if is_tuple:
            return _packed(builder, cgutils.unpack_tuple(builder, given[0]))
        vector = context.get_value_type(result)
        return builder.load(_address(context, builder, values, given[0], vector), align=1)

    return result(values), generate


@_operation(np.copyto)
def store(typing: Any, array: Any, values: Any) -> Any:
    """Write lanes into a record's array of their type and length."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        builder.store(given[1], _address(context, builder, array, given[0], given[1].type), align=1)

    fits = array.dtype == values.element and array.nitems == values.width
    return (types.void(array, values), generate) if fits else None


@_operation(np.take)
def take(typing: Any, values: Any, places: Any) -> Any:
    """The lanes at a constant tuple of places."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        chosen = cgutils.unpack_tuple(builder, given[1])
        return _packed(builder, [builder.extract_element(given[0], place) for place in chosen])

    return _LanesType(values.element, places.count)(values, places), generate


def _choosing(comparison: str) -> Code:
    def define(typing: Any, first: Any, second: Any) -> Any:
        result = _first_lanes(first, second)

        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            one, other = _widened(context, builder, signature.args, given, result)
            return builder.select(builder.fcmp_ordered(comparison, other, one), other, one)

        return result(first, second), generate

    return define


maximum = _operation(lambda one, other: np.where(other > one, other, one))(_choosing(">"))
"""`max` in each lane. As there, a NaN in the second place is passed over."""
minimum = _operation(lambda one, other: np.where(other < one, other, one))(_choosing("<"))


@_operation(np.max)
def highest(typing: Any, values: Any) -> Any:
    """The highest lane. None may be NaN."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        left = _unpacked(builder, given[0])
        while len(left) > 1:  # in pairs, so that the comparisons need not wait for each other
            one, other, *left = left
            left.append(builder.select(builder.fcmp_ordered(">", other, one), other, one))
        return left[0]

    return values.element(values), generate


@_operation(np.sqrt)
def sqrt(typing: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        name = f"llvm.sqrt.v{values.width}f{values.element.bitwidth}"
        return _call(builder, name, given[0].type, given)

    return values(values), generate


@_operation(np.count_nonzero)
def count(typing: Any, mask: Any) -> Any:
    """The number of lanes in which a mask holds."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        bits = builder.bitcast(given[0], ir.IntType(mask.width))
        return builder.ctpop(builder.zext(bits, ir.IntType(64)))

    return types.int64(mask), generate


def _overwrite_plainly(condition: bool, record: Any, values: Any) -> None:
    for name, value in values._asdict().items() if condition else ():
        setattr(record, name, value)


@_operation(_overwrite_plainly)
def overwrite_if(typing: Any, condition: Any, record: Any, values: Any) -> Any:
    """Set a record's fields from a named tuple. They must be adjacent, and of eight bytes each."""
    start, word = record.offset(values.fields[0]), ir.IntType(64)
    for place, (name, kind) in enumerate(zip(values.fields, values, strict=True)):
        if (record.offset(name), record.typeof(name)) != (start + 8 * place, kind):
            return None

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        words = [builder.bitcast(each, word) for each in cgutils.unpack_tuple(builder, given[2])]
        new = _packed(builder, words)
        address = cgutils.get_record_member(builder, given[1], start, new.type)
        mask = _packed(builder, [given[0]] * len(words))
        name = f"llvm.masked.store.v{len(words)}i64.p0"
        _call(builder, name, ir.VoidType(), [new, address, _INDEX(1), mask])

    return types.void(types.boolean, record, values), generate


def _define_operator(function: Code, emit: Code, compares: bool = False) -> None:
    def result_of(left: Any, right: Any) -> Any:
        found = _first_lanes(left, right)
        if not found or any(k != found and not isinstance(k, types.Number) for k in (left, right)):
            return None
        return _LanesType(types.boolean, found.width) if compares else found

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        like = _first_lanes(*signature.args)
        return emit(builder, *_widened(context, builder, signature.args, given, like))

    type_callable(function)(lambda typing: result_of)
    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *kinds)(generate)


_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)
_define_operator(operator.truediv, ir.IRBuilder.fdiv)
_define_operator(operator.lt, lambda builder, *pair: builder.fcmp_ordered("<", *pair), True)


@type_callable(operator.getitem)
def _type_of_lane(typing: Any) -> Code:
    return lambda values, place: values.element if isinstance(values, _LanesType) else None


@lower_builtin(operator.getitem, _LanesType, types.Integer)
def _lane(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    return builder.extract_element(*given)
