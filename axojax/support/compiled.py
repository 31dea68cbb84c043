"""Compiling with Numba."""

import contextlib
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

from axojax.support import cache, compiling

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_NO_CACHE = "This Numba's programs cannot be kept, so each launch compiles them again."


def _known(**options: Any) -> dict[str, Any]:
    """The usual options, and those of these undocumented ones that this Numba has."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        CPUTargetOptions = None  # type: ignore[assignment, misc]
    if missing := [name for name in options if not hasattr(CPUTargetOptions, name)]:
        compiling.note(f"This Numba lacks the option {missing[0]}, so runs may be slower.")
    return _OPTIONS | {name: value for name, value in options.items() if name not in missing}


class _Cache:
    """Any error here, as from a Numba whose insides have changed, costs only a compilation."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        source = cache.source_digest(Path(function.__code__.co_filename).parent)
        self._name = f"numba {numba.__version__} {function.__qualname__} {source}"

    def _described(self, signature: Any, codegen: Any) -> str:
        # The nodes of a cluster share a home folder, but not always an instruction set.
        options = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
        return f"{self._name} {tuple(signature)} {codegen.magic_tuple()} {options}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):
            from numba.core import compiler

            target_context.refresh()
            if program := cache.load(self._described(sig, target_context.codegen())):
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(program))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        try:
            from numba.core import serialize

            if not cres.library.has_dynamic_globals:  # Addresses mean nothing to another process.
                cache.save(self._described(sig, cres.codegen), serialize.dumps(cres._reduce()))
        except Exception:
            compiling.note(_NO_CACHE)

    def flush(self) -> None:
        pass


def entry_point(function: Callable[..., Any]) -> Any:
    """Compile `function` when Python first calls it. It runs without the interpreter's lock."""
    dispatcher: Any = numba.njit(nogil=True, **_known(no_cfunc_wrapper=True))(function)
    if hasattr(dispatcher, "_cache"):
        dispatcher._cache = _Cache(function)
    elif dispatcher is not function:  # Which it is under NUMBA_DISABLE_JIT.
        compiling.note(_NO_CACHE)
    return dispatcher


def _callable(function: Callable[..., Any], **options: Any) -> Any:
    try:
        from axojax.support import parts
    except ImportError:
        compiling.note("This Numba has changed within, so compiling takes longer.")
        return register_jitable(**_known(**options))(function)
    parts.register(function, _known(**options))
    return function


def kernel(function: Callable[..., Any]) -> Any:
    """Let compiled code call `function`, which must not allocate."""
    return _callable(function, _nrt=False, forceinline=False)  # Else it takes its caller's.


def inlined(function: Callable[..., Any]) -> Any:
    """A `kernel` that is small, and is called in inner loops."""
    return _callable(function, _nrt=False, forceinline=True)
