"""The USAT cost and its minimiser, shared by every kind of design."""
