"""Exact arithmetic on results, and fits. Imports no numba."""
