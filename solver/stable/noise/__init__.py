"""How far normal strays, on a scale where that is even."""
