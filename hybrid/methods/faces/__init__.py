"""The face method peels only drawings that no cut of one or two edges divides, and cuts all others into factors."""
