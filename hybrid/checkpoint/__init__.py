"""What lies on disk: the LMDB store, its scratch, and checkpoints."""
