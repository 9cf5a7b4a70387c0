"""A user's own transfer matrix: checking it, running it in the interpreter, and making a method of it."""
