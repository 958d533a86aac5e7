"""Hands the engine's compiled callback to PortAudio.

This is the only use of sounddevice's private names. Its public streams wrap the callback in
Python, which would have to wait for the interpreter lock.
"""

import atexit
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from precompute.errors import InputError
from usat_rt.audio.devices import Device, portaudio
from usat_rt.engine.engine import Engine

_CLOSE_TIMEOUT_S = 3.0
_stuck: list[tuple[Any, Engine]] = []


@contextmanager
def streaming(
    engine: Engine, output: Device, source: Device | None, block_frames: int
) -> Iterator[float]:
    """Run the engine on the device, with inputs from `source`. Yields the output's latency in s."""
    sounddevice = portaudio()
    stream = None
    try:
        try:
            stream = sounddevice._StreamBase(
                kind="duplex" if source else "output",
                device=(source.index, output.index) if source else output.index,
                channels=(engine.input_channels, engine.outputs) if source else engine.outputs,
                samplerate=engine.sample_rate_hz,
                blocksize=block_frames,
                dtype="float32",
                latency="low",
                callback=engine.callback.function.address,
                userdata=sounddevice._ffi.cast("void *", engine.callback.user_data),
                wrap_callback=None,
            )
            stream.start()
        except sounddevice.PortAudioError as error:
            said = str(error.args[0]).rpartition(": ")[2]
            remedy = "close other programs that use it, or try another --block-size"
            if engine.sample_rate_hz != output.sample_rate_hz:
                remedy = f"try --sample-rate {output.sample_rate_hz}"
            raise InputError(
                f"the device {output} does not open with {engine.outputs} outputs at "
                f"{engine.sample_rate_hz} Hz ({said}); {remedy}."
            ) from error
        yield stream.latency[1] if source else stream.latency
    finally:
        if stream is not None:
            _close(sounddevice, stream, engine)


def _close(sounddevice: Any, stream: Any, engine: Engine) -> None:
    def finish() -> None:
        stream.stop()  # plays out what the device still holds: the end of the fade
        stream.close()

    # When its server has gone, PortAudio can wait for minutes, here and again at exit.
    closer = threading.Thread(target=finish, name="stream closer", daemon=True)
    closer.start()
    closer.join(_CLOSE_TIMEOUT_S)
    if closer.is_alive():
        _stuck.append((stream, engine))  # the callback might still run, so its memory must stay
        atexit.unregister(sounddevice._exit_handler)
