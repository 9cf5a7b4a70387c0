"""This package does exact arithmetic on counts: it bounds them, derives other series, and checks known solutions."""
