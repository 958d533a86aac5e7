"""The voices' audio: rings that a reader thread fills, and the device's inputs."""

from typing import NamedTuple

import numpy as np

from precompute.arrays import Indices, Samples
from usat_rt.kernels.jit import kernel
from usat_rt.kernels.machine import load_acquire
from usat_rt.kernels.pan import Records
from usat_rt.kernels.shared import Words

CONTROL_FRAMES = 256
"""The fixed grid of control points. Rings are multiples of it, so a segment never wraps."""

LOOKAHEAD_FRAMES = 3 * CONTROL_FRAMES
"""How far a stem must be written ahead of the engine, and past its own end."""

LOUDEST_SAMPLE = np.float32(1e6)
"""Samples beyond +120 dBFS are no audio, and are silenced along with NaN and infinity."""

SOURCE = np.dtype(
    [
        ("start", "i8"),  # of its ring in `audio`
        ("frame_mask", "i8"),
        ("stem", "i8"),  # -1 for a device input
        ("end_frame", "i8"),
    ]
)


class Sources(NamedTuple):
    audio: Samples
    """Every ring."""
    voices: Records
    written: Words
    """Per stem, from the reader thread: the frame up to which its rings hold audio."""
    starved: Words
    """Per stem: how many control points found too little written."""
    input_channels: Indices
    input_starts: Indices
    splits: Records
    """The crossovers, each of which feeds two short rings from another."""


@kernel
def is_sounding(sources: Sources, voice: int, frame: int) -> bool:
    """Whether the voice has audio for the three segments from `frame` that a gain acts on.

    So a stem that runs dry fades out on the audio that it still has, and later returns in step.
    """
    source = sources.voices[voice]
    if frame >= source.end_frame:
        return False
    if source.stem >= 0 and load_acquire(sources.written, source.stem) < frame + LOOKAHEAD_FRAMES:
        sources.starved[source.stem] += 1
        return False
    return True


@kernel
def take_inputs(sources: Sources, block: Samples, phase: int) -> int:
    """Copy frames x channels from the device into the rings. Returns the count of bad samples."""
    bad = 0
    for index, channel in enumerate(sources.input_channels):
        ring = sources.audio[sources.input_starts[index] + phase :]
        for frame in range(len(block)):
            sample = block[frame, channel]
            good = abs(sample) <= LOUDEST_SAMPLE
            ring[frame] = sample if good else np.float32(0)
            bad += not good
    return bad
