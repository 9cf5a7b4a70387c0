"""What the kernels stand on: intrinsics, structs, decorators, and their machine code.

Only `compiler/` imports numba, and only a child process imports that. A run loads what the child has left in the cache.
"""
