"""This package runs a transfer matrix that a user has written in Python."""
