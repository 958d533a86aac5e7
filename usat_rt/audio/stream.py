"""Hands the engine's compiled callback to PortAudio.

This is the only use of sounddevice's private names. Its public streams wrap the callback in
Python, which would have to wait for the interpreter lock.
"""

import atexit
import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from precompute.errors import InputError
from usat_rt.audio.devices import Device, portaudio
from usat_rt.engine.engine import Engine


@contextmanager
def streaming(
    engine: Engine, output: Device, source: Device | None, block_frames: int
) -> Iterator[float]:
    """Run the engine on the device, with inputs from `source`. Yields the output's latency in s.

    Let the engine fade out before leaving: if it has not, the device is taken to be dead.
    """
    sounddevice = portaudio()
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
        remedy = "check that it is still there and not in use, or try another --block-size"
        if engine.sample_rate_hz != output.sample_rate_hz:
            remedy = f"try --sample-rate {output.sample_rate_hz}"
        elif output.is_jack:  # its server may have gone since the devices were listed
            _abandon(sounddevice, engine)
        raise InputError(
            f"the device {output} does not open with {engine.outputs} outputs at "
            f"{engine.sample_rate_hz} Hz ({said}); {remedy}."
        ) from error
    try:
        # JACK reports nothing for an output alone.
        yield max(
            stream.latency[1] if source else stream.latency, block_frames / engine.sample_rate_hz
        )
    finally:
        if engine.has_stopped:
            stream.stop()  # plays out what the device still holds: the end of the fade
            stream.close()
        else:
            _abandon(sounddevice, engine)


def _abandon(sounddevice: Any, engine: Engine) -> None:
    """Leave a dead device to the system: closing it, PortAudio would hang or abort the process."""
    atexit.unregister(sounddevice._exit_handler)
    # PortAudio's threads may run while Python shuts down, so what they use must never be freed.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object((engine, sounddevice._lib)))
