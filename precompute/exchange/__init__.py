"""Matrices in other programs' files."""
