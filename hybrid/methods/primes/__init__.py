"""What the chord and the face method share: monomials, a memo, and products of low parts. Never a move or a bound."""
