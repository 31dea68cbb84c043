"""Moving records of four numbers between memory and four vectors. One move carries a record."""

from typing import Any

from llvmlite import ir
from numba import types

from axojax.support.lanes import FLOATS, LANES
from axojax.support.pointers import intrinsic

_INT, _FOUR = ir.IntType(32), ir.VectorType(ir.FloatType(), 4)
_FOUR_VECTORS = types.UniTuple(FLOATS, 4)


def _shuffled(builder: Any, first: Any, second: Any, order: Any) -> Any:
    order = list(order)
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(order))(order))


def _transposed(builder: Any, vectors: list[Any]) -> list[Any]:
    """Within each group of four lanes."""

    def mixed(first: Any, second: Any, pattern: tuple[int, ...]) -> Any:
        order = (group + n % 4 + n // 4 * LANES for group in range(0, LANES, 4) for n in pattern)
        return _shuffled(builder, first, second, order)

    low = [mixed(vectors[at], vectors[at + 1], (0, 4, 1, 5)) for at in (0, 2)]
    high = [mixed(vectors[at], vectors[at + 1], (2, 6, 3, 7)) for at in (0, 2)]
    return [mixed(a, b, half) for a, b in (low, high) for half in ((0, 1, 4, 5), (2, 3, 6, 7))]


def _record(builder: Any, pointer: Any, number: Any) -> Any:
    return builder.gep(builder.bitcast(pointer, _FOUR.as_pointer()), [number])


def _records(builder: Any, signature: Any, values: Any) -> list[Any]:
    """Their addresses, from a first number and either a stride or a list of numbers."""
    pointer, first, how = values[:3]
    if isinstance(signature.args[2], types.Integer):
        numbers = [builder.add(first, builder.mul(how, how.type(n))) for n in range(LANES)]
    else:
        at = [builder.gep(how, [builder.add(first, first.type(n))]) for n in range(LANES)]
        numbers = list(map(builder.load, at))
    return [_record(builder, pointer, number) for number in numbers]


def _stride_or_list(how: Any) -> Any:
    return types.intp if isinstance(how, types.Integer) else how


@intrinsic
def load_fours(_: Any, pointer: Any, first: Any, how: Any) -> Any:
    """Lane n gets the record `first + n·how`, or `how[first + n]` if that is a list."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def joined(parts: list[Any]) -> Any:
            if len(parts) == 1:
                return parts[0]
            halves = joined(parts[: len(parts) // 2]), joined(parts[len(parts) // 2 :])
            return _shuffled(builder, *halves, range(4 * len(parts)))

        records = [builder.load(at, align=4) for at in _records(builder, signature, values)]
        vectors = _transposed(builder, [joined(records[n::4]) for n in range(4)])
        return context.make_tuple(builder, _FOUR_VECTORS, vectors)

    return _FOUR_VECTORS(pointer, types.intp, _stride_or_list(how)), emit


@intrinsic
def store_fours(_: Any, pointer: Any, first: Any, how: Any, vectors: Any) -> Any:
    """The reverse of `load_fours`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = _transposed(builder, [builder.extract_value(values[3], n) for n in range(4)])
        for n, at in enumerate(_records(builder, signature, values)):
            own, group = rows[n % 4], n - n % 4
            builder.store(_shuffled(builder, own, own, range(group, group + 4)), at, align=4)
        return context.get_dummy_value()

    return types.none(pointer, types.intp, _stride_or_list(how), _FOUR_VECTORS), emit


@intrinsic
def add_four(_: Any, pointer: Any, target: Any, source: Any) -> Any:
    """Add one record to another."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        ends = [_record(builder, values[0], number) for number in values[1:]]
        builder.store(builder.fadd(*(builder.load(at, align=4) for at in ends)), ends[0], align=4)
        return context.get_dummy_value()

    return types.none(pointer, types.intp, types.intp), emit
