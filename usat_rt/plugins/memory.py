"""Memory that a worker shares with the engine."""

import os
import sys
from multiprocessing import resource_tracker, shared_memory
from typing import Any

from precompute.errors import RunError, reason


class Memory(shared_memory.SharedMemory):
    def __del__(self) -> None:
        """Arrays may outlive this, and they keep the mapping. The usual closing would raise."""
        if (descriptor := getattr(self, "_fd", -1)) >= 0:
            os.close(descriptor)


def create(size_bytes: int) -> Memory:
    """Linux hands out the pages only on use, and a shortage then kills the process."""
    memory = Memory(create=True, size=size_bytes)
    if sys.platform == "linux":
        try:
            os.posix_fallocate(memory._fd, 0, size_bytes)  # type: ignore[attr-defined]
        except OSError as error:
            memory.unlink()
            raise RunError(
                f"/dev/shm has no room for the plugins' {size_bytes / 2**20:.0f} MiB "
                f"({reason(error)}); free or enlarge it, in Docker with --shm-size."
            ) from None
    return memory


def attach(name: str) -> Any:
    """In a worker. Before Python 3.13, its end would otherwise remove the memory for all."""
    resource_tracker.register = lambda *_: None
    return Memory(name).buf
