"""This package reads the files that users hand us: series, saved results and profiles."""
