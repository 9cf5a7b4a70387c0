"""The overflow store keeps in LMDB the states that do not fit in memory."""
