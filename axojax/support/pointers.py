"""Raw memory for Numba: pointers in place of arrays, and structs in place of tuples of them.

A pointer is indexed with no check. It costs no reference counts, and little time to compile.
"""

import hashlib
import operator
from collections.abc import Mapping
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, from_dtype, typeof, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import lower_builtin, models, register_model

Pointer = Any  # To an array's first element.
intrinsic: Any = extending.intrinsic  # Its own types do not know that the first argument goes.
_ADDRESS = ir.IntType(64)


class _Flags(types.CPointer):
    """Numba's own pointer hands over a boolean's byte without making it a boolean."""


register_model(_Flags)(models.PointerModel)


@lower_builtin(operator.getitem, _Flags, types.Integer)
def _get_flag(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return context.unpack_value(builder, types.boolean, builder.gep(values[0], [values[1]]))


@lower_builtin(operator.setitem, _Flags, types.Integer, types.Any)
def _set_flag(context: Any, builder: Any, signature: Any, values: Any) -> None:
    context.pack_value(builder, types.boolean, values[2], builder.gep(values[0], [values[1]]))


def _pointer_to(element: Any) -> Any:
    return (_Flags if element == types.boolean else types.CPointer)(element)


@intrinsic
def pointers(_: Any, arrays: Any, member: Any) -> Any:
    """A named tuple of contiguous arrays, as one of pointers.

    An array of two dimensions has a row for each member, and the pointer is to that row.
    """
    kinds = [_pointer_to(array.dtype) for array in arrays]
    result = types.BaseTuple.from_types(kinds, arrays.instance_class)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def address(kind: Any, item: Any) -> Any:
            array = context.make_array(kind)(context, builder, item)
            if kind.ndim == 1:
                return array.data
            length = builder.extract_value(array.shape, 1)
            return builder.gep(array.data, [builder.mul(values[1], length)])

        items = cgutils.unpack_tuple(builder, values[0])
        return context.make_tuple(builder, result, list(map(address, arrays, items)))

    return result(arrays, types.intp), emit


@intrinsic
def copy_bytes(_: Any, target: Any, source: Any, count: Any) -> Any:
    """Between two addresses."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        ends = [builder.inttoptr(value, cgutils.voidptr_t) for value in values[:2]]
        cgutils.raw_memcpy(builder, ends[0], ends[1], values[2], 1)
        return context.get_dummy_value()

    return types.none(types.int64, types.int64, types.int64), emit


class _StructType(types.Type):
    def __init__(self, fields: tuple[tuple[str, int, Any], ...], constants: tuple) -> None:
        self.fields = {name: (offset, kind) for name, offset, kind in fields}
        self.constants = dict(constants)
        # It is part of each kernel's name, so two programs that differ never share a kernel.
        digest = hashlib.sha256(repr((fields, constants)).encode()).hexdigest()
        super().__init__(f"Struct{digest[:24]}")


class Struct:
    """Named fields, which compiled code reads as attributes of a single argument.

    `arrays` become pointers, which never change. `scalars` name the types of variables, which start
    at zero in `memory`, and are followed there by `spare` bytes. `constants` are compiled in.
    """

    def __init__(
        self,
        arrays: Mapping[str, np.ndarray] | None = None,
        scalars: Mapping[str, str] | None = None,
        constants: Mapping[str, Any] | None = None,
        spare: int = 0,
    ) -> None:
        self.arrays = arrays = arrays or {}
        layout = np.dtype([*((name, "u8") for name in arrays), *(scalars or {}).items()])
        self.memory = np.zeros(layout.itemsize + spare, np.uint8)
        self.values: Any = self.memory[: layout.itemsize].view(layout)[0]
        self.address, fields = self.memory.ctypes.data, []
        self.offsets = {name: field[1] for name, field in (layout.fields or {}).items()}
        for name, offset in self.offsets.items():
            kind = from_dtype(layout[name])
            if name in arrays:
                self.values[name] = arrays[name].ctypes.data
                kind = _pointer_to(from_dtype(arrays[name].dtype))
            fields.append((name, offset, kind))
        self._numba_type_ = _StructType(tuple(fields), tuple((constants or {}).items()))


register_model(_StructType)(models.OpaqueModel)


@extending.unbox(_StructType)
def _unbox(_: Any, struct: Any, unboxer: Any) -> Any:
    number = unboxer.pyapi.object_getattr_string(struct, "address")
    address = unboxer.pyapi.long_as_voidptr(number)
    unboxer.pyapi.decref(number)
    return extending.NativeValue(address)


@extending.infer_getattr
class _Attributes(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, struct: _StructType, name: str) -> Any:  # type: ignore[override]
        if name in struct.constants:
            return typeof(struct.constants[name])
        return struct.fields[name][1] if name in struct.fields else None


def _field(context: Any, builder: Any, struct: _StructType, value: Any, name: str) -> Any:
    offset, kind = struct.fields[name]
    at = builder.gep(value, [_ADDRESS(offset)])
    return builder.bitcast(at, context.get_value_type(kind).as_pointer())


@extending.lower_getattr_generic(_StructType)
def _get(context: Any, builder: Any, struct: _StructType, value: Any, name: str) -> Any:
    if name in struct.constants:
        constant = struct.constants[name]
        return context.get_constant_generic(builder, typeof(constant), constant)
    loaded = builder.load(_field(context, builder, struct, value, name))
    if isinstance(struct.fields[name][1], types.CPointer):
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
    return loaded


@extending.lower_setattr_generic(_StructType)
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    struct, given = signature.args
    value = context.cast(builder, values[1], given, struct.fields[name][1])
    builder.store(value, _field(context, builder, struct, values[0], name))
