"""How numba is made to compile kernels and their pieces. This leans on its internals, so its version is pinned.

Left alone, it would optimise each piece with all that it calls, and make machine code of it that nothing ever runs:
for deep kernels, most of the time and the memory of compiling. And LLVM would unroll and vectorise loops that turn
once or twice, until a kernel no longer fits in the processor's cache.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
from llvmlite import binding
from numba.core import codegen, compiler, registry

from hybrid.jit.compiler import kinds  # noqa: F401  (it registers our types with numba)

# Kernels allocate nothing, so they need no reference counts.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": True}


class Processor(NamedTuple):
    triple: str
    name: str
    features: str


def processor() -> Processor:
    """What is compiled for: this machine, unless numba's variables name another."""
    return Processor(*registry.cpu_target.target_context.codegen().magic_tuple())


class _Unfinished(codegen.JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
                function.attributes.add("optsize")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        """The kernel is optimised as a whole."""

    def _finalize_final_module(self) -> None:
        """numba notes each function's environment in a global variable, which is all that has to exist."""
        names = [variable.name for variable in self._final_module.global_variables if "NumbaEnv" in variable.name]
        self._codegen._add_module(binding.parse_assembly("".join(f'@"{n}" = common global ptr null\n' for n in names)))
        self._codegen._engine.finalize_object()
        self._finalized = True


class _PieceCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Unfinished(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


def function_type(function: Callable[..., Any], inline: bool) -> Any:
    """numba would also compile it anew for each constant that it is called with."""
    dispatcher = numba.njit(pipeline_class=_PieceCompiler, forceinline=inline, **_OPTIONS)(function)
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, keywords: resolve(tuple(map(numba.types.unliteral, args)), keywords)
    kind = numba.types.Dispatcher(dispatcher)
    kind.kept = dispatcher  # the type itself holds it only weakly
    return kind


def intrinsic_type(typer: Callable[..., Any]) -> Any:
    intrinsic, context = numba.extending.intrinsic(typer), registry.cpu_target.typing_context
    context.refresh()
    return context.resolve_value_type(intrinsic)
