"""The face method: it peels only drawings that no cut of one or two edges divides, and cuts all others into factors."""
