"""The job `run`: a user's own transfer matrix."""
