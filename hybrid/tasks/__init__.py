"""This package holds the public functions that work with any job. Importing one loads no heavy library."""
