"""A job is something that can be counted. `job.py` defines the interface, and each simple job has one file here."""
