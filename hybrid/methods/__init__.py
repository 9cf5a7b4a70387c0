"""This package holds the counting methods. They know nothing of tables, stores or ranks."""
