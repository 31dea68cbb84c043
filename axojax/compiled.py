"""Compiling with Numba."""

import contextlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize
from numba.extending import register_jitable

from axojax import cache

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


class _Cache(caching.NullCache):
    """Any error here, as from a Numba whose insides have changed, costs only a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        source = cache.source_digest(Path(function.__code__.co_filename).parent)
        self._name = f"numba {numba.__version__} {function.__qualname__} {source}"

    def _described(self, signature: Any, codegen: Any) -> str:
        # The nodes of a cluster share a home folder, but not always an instruction set.
        return f"{self._name} {tuple(signature)} {codegen.magic_tuple()}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        with contextlib.suppress(Exception):
            if program := cache.load(self._described(sig, target_context.codegen())):
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(program))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with contextlib.suppress(Exception):
            if not cres.library.has_dynamic_globals:  # Addresses mean nothing to another process.
                cache.save(self._described(sig, cres.codegen), serialize.dumps(cres._reduce()))


def entry_point(function: Callable[..., Any]) -> Any:
    """Compile `function` when Python first calls it. It runs without the interpreter's lock."""
    options: Any = _OPTIONS | {"nogil": True, "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    dispatcher._cache = _Cache(function)
    return dispatcher


def kernel(function: Callable[..., Any]) -> Any:
    """Let compiled code call `function`, which must not allocate."""
    return register_jitable(_nrt=False, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A `kernel` that is small, and is called in inner loops."""
    return register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function)
