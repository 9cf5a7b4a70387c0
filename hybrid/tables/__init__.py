"""States in memory: a pool of pages, hash tables on those pages, and blocks for the disk."""
