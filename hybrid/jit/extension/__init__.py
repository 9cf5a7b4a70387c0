"""This package teaches numba our types and subroutines. Only the compiler's process imports it."""
