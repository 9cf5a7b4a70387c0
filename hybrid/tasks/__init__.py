"""The public functions, one file for each job. Importing one loads nothing heavy."""
