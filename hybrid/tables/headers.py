"""How many hash tables a lane has, and what is kept about each. Imports no numba, so the budget can count them."""

SHARDS = 64
# A table's header: its list in the directory, its states, the number at which it grows, and its hash's salt.
FIRST, PAGES, COUNT, LIMIT, SALT = range(5)
HEADER_WORDS = 5
