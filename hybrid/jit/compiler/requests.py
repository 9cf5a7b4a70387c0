"""This module finds the kernel that a request names, and returns its machine code or the reason why it has none."""

import importlib
import os
import re
import warnings

from llvmlite import binding
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from hybrid.errors import InputError
from hybrid.jit.compiler.objects import Unfit, machine_code
from hybrid.jit.compiling import Failure, Place, Request, run_as_module
from hybrid.jit.kernels import Kernel, kernels_of


def compile_request(request: Request) -> bytes | Failure:
    warnings.simplefilter("ignore")
    _check_processor()
    if request.source:
        run_as_module(request.module, request.source)
    else:
        importlib.import_module(request.module)
    kernel = next((kernel for kernel in kernels_of([request.module]) if kernel.key == request.key), None)
    if kernel is None:
        raise InputError(f"{request.module} is no longer what this process imported: start it again")
    try:
        return machine_code(kernel)
    except (NumbaError, UnsupportedBytecodeError, Unfit) as error:
        return _failure(kernel, error)


def _check_processor() -> None:
    present = binding.get_host_cpu_features()
    for feature in os.environ.get("NUMBA_CPU_FEATURES", "").split(","):
        if feature.startswith("+") and not present.get(feature[1:]):
            raise InputError(f"NUMBA_CPU_FEATURES asks for {feature}, which is not here: unset NUMBA_CPU_FEATURES")


_PLACE = re.compile(r'File "(.+)", line (\d+)')
_NO_REASON = ("Failed in ", "During:", "Pass ", "File ")


def _failure(kernel: Kernel, error: Exception) -> Failure:
    """Summarise numba's message, which has many lines and goes from the innermost function outwards."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines()]
    reason = next((line for line in lines if line and not line.startswith(_NO_REASON)), type(error).__name__)
    code = kernel.function.__code__
    places = [Place(file, int(line)) for file, line in reversed(_PLACE.findall(text))]
    return Failure(reason, [Place(code.co_filename, code.co_firstlineno), *places], text)
