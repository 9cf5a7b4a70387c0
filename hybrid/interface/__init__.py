"""What a method and the engine share: problems, partitions, records, weights and forecasts."""
