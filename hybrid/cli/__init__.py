"""This package is the `hybrid` command: it reads arguments, shows progress and writes output."""
