"""The ways in which people write a series down. Each accounts for every number in a file, or refuses it."""
