"""This package turns kernels into machine code. It runs in a child process, because numba never frees its memory."""
