"""The counting methods. They know nothing of tables, stores or ranks."""
