"""How good a table or a matrix is, in figures, words and pictures."""
