"""Vectors for Numba, of 16 numbers where the CPU has AVX-512, and of 8 elsewhere.

LLVM vectorizes only the simplest loops by itself. These are its portable vectors, so one source
serves any CPU. They take Python's operators, and a scalar beside one is cast to its element type,
so no constant can turn a loop into float64. `where`, `sqrt` and `floor` take scalars too.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from axojax.support.compiled import inlined
from axojax.support.pointers import Pointer, intrinsic


def _has_avx512() -> bool:
    """On the CPU that Numba compiles for, which NUMBA_CPU_FEATURES can choose."""
    if (features := getattr(config, "CPU_FEATURES", None)) is not None:
        return "+avx512f" in features.split(",")
    try:
        return bool(
            getattr(config, "ENABLE_AVX", 1) and binding.get_host_cpu_features().get("avx512f")
        )
    except RuntimeError:
        return False


LANES = 16 if _has_avx512() else 8
Vector = Any  # Of float32, int32, uint32 or booleans.
_SHIFTS = [2**power for power in range(LANES.bit_length() - 1)]
_INT, _FLOAT = ir.IntType(32), ir.FloatType()


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


FLOATS, INTEGERS, BITS = Lanes(types.float32), Lanes(types.int32), Lanes(types.uint32)
MASK = Lanes(types.boolean)


def _cast(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    if isinstance(given, Lanes):
        return value
    if not isinstance(wanted, Lanes):
        return context.cast(builder, value, given, wanted)
    element = context.cast(builder, value, given, wanted.dtype)
    blank = ir.Constant(ir.VectorType(element.type, LANES), None)
    first = builder.insert_element(blank, element, _INT(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_INT, LANES), None))


def _common(*operands: Any) -> Any:
    vectors = {operand for operand in operands if isinstance(operand, Lanes)}
    return vectors.pop() if len(vectors) == 1 else None


def _define(operation: Any, emit: Callable[..., Any], result: Any = None) -> None:
    @type_callable(operation)
    def typing(context: Any) -> Any:
        return lambda a, b: _common(a, b) and (result or _common(a, b))

    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, pairs = _common(*signature.args), zip(values, signature.args, strict=True)
        return emit(builder, lanes, *(_cast(context, builder, *pair, lanes) for pair in pairs))

    for scalar in (types.Number, types.Boolean):
        lower_builtin(operation, Lanes, scalar)(lowering)
        lower_builtin(operation, scalar, Lanes)(lowering)
    lower_builtin(operation, Lanes, Lanes)(lowering)


def _arithmetic(name: str, of_floats: str, signed: str, unsigned: str) -> None:
    def emit(builder: Any, lanes: Lanes, a: Any, b: Any) -> Any:
        return getattr(builder, {FLOATS: of_floats, INTEGERS: signed}.get(lanes, unsigned))(a, b)

    _define(getattr(operator, f"__{name}__"), emit)
    _define(getattr(operator, f"__i{name}__"), emit)


def _comparison(name: str, symbol: str) -> None:
    def emit(builder: Any, lanes: Lanes, a: Any, b: Any) -> Any:
        methods = {FLOATS: builder.fcmp_ordered, INTEGERS: builder.icmp_signed}
        return methods.get(lanes, builder.icmp_unsigned)(symbol, a, b)

    _define(getattr(operator, name), emit, MASK)


for _name in ("add", "sub", "mul"):
    _arithmetic(_name, f"f{_name}", _name, _name)
for _name, _method in (("and", "and_"), ("or", "or_"), ("xor", "xor"), ("lshift", "shl")):
    _arithmetic(_name, "", _method, _method)
_arithmetic("truediv", "fdiv", "", "")
_arithmetic("rshift", "", "ashr", "lshr")
for _name, _symbol in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "==")):
    _comparison(_name, _symbol)
_comparison("ne", "!=")


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    kind = types.int32 if isinstance(chosen, types.Integer) else types.float32
    result = _common(chosen, otherwise) or (Lanes(kind) if mask == MASK else kind)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], signature.args[1:], strict=True)
        return builder.select(values[0], *(_cast(context, builder, *p, result) for p in pairs))

    return result(mask, chosen, otherwise), emit


def call_llvm(builder: Any, name: str, *values: Any, result: Any = None) -> Any:
    kind = ir.FunctionType(result or values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


type_callable(operator.neg)(lambda _: lambda value: value if value == FLOATS else None)
lower_builtin(operator.neg, Lanes)(lambda _, builder, __, values: builder.fneg(values[0]))


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a · b + c, as one instruction where the CPU has it."""
    name = f"llvm.fmuladd.v{LANES}f32"
    return FLOATS(a, b, c), lambda _, builder, __, values: call_llvm(builder, name, *values)


