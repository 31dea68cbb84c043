"""A force law, typed as a formula. It is parsed into a tree, and never run as Python."""

import ast
import functools
import keyword
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from axojax.support.errors import InputError

MOST_LETTERS, _MOST_DEPTH = 300, 60
GAP = "d"
# With the number of their arguments. step(x) is 0 below zero, and else 1.
FUNCTIONS = {
    **dict.fromkeys(("exp", "log", "sqrt", "abs", "tanh", "sin", "cos", "step"), 1),
    **dict.fromkeys(("min", "max"), 2),
}
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_MOST_REPEATED = 16  # A whole power up to this is a product, which is faster and takes any sign.
Functions = Mapping[str, Callable[..., Any]]  # `FUNCTIONS`, and "number" and "**".


class Node(NamedTuple):
    what: str | float  # A number, a name, an operator or a function.
    parts: tuple["Node", ...]
    letter: int  # Where it stands in the text, from 1.

    def walk(self) -> Iterator["Node"]:
        """Each part before the whole."""
        for part in self.parts:
            yield from part.walk()
        yield self


def array_functions(xp: Any) -> Functions:
    """For NumPy or jax.numpy."""
    own = {"min": xp.minimum, "max": xp.maximum, "**": xp.power, "number": np.float32}
    own["step"] = lambda x: (x >= 0) * np.float32(1)
    return {name: getattr(xp, name) for name in FUNCTIONS if name not in own} | own


def evaluate(node: Node, names: Mapping[str, Any], functions: Functions) -> Any:
    """With whatever kind of number `names` has, and `functions` take."""
    if not node.parts:
        return names[node.what] if isinstance(node.what, str) else functions["number"](node.what)
    power = node.parts[-1].what
    if node.what == "**" and isinstance(power, float) and power in range(1, _MOST_REPEATED + 1):
        base = evaluate(node.parts[0], names, functions)
        return functools.reduce(operator.mul, [base] * int(power))
    values = [evaluate(part, names, functions) for part in node.parts]
    return (_ARITHMETIC | dict(functions))[str(node.what)](*values)


def _refusal(text: str, letter: int, cause: str) -> InputError:
    return InputError(
        f"at letter {letter} of {text!r}, where {text[letter - 1 :][:12]!r} begins, {cause}"
    )


@functools.lru_cache(256)
def parse(text: str) -> Node:
    """Raises `InputError` with the place of any fault."""
    if len(text) > MOST_LETTERS:
        raise InputError(f"it has {len(text):,} letters, past the limit of {MOST_LETTERS}.")
    if stray := re.search(r"[^A-Za-z0-9_ .,()+\-*/^]", text):
        raise _refusal(text, stray.start() + 1, f"{stray[0]!r} has no meaning. Use + - * / and **.")
    letters = [i + 1 for i, c in enumerate(text) for _ in range(1 + (c == "^"))] or [1]

    def fault(at: int, cause: str) -> InputError:
        return _refusal(text, letters[min(at, len(letters) - 1)], cause)

    def convert(item: ast.expr, depth: int) -> Node:
        if depth > _MOST_DEPTH:
            raise fault(item.col_offset, f"it is nested past the limit of {_MOST_DEPTH}.")
        letter = letters[item.col_offset]
        match item:
            case ast.Constant(value) if type(value) in (int, float):
                if not abs(value) < 1e30:  # type: ignore[arg-type]
                    raise fault(item.col_offset, "the number is too large.")
                return Node(float(value), (), letter)  # type: ignore[arg-type]
            case ast.Name(name) if name not in FUNCTIONS:
                return Node(source[item.col_offset : item.end_col_offset], (), letter)
            case ast.UnaryOp(ast.UAdd(), inner):
                return convert(inner, depth + 1)
            case ast.UnaryOp(ast.USub(), inner):
                return Node("-", (Node(0.0, (), letter), convert(inner, depth + 1)), letter)
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                parts = convert(left, depth + 1), convert(right, depth + 1)
                return Node(_OPERATORS[type(sign)], parts, letter)
            case ast.Call(ast.Name(name), given, []) if FUNCTIONS.get(name) == len(given):
                return Node(name, tuple(convert(one, depth + 1) for one in given), letter)
        calls = (f"{name}({', '.join('xy'[:count])})" for name, count in FUNCTIONS.items())
        raise fault(
            item.col_offset,
            f"it is not understood. A formula has numbers, {GAP}, constants, + - * / ** and "
            f"{', '.join(calls)}.",
        )

    source = text.replace("^", "**")
    # Python's own words, such as lambda, are fair names here.
    masked = re.sub(r"\w+", lambda m: "_" * len(m[0]) if keyword.iskeyword(m[0]) else m[0], source)
    try:
        tree = ast.parse(masked, mode="eval")
    except SyntaxError as error:
        at = error.offset - 1 if error.offset else len(letters)
        raise fault(at, "it is not a formula. Check the brackets, and write 2*d for 2d.") from None
    return convert(tree.body, 0)


