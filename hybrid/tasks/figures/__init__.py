"""This package draws the plots. Importing any of its modules loads matplotlib."""
