"""The problem: states, keys, moves, symmetry and cuts. Imports no engine."""
