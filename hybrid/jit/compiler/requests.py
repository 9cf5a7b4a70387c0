"""The compiling process: it takes an order, and answers with machine code or with the reason why there is none."""

import importlib
import os
import re
import warnings

from llvmlite import binding
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from hybrid.errors import InputError
from hybrid.jit.compiler.objects import Unfit, machine_code
from hybrid.jit.compiling import Answer, Failure, Order, Place, run_as_module
from hybrid.jit.kernels import Kernel, kernels_of
from hybrid.system import machine

_PLACE = re.compile(r'File "(.+)", line (\d+)')
_NO_REASON = ("Failed in ", "During:", "Pass ", "File ")


def _check_processor() -> None:
    present = binding.get_host_cpu_features()
    for feature in os.environ.get("NUMBA_CPU_FEATURES", "").split(","):
        if feature.startswith("+") and not present.get(feature[1:]):
            raise InputError(f"NUMBA_CPU_FEATURES asks for {feature}, which is not here: unset NUMBA_CPU_FEATURES")


def _failure(kernel: Kernel, error: Exception) -> Failure:
    """numba's message runs to many lines, from the innermost function outwards."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines()]
    reason = next((line for line in lines if line and not line.startswith(_NO_REASON)), type(error).__name__)
    code = kernel.function.__code__
    places = [Place(file, int(line)) for file, line in reversed(_PLACE.findall(text))]
    return Failure(reason, [Place(code.co_filename, code.co_firstlineno), *places], text)


def answer(order: Order) -> Answer | Failure:
    warnings.simplefilter("ignore")
    _check_processor()
    for name in dict.fromkeys(order.modules.values()):
        if name in order.sources:
            run_as_module(name, order.sources[name])
        else:
            importlib.import_module(name)
    kernels = {kernel.key: kernel for kernel in kernels_of(order.modules.values())}
    codes = {}
    for key, module in order.modules.items():
        if key not in kernels:
            raise InputError(f"{module} is no longer what this process imported: start it again")
        try:
            codes[key] = machine_code(kernels[key])
        except (NumbaError, UnsupportedBytecodeError, Unfit) as error:
            return _failure(kernels[key], error)
    return Answer(codes, machine.peak_rss())
