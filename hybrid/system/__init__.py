"""The machine, threads, ranks, signals and sizes. Imports no numba."""
