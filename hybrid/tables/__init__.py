"""This package holds the states in RAM: hash tables that take new states, and packed segments behind them."""
