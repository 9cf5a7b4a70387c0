"""The name under which the tests' set-up compiles the kernels."""

from hybrid.tasks.compiling import compile_all

compile_methods = compile_all
