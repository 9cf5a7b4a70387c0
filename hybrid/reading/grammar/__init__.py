"""This package knows the ways in which people write a series down.

One rule holds for all of them: a file is refused if a number in it has two readings, or if text that was skipped
holds anything that could be a term.
"""
