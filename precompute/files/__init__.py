"""Reading what people type, and writing without losing anything."""