@intrinsic
def largest(_: Any, vector: Any) -> Any:
    """Of the lanes. Floats must not be negative, since they are compared as integers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integers = builder.bitcast(values[0], ir.VectorType(_INT, LANES))
        most = call_llvm(builder, f"llvm.vector.reduce.smax.v{LANES}i32", integers, result=_INT)
        return builder.bitcast(most, values[0].type.element)

    return vector.dtype(vector), emit


@intrinsic
def total(_: Any, floats: Any) -> Any:
    """The sum over the lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums = values[0]
        for shift in reversed(_SHIFTS):
            partners = ir.VectorType(_INT, LANES)([n ^ shift for n in range(LANES)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, partners))
        return builder.extract_element(sums, _INT(0))

    return types.float32(floats), emit


def _of_floats(name: str) -> Any:
    def define(_: Any, value: Any) -> Any:
        result, suffix = (FLOATS, f"v{LANES}f32") if value == FLOATS else (types.float32, "f32")

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            argument = _cast(context, builder, values[0], value, result)
            return call_llvm(builder, f"llvm.{name}.{suffix}", argument)

        return result(value), emit

    define.__name__ = define.__qualname__ = name
    return intrinsic(define)


def _conversion(name: str, result: Lanes, method: str) -> Any:
    def define(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vector = _cast(context, builder, values[0], value, result)
            return getattr(builder, method)(vector, context.get_value_type(result))

        return result(value), emit

    define.__name__ = define.__qualname__ = name
    return intrinsic(define)


sqrt, floor = _of_floats("sqrt"), _of_floats("floor")
to_floats = _conversion("to_floats", FLOATS, "sitofp")
to_integers = _conversion("to_integers", INTEGERS, "fptosi")  # The floats must be in range.
# These keep a vector's bits, and spread a scalar over the lanes.
as_floats = _conversion("as_floats", FLOATS, "bitcast")
as_integers = _conversion("as_integers", INTEGERS, "bitcast")
as_bits = _conversion("as_bits", BITS, "bitcast")


@intrinsic
def lane_numbers(_: Any) -> Any:
    return INTEGERS(), lambda *_: ir.Constant(ir.VectorType(_INT, LANES), list(range(LANES)))


@intrinsic
def lane(_: Any, vector: Any, number: Any) -> Any:
    return vector.dtype(vector, number), lambda _, builder, __, v: builder.extract_element(*v)


def _packed(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))


@intrinsic
def packed(_: Any, mask: Any) -> Any:
    """A bit for each lane, so it is zero when none is set."""
    return types.int64(mask), lambda _, builder, __, values: _packed(builder, values[0])


@intrinsic
def count(_: Any, mask: Any) -> Any:
    return types.int64(mask), lambda _, builder, __, v: builder.ctpop(_packed(builder, v[0]))


def _vector_at(builder: Any, pointer: Any, index: Any) -> Any:
    element = builder.gep(pointer, [index])
    return builder.bitcast(element, ir.VectorType(pointer.type.pointee, LANES).as_pointer())


