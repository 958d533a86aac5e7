"""Helper threads that live exactly as long as a ``with`` block."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_log = logging.getLogger(__name__)
_AFTER_FAULT_S = 0.02


@contextmanager
def repeating(name: str, step: Callable[[], None], pause_s: float = 0.0) -> Iterator[None]:
    """Call `step` again and again on a thread. It must return soon, so that leaving is quick."""
    done = threading.Event()

    def loop() -> None:
        told = set()
        while not done.is_set():
            try:
                step()
            except Exception as error:  # a show must not lose its OSC or its stems to one fault
                if type(error) not in told:
                    told.add(type(error))
                    _log.warning("a fault in the %s thread, which goes on: %r", name, error)
                done.wait(_AFTER_FAULT_S)
            if pause_s:
                done.wait(pause_s)

    thread = threading.Thread(target=loop, name=name, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
