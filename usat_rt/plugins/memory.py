"""Memory that a worker shares with the engine."""

import os
from multiprocessing import resource_tracker, shared_memory
from typing import Any


class Memory(shared_memory.SharedMemory):
    def __del__(self) -> None:
        """Arrays may outlive this, and they keep the mapping. The usual closing would raise."""
        if (descriptor := getattr(self, "_fd", -1)) >= 0:
            os.close(descriptor)


def attach(name: str) -> Any:
    """In a worker. Before Python 3.13, its end would otherwise remove the memory for all."""
    resource_tracker.register = lambda *_: None
    return Memory(name).buf
