"""Other programs' layout files."""
