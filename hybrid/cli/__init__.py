"""The command: arguments, progress and output. Nothing imports it."""