@intrinsic
def load(_: Any, pointer: Any, index: Any) -> Any:
    result = Lanes(pointer.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = builder.load(_vector_at(builder, *values), align=1)
        return builder.icmp_unsigned("!=", vector, vector.type(None)) if result == MASK else vector

    return result(pointer, types.intp), emit


@intrinsic
def store(_: Any, pointer: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _cast(context, builder, values[2], value, Lanes(pointer.dtype))
        builder.store(vector, _vector_at(builder, *values[:2]), align=1)
        return context.get_dummy_value()

    return types.none(pointer, types.intp, value), emit


def _places(builder: Any, pointer: Any, indices: Any, first: Any) -> list[Any]:
    """All are read before any is used: a CPU may hold loads up behind a store's address."""
    numbers = [builder.gep(indices, [builder.add(first, first.type(n))]) for n in range(LANES)]
    return [builder.gep(pointer, [builder.load(number)]) for number in numbers]


@intrinsic
def gather(_: Any, pointer: Any, indices: Any, first: Any) -> Any:
    """`pointer[indices[first + n]]` in lane n."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.VectorType(values[0].type.pointee, LANES)(None)
        for n, place in enumerate(_places(builder, *values)):
            vector = builder.insert_element(vector, builder.load(place), _INT(n))
        is_mask = signature.return_type == MASK
        return builder.icmp_unsigned("!=", vector, vector.type(None)) if is_mask else vector

    return Lanes(pointer.dtype)(pointer, indices, types.intp), emit


@intrinsic
def running_sum(_: Any, vector: Any) -> Any:
    """In each lane, the sum of the integers up to and including it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total = values[0]
        for shift in _SHIFTS:
            earlier = total.type([n - shift if n >= shift else LANES for n in range(LANES)])
            total = builder.add(total, builder.shuffle_vector(total, total.type(None), earlier))
        return total

    return INTEGERS(vector), emit


# Row m lists which of eight lanes are set in the packed mask m.
_SET_LANES = np.argsort(~np.arange(256)[:, None] >> np.arange(8) & 1, kind="stable")


def _set_lanes(context: Any, builder: Any, mask: Any) -> Any:
    content = cgutils.make_bytearray(_SET_LANES.astype(np.uint8).tobytes())
    table = context.insert_unique_const(builder.module, "set_lanes", content)
    row = builder.mul(_packed(builder, mask), ir.IntType(64)(LANES))
    at = _vector_at(builder, builder.bitcast(table, cgutils.voidptr_t), row)
    return builder.zext(builder.load(at, align=1), ir.VectorType(_INT, LANES))


@intrinsic
def _compress(_: Any, mask: Any, integers: Any) -> Any:
    """Those in the lanes that are set come first. With `None` for them, the lanes' numbers do."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = ir.VectorType(_INT, LANES)(list(range(LANES)))
        own = numbers if integers == types.none else values[1]
        if LANES == 16:
            return call_llvm(builder, "llvm.x86.avx512.mask.compress.v16i32", own, own, values[0])
        order = result = _set_lanes(context, builder, values[0])
        for n in range(0 if own is numbers else LANES):  # LLVM makes one shuffle of this.
            element = builder.extract_element(own, builder.extract_element(order, _INT(n)))
            result = builder.insert_element(result, element, _INT(n))
        return result

    return INTEGERS(mask, integers), emit


@inlined
def append(found: Pointer, length: int, mask: Vector, first: int) -> int:
    """List `first` + each set lane's number, with no branch. `found` needs a vector to spare."""
    store(found, length, _compress(mask, None) + first)
    return length + count(mask)


@inlined
def append_values(found: Pointer, length: int, mask: Vector, integers: Vector) -> int:
    """Likewise, list those of `integers`."""
    store(found, length, _compress(mask, integers))
    return length + count(mask)


@inlined
def lesser(a: Vector, b: Vector) -> Vector:
    """`b` where `a` is NaN."""
    return where(a < b, a, b)


@inlined
def greater(a: Vector, b: Vector) -> Vector:
    """`b` where `a` is NaN."""
    return where(a > b, a, b)
