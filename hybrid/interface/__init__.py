"""What a method and the engine share: problems, lanes, records, weights and forecasts."""
