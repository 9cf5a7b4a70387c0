"""One run: launching, the loop over steps, advice, the ledger and the statistics."""
