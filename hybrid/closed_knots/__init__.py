"""This package counts closed knots and links from the counts of tangles, by Burnside's lemma.

docs/knots.md explains the method, and says in which order to read the files.
"""
