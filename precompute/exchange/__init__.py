"""Matrices in other programs' files."""

SIGNATURE = "Made with usat-rt."
"""It marks an export that also lists speakers, which the next one may replace."""
