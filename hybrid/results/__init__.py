"""The types of results, and their formats."""
