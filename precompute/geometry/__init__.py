"""Directions on the sphere, the table grid and the classic panning laws."""
