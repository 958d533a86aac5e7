"""Hosts VST3 and Audio Unit plugins. Only worker processes load them, or import pedalboard."""
