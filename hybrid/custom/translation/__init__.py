"""From a user's function to the source of a kernel that gives the same answers, or an error."""
