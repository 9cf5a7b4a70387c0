"""The chord and face methods share these monomials, memo and products of series. They share no move or bound."""
