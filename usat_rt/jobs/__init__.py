"""Whole jobs, put together from the other packages: render, play and the demo."""
