"""The types of results, and their formats. Imports no numba."""
