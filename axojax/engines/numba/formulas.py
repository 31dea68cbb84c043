"""Force laws that are formulas, compiled into the loops that use them.

The formulas travel in a type, so each set of them gets its own program, and the paper's law pays
nothing. Their constants are read from memory.
"""

import hashlib
import math
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.imputils import lower_constant
from numba.extending import NativeValue, models, register_model, typeof_impl, unbox

from axojax.model import formula
from axojax.model.extensions import law_constants
from axojax.model.parameters import PAIRS
from axojax.support.lanes import FLOATS, LANES, call_llvm
from axojax.support.pointers import intrinsic

_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)


@dataclass(frozen=True)
class Laws:
    """What of a `Form` the program depends on."""

    has_own_pairs: bool
    formulas: tuple[str, ...]


class _LawsType(types.Dummy):
    def __init__(self, laws: Laws) -> None:
        self.laws = laws
        # It is part of each kernel's name, so the programs of two laws never share a kernel.
        super().__init__(f"Laws{hashlib.sha256(repr(laws).encode()).hexdigest()[:32]}")


register_model(_LawsType)(models.OpaqueModel)
typeof_impl.register(Laws)(lambda laws, _: _LawsType(laws))
lower_constant(_LawsType)(lambda context, *_: context.get_dummy_value())
unbox(_LawsType)(lambda _, __, unboxer: NativeValue(unboxer.context.get_dummy_value()))


class _Emitter:
    """The arithmetic of `formula.evaluate`, as LLVM instructions on vectors."""

    def __init__(self, builder: Any, value: Any) -> None:
        self._builder, self.value = builder, value

    def number(self, value: Any) -> "_Emitter":
        if isinstance(value, _Emitter):
            return value
        return _Emitter(self._builder, _FLOATS([float(value)] * LANES))

    def _apply(self, method: str, other: Any) -> "_Emitter":
        emit = getattr(self._builder, method)
        return _Emitter(self._builder, emit(self.value, self.number(other).value))

    def __add__(self, other: Any) -> "_Emitter":
        return self._apply("fadd", other)

    def __sub__(self, other: Any) -> "_Emitter":
        return self._apply("fsub", other)

    def __mul__(self, other: Any) -> "_Emitter":
        return self._apply("fmul", other)

    def __truediv__(self, other: Any) -> "_Emitter":
        return self._apply("fdiv", other)

    def call(self, name: str, *others: Any) -> "_Emitter":
        values = self.value, *(self.number(other).value for other in others)
        return _Emitter(
            self._builder, call_llvm(self._builder, f"llvm.{name}.v{LANES}f32", *values)
        )

    def if_below(self, limit: Any, chosen: Any, otherwise: Any) -> "_Emitter":
        """`otherwise` where either is NaN."""
        limit, *values = (self.number(one).value for one in (limit, chosen, otherwise))
        below = self._builder.fcmp_ordered("<", self.value, limit)
        return _Emitter(self._builder, self._builder.select(below, *values))

    def unless_nan(self, chosen: Any, otherwise: Any) -> "_Emitter":
        is_number = self._builder.fcmp_ordered("ord", self.value, self.value)
        values = (self.number(one).value for one in (chosen, otherwise))
        return _Emitter(self._builder, self._builder.select(is_number, *values))

    def exp(self) -> "_Emitter":
        """2**n times a Taylor series. LLVM's own would take the lanes one by one."""
        x = self.number(-87.4).if_below(self, self.if_below(89, self, 89), -87.4)
        n = (x * math.log2(math.e) + 0.5).call("floor")
        rest = n.call("fmuladd", 2.12194440e-4, n.call("fmuladd", -0.693359375, x))  # ln 2, in two.
        series = self.number(1 / math.factorial(6))
        for power in range(5, -1, -1):
            series = series.call("fmuladd", rest, 1 / math.factorial(power))
        # 2**128 is no float32, though a product with it may be. So the last factor 2 comes apart.
        last = n.if_below(128, 0, 1)
        bits = self._builder.fptosi(((n - last + 127) * 2**23).value, _INTEGERS)
        power_of_two = _Emitter(self._builder, self._builder.bitcast(bits, _FLOATS))
        return self.unless_nan(self.if_below(-87.3, 0, series * (last + 1) * power_of_two), self)

    def tanh(self) -> "_Emitter":
        """Near zero by its series, where the difference would lose its digits."""
        squared, far = self * self, self.number(1) - self.number(2) / ((self + self).exp() + 1)
        series = ((squared * (-17 / 315) + 2 / 15) * squared - 1 / 3) * squared + 1
        return squared.if_below(0.04, self * series, far)

    def functions(self) -> formula.Functions:
        own: dict[str, Any] = {
            "number": self.number,
            "exp": _Emitter.exp,
            "tanh": _Emitter.tanh,
            "step": lambda x: x.unless_nan(x.if_below(0, 0, 1), 0),
            "min": lambda x, y: x.unless_nan(x.if_below(y, x, y), x),
            "max": lambda x, y: y.unless_nan(x.if_below(y, y, x), y),
            "abs": lambda x: x.call("fabs"),
            "**": lambda x, y: x.call("pow", y),
        }
        return {name: lambda x, name=name: x.call(name) for name in formula.FUNCTIONS} | own


def _law(pair: str) -> Any:
    def define(_: Any, laws: Any, constants: Any, gap: Any, otherwise: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            if not (text := laws.laws.formulas[PAIRS.index(pair)]):
                return values[3]
            places = law_constants(laws.laws.formulas)
            names = {formula.GAP: (d := _Emitter(builder, values[2]))}
            for name in formula.constants(text):
                at = ir.IntType(64)(places.index(f"{pair}.{name}"))
                value = builder.load(builder.gep(values[1], [at]))
                first = builder.insert_element(_FLOATS(None), value, ir.IntType(32)(0))
                spread = builder.shuffle_vector(first, first, _INTEGERS(None))
                names[name] = _Emitter(builder, spread)
            return formula.evaluate(formula.parse(text), names, d.functions()).value

        return FLOATS(laws, constants, FLOATS, FLOATS), emit

    define.__name__ = define.__qualname__ = f"law_{pair}"
    return intrinsic(define)


# Each gives its pair's formula at a vector of gaps, or its last argument if there is none.
law_NN, law_MN, law_MM = map(_law, PAIRS)


@intrinsic
def has_own_pairs(_: Any, laws: Any) -> Any:
    return types.boolean(laws), lambda *_: ir.IntType(1)(laws.laws.has_own_pairs)


@intrinsic
def has_formula_in_bonds(_: Any, laws: Any) -> Any:
    return types.boolean(laws), lambda *_: ir.IntType(1)(bool(laws.laws.formulas[1]))