def names(text: str) -> set[str]:
    leaves = (node.what for node in parse(text).walk() if not node.parts)
    return {name for name in leaves if isinstance(name, str)}


def constants(text: str) -> list[str]:
    return sorted(names(text) - {GAP})


def as_function(node: Node, values: Mapping[str, float]) -> Callable[[np.ndarray], np.ndarray]:
    """Of an array of gaps, in that array's precision."""

    def function(gaps: np.ndarray) -> np.ndarray:
        names = {name: np.float32(value) for name, value in values.items()} | {GAP: gaps}
        with np.errstate(all="ignore"):
            return np.broadcast_to(evaluate(node, names, array_functions(np)), gaps.shape)

    return function


def _meets_zero(function: Callable[[np.ndarray], np.ndarray], gaps: np.ndarray) -> np.ndarray:
    """Near each gap: whether it crosses zero or touches it, as abs(d - 30) does between two.

    Closing in on a dip, the values beside it keep falling only if it reaches zero.
    """
    size = np.pad(abs(function(gaps)), 1, constant_values=np.inf)
    dips = np.flatnonzero((size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:]))
    centres, width, beside = gaps[dips], gaps[1] - gaps[0], []
    for _ in range(5):
        tried = centres[:, None] + np.linspace(-width, width, 101)
        sizes = np.where((tried >= gaps[0]) & (tried <= gaps[-1]), abs(function(tried)), np.inf)
        centres, width = tried[np.arange(len(dips)), np.argmin(sizes, axis=1)], width / 50
        beside.append(sizes[:, [0, -1]].min(axis=1))
    found = size[1:-1] == 0
    found[dips] |= beside[4] < 0.9 * beside[2]
    return found


def finite_values(
    text: str, gaps: Float[np.ndarray, " gaps"], values: Mapping[str, float]
) -> Float[np.ndarray, " gaps"]:
    """In the engines' precision. Raises `InputError` if it is infinite at or between the gaps."""

    @functools.cache
    def value(node: Node) -> np.ndarray:
        return as_function(node, values)(gaps.astype(np.float32))

    bad = ~np.isfinite(value(tree := parse(text)))
    for node in tree.walk():
        here = bad & ~np.isfinite(value(node)) if bad.any() else bad
        if node.what in ("/", "log", "**") and not bad.any():
            here = _meets_zero(as_function(node.parts[node.what == "/"], values), gaps)
            here &= node.what != "**" or value(node.parts[1]) < 0
        if here.any():
            raise _refusal(
                text,
                node.letter,
                f"it is not finite near d = {gaps[here][0]:.3g} nm. It must be, from {gaps[0]:g} "
                f"to L_r = {gaps[-1]:g} nm. Check it and its constants.",
            )
    return value(tree).astype(float)
