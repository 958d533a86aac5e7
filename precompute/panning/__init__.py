"""Object-panning tables: solving, checking, storing and caching them."""
