"""Scene and path files, read into what the engine plays."""
