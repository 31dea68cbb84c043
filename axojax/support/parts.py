"""Functions that only compiled code calls, compiled once as parts of the program that calls them.

Numba would optimize each one and make machine code of it, and again within each of its callers.
That is half of the time to compile. This leans on Numba's insides, so `compiled.py` has a fallback.
"""

import functools
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import compiler, registry
from numba.core.codegen import JITCodeLibrary
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin


class _Part(JITCodeLibrary):
    """Holds a function's code as it was written, and a list of all the parts that it needs."""

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if function.blocks and "alwaysinline" not in function.attributes:
                is_own = function.linkage == ""
                function.attributes.add("noinline" if is_own else "inlinehint")
        super().add_ir_module(ir_module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True


def register(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Let compiled code call `function`, with arguments by position. `options` are Numba's."""
    target = registry.cpu_target

    @functools.cache
    def compiled(arguments: tuple[Any, ...]) -> Any:
        flags = target.options.parse_as_flags(compiler.Flags(), options | {"nopython": True})
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.no_rewrites = True
        contexts = target.typing_context, target.target_context
        part = _Part(target.target_context.codegen(), function.__qualname__)
        return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, part)

    def widened(kind: Any) -> Any:
        """So that one part serves for all signed integers."""
        kind = types.unliteral(kind)
        return types.int64 if kind in types.signed_domain else kind

    class Call(AbstractTemplate):
        key = function

        def generic(self, args: Any, kws: Any) -> Any:
            return None if kws else compiled(tuple(map(widened, args))).signature

    infer_global(function, types.Function(Call))

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = compiled(tuple(signature.args))
        context.add_linking_libs(
            [result.library, *dict.fromkeys(result.library._linking_libraries)]
        )
        return context.call_internal(builder, result.fndesc, signature, values)
