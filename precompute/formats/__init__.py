"""Audio formats: Ambisonics, and layouts as beds."""
