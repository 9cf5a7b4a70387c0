"""Each file here is one benchmark, which scripts/bench finds and names after the file.

A file has a docstring for the help and a function `run(args)`. It may add flags with a function `options(group)`.
"""
