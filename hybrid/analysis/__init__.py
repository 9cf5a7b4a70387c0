"""This package estimates the growth constant and the exponent of a series from its first terms."""
