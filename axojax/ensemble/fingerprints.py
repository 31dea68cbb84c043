"""A digest of a user's code, which changes with what it computes. Comments and layout do not count.

It covers the user's own functions and values that the code refers to, but not installed packages,
nor files that the code reads as it runs.
"""

import ast
import functools
import hashlib
import inspect
import sysconfig
import textwrap
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from axojax.support.errors import InputError

_MOST_BYTES, _DEEPEST = 1_000_000, 8
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def _parsed(path: Path) -> ast.Module:
    try:
        if not path.is_file() or path.stat().st_size > _MOST_BYTES:
            raise InputError(f"{path} is not there, or is no Python file of up to 1 MB. Check it.")
        return ast.parse(path.read_bytes(), path.name)
    except (OSError, SyntaxError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} cannot be read as Python ({error}). Mend it.") from None


def with_neighbours(path: Path) -> list[Path]:
    """That file, and those beside it that it imports, directly or not."""
    found = [path]
    for file in found:
        for node in ast.walk(_parsed(file)):
            is_from = isinstance(node, ast.ImportFrom)
            names = [getattr(node, "module", "") or ""] if is_from else []
            names += [one.name for one in node.names] if isinstance(node, ast.Import) else []
            for top in (name.partition(".")[0] for name in names if name):
                beside = [path.with_name(f"{top}.py")]
                if (path.parent / top / "__init__.py").exists():
                    beside += sorted((path.parent / top).rglob("*.py"))
                found += [one for one in beside if one.is_file() and one not in found]
    return found


def _digest(parts: Any) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()[:16]


def of_file(path: Path) -> str:
    return _digest(ast.unparse(_parsed(one)) for one in with_neighbours(path))


def _within(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _within(constant)


def _text(function: types.FunctionType) -> Iterator[str]:
    """Its source, which every Python reads alike, or else its bytecode."""
    try:
        node = ast.parse(textwrap.dedent(inspect.getsource(function.__code__))).body[0]
        if isinstance(node, ast.FunctionDef) and node.name == function.__code__.co_name:
            yield ast.unparse(node)
            return
    except (OSError, SyntaxError, TypeError, IndexError):
        pass
    for code in _within(function.__code__):
        constants = (c for c in code.co_consts if not isinstance(c, types.CodeType))
        yield from (code.co_code.hex(), *code.co_names, *_parts(list(constants), set(), 0))


def _referred_to(function: types.FunctionType) -> dict[str, Any]:
    names = {name for code in _within(function.__code__) for name in code.co_names}
    found = {name: function.__globals__[name] for name in names & function.__globals__.keys()}
    return found | dict(inspect.getclosurevars(function).nonlocals)


def _parts(item: Any, seen: set[int], depth: int) -> Iterator[str]:
    if isinstance(
        item, str | bytes | int | float | complex | range | slice | Path | None | np.generic
    ):
        yield repr(item)
        return
    if id(item) in seen or depth > _DEEPEST:
        return
    seen, inner = seen | {id(item)}, list[Any]()
    if isinstance(item, types.ModuleType):
        file = getattr(item, "__file__", None) or _INSTALLED[0]
        is_own = (
            file.endswith(".py")
            and not file.startswith(_INSTALLED)
            and not item.__name__.startswith("axojax")
        )
        yield of_file(Path(file)) if is_own else item.__name__
    elif isinstance(item, types.FunctionType):
        if item.__code__.co_filename.startswith(_INSTALLED):
            yield item.__qualname__
            inner = [getattr(item, "__wrapped__", None)]
        else:
            yield from _text(item)
            inner = [item.__defaults__, item.__kwdefaults__, _referred_to(item)]
    elif isinstance(item, functools.partial):
        inner = [item.func, item.args, item.keywords]
    elif isinstance(item, types.MethodType):
        inner = [item.__func__, item.__self__]
    elif isinstance(item, Mapping):
        inner = sorted(item.items(), key=lambda pair: repr(pair[0]))
    elif isinstance(item, set | frozenset):
        inner = sorted(item, key=repr)
    elif isinstance(item, list | tuple):
        inner = list(item)
    elif hasattr(item, "__array__") and not isinstance(item, type):
        array = np.asarray(item)
        yield f"{array.shape} {array.tolist() if array.dtype == object else array.tobytes().hex()}"
    else:
        kind = item if isinstance(item, type) else type(item)
        yield getattr(item, "__name__", kind.__name__)
        methods = {n: one for n, one in vars(kind).items() if isinstance(one, types.FunctionType)}
        own = [
            one for one in methods.values() if not one.__code__.co_filename.startswith(_INSTALLED)
        ]
        inner = [
            own,
            getattr(item, "__wrapped__", None),
            getattr(item, "__dict__", None) if own and item is not kind else None,
        ]
    for one in inner:
        yield from _parts(one, seen, depth + 1)


def of_function(function: Any) -> str:
    return _digest(_parts(function, set(), 0))
