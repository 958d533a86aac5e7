"""Helper threads that live exactly as long as a ``with`` block."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def repeating(name: str, step: Callable[[], None], pause_s: float = 0.0) -> Iterator[None]:
    """Call `step` again and again on a thread. It must return soon, so that leaving is quick."""
    done = threading.Event()

    def loop() -> None:
        while not done.is_set():
            step()
            if pause_s:
                done.wait(pause_s)

    thread = threading.Thread(target=loop, name=name, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
