"""One benchmark to a file, which scripts/bench finds by itself and names after the file.

Each has a docstring for the help, `run(args)`, and perhaps `options(group)` to add flags of its own.
"""
