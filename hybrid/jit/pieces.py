"""Compiling a piece of a kernel only as far as the kernel needs.

numba would optimise each piece, with all that it calls, and make machine code of it that nothing ever runs. For deep
kernels that is most of the time and the memory of compiling. This leans on numba's internals, so its version is pinned.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding
from numba.core import codegen, compiler


class _Unfinished(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """The kernel is optimised as a whole."""

    def _finalize_final_module(self) -> None:
        """numba notes each function's environment in a global variable, which is all that has to exist."""
        names = [variable.name for variable in self._final_module.global_variables if "NumbaEnv" in variable.name]
        self._codegen._add_module(binding.parse_assembly("".join(f'@"{n}" = common global ptr null\n' for n in names)))
        self._codegen._engine.finalize_object()
        self._finalized = True


class _Compiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Unfinished(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def piece(function: Callable[..., Any], **options: Any) -> Any:
    """numba would also compile it anew for each constant that it is called with."""
    dispatcher = numba.njit(no_cpython_wrapper=True, pipeline_class=_Compiler, **options)(function)
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, keywords: resolve(tuple(map(numba.types.unliteral, args)), keywords)
    return dispatcher
