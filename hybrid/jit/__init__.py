"""This package provides the intrinsics, structs and decorators of kernels, and compiles, caches and loads kernels.

Only `compiler/` and `extension/` import numba, and only a child process imports them. A run loads the machine code
that the child has produced.
"""
