"""The Python side of the engine: it builds the state that the kernels work on."""
