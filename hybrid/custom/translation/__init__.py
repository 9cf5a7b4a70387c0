"""This package translates a user's function into the source of a kernel that gives the same answers, or an error."""
