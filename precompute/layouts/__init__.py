"""Speaker layouts and their files."""
