"""Force laws that are formulas, as a function in C++ for the kernel to call."""

from typing import Any

import warp as wp

from axojax.engines.warp.state import inlined
from axojax.model import formula
from axojax.model.parameters import PAIRS
from axojax.model.point import Form
from axojax.model.setup import value_places

# As NumPy has them, for NaN and for a negative base too.
_TEMPLATES = {name: f"wp::{name}({{0}})" for name in formula.FUNCTIONS} | {
    "step": "{0} >= 0.0f ? 1.0f : 0.0f",
    "min": "{0} < {1} || {0} != {0} ? {0} : {1}",
    "max": "{0} > {1} || {0} != {0} ? {0} : {1}",
    "**": "{0} > 0.0f ? wp::pow({0}, {1}) : (float)wp::pow((double){0}, (double){1})",
}


class _Value:
    """The arithmetic of `formula.evaluate`. Each result is a new line of `lines`."""

    def __init__(self, lines: list[str], template: str, *parts: "_Value") -> None:
        self._lines, self.name = lines, f"v{len(lines)}"
        lines.append(f"const float {self.name} = {template.format(*(p.name for p in parts))};")

    def __add__(self, other: "_Value") -> "_Value":
        return _Value(self._lines, "{} + {}", self, other)

    def __sub__(self, other: "_Value") -> "_Value":
        return _Value(self._lines, "{} - {}", self, other)

    def __mul__(self, other: "_Value") -> "_Value":
        return _Value(self._lines, "{} * {}", self, other)

    def __truediv__(self, other: "_Value") -> "_Value":
        return _Value(self._lines, "{} / {}", self, other)


def _branch(form: Form, number: int) -> str:
    """Nothing that the user typed reaches the compiler but numbers, written anew."""
    lines: list[str] = []
    text, places = form.formulas[number], value_places(form)
    names = {formula.GAP: _Value(lines, "d")}
    for name in formula.constants(text):
        names[name] = _Value(lines, f"p.data[{places[f'{PAIRS[number]}.{name}']}]")
    functions: dict[str, Any] = {
        name: lambda *parts, template=template: _Value(lines, template, *parts)
        for name, template in _TEMPLATES.items()
    }
    functions["number"] = lambda value: _Value(lines, f"(float){value!r}")
    result = formula.evaluate(formula.parse(text), names, functions)
    return "\n".join([f"if (pair == {number}) {{", *lines, f"return {result.name};", "}"])


def own_law(form: Form) -> Any:
    """A function that gives a pair's formula at the gap `d`, or `otherwise` if it has none."""
    branches = [_branch(form, number) for number, text in enumerate(form.formulas) if text]

    @wp.func_native("\n".join([*branches, "return otherwise;"]))
    def native(pair: int, d: float, p: wp.array[float], otherwise: float) -> float: ...  # type: ignore[empty-body]

    def law(pair: int, d: float, p: wp.array[float], otherwise: float) -> float:
        """`pair` is the number of microtubules in it. Warp cannot pass on a native function."""
        return native(pair, d, p, otherwise)

    return inlined(law)
