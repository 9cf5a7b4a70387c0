"""The paper's method: it follows the curve, and remembers the regions that it has cut."""
