"""How numba is made to compile kernels and their pieces. This leans on its internals, so its version is pinned.

Left alone, it would optimise each piece with all that it calls, and make machine code of it that nothing ever runs:
for deep kernels, most of the time and the memory of compiling. And LLVM would unroll and vectorise loops that turn
once or twice, until a kernel no longer fits in the processor's cache.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding
from numba.core import codegen, compiler


class _Compact(codegen.JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
                function.attributes.add("optsize")
        super().add_ir_module(module)


class _Unfinished(_Compact):
    def _optimize_final_module(self) -> None:
        """The kernel is optimised as a whole."""

    def _finalize_final_module(self) -> None:
        """numba notes each function's environment in a global variable, which is all that has to exist."""
        names = [variable.name for variable in self._final_module.global_variables if "NumbaEnv" in variable.name]
        self._codegen._add_module(binding.parse_assembly("".join(f'@"{n}" = common global ptr null\n' for n in names)))
        self._codegen._engine.finalize_object()
        self._finalized = True


class KernelCompiler(compiler.Compiler):
    library = _Compact

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _PieceCompiler(KernelCompiler):
    library = _Unfinished


def piece(function: Callable[..., Any], **options: Any) -> Any:
    """numba would also compile it anew for each constant that it is called with."""
    dispatcher = numba.njit(no_cpython_wrapper=True, pipeline_class=_PieceCompiler, **options)(function)
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, keywords: resolve(tuple(map(numba.types.unliteral, args)), keywords)
    return dispatcher
