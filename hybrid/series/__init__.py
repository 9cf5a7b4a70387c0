"""Exact arithmetic on results, and fits."""
