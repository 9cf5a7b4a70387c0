"""This package defines the results, and writes them as tables, JSON and CSV."""
