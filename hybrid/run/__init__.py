"""This package launches a job, supervises and measures it, and advises its user. Start with `execution.py`."""
