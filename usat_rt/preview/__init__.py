"""Hearing a rig on headphones or on two speakers."""
