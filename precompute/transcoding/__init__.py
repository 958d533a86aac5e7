"""Decoders and transcoders: matrices from any format to any other."""
