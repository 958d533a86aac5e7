"""The memory that carries audio into the engine, and the writer's side of each stem's ring."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from precompute.arrays import Samples
from usat_rt.engine.voice import Band, DeviceInput, StemChannel, Voice
from usat_rt.kernels.bands import SPLIT
from usat_rt.kernels.filters import warped
from usat_rt.kernels.shared import Words, write_word
from usat_rt.kernels.simd import aligned_zeros
from usat_rt.kernels.sources import (
    CONTROL_FRAMES,
    LOOKAHEAD_FRAMES,
    LOUDEST_SAMPLE,
    SOURCE,
    Sources,
)

ENDLESS = 2**62
# Rings a power of two apart would all compete for the same few cache lines.
_RING_GAP = CONTROL_FRAMES + 16


@dataclass
class StemRing:
    """One stem's way into the engine. One thread at a time may write to it."""

    _rings: Samples
    _channels: list[int]
    _written: Words
    _end_frame: int
    bad_samples: int = 0

    @property
    def capacity_frames(self) -> int:
        return self._rings.shape[1]

    def room(self, tape: int, shift: int) -> range:
        """The tape positions that may be written now. What the tape has passed is skipped."""
        end = min(tape + self.capacity_frames, self._end_frame + LOOKAHEAD_FRAMES - shift)
        return range(max(int(self._written[0]), tape), end)

    def write(self, position: int, block: Samples) -> None:
        """Add frames x the file's channels, at the start of the room."""
        rows = block.T if len(self._channels) == block.shape[1] else block.T[self._channels]
        # Checked per stem, so that one broken file cannot silence the speakers that it shares.
        if not (rows.max() <= LOUDEST_SAMPLE and rows.min() >= -LOUDEST_SAMPLE):
            good = np.abs(rows) <= LOUDEST_SAMPLE
            self.bad_samples += good.size - int(good.sum())
            rows = np.where(good, rows, np.float32(0))
        start = position % self.capacity_frames
        head = min(len(block), self.capacity_frames - start)
        self._rings[:, start : start + head] = rows[:, :head]
        self._rings[:, : len(block) - head] = rows[:, head:]
        write_word(self._written, 0, position + len(block))


def make_sources(
    voices: Sequence[Voice], stem_frames: Sequence[int], ahead_frames: int, sample_rate_hz: int
) -> tuple[Sources, list[StemRing]]:
    """Rings that hold at least `ahead_frames`, for just the channels that are played."""
    capacity = 1 << (ahead_frames + LOOKAHEAD_FRAMES + CONTROL_FRAMES).bit_length()
    bands = [voice.source for voice in voices if isinstance(voice.source, Band)]
    crossovers = list(dict.fromkeys((band.of, band.crossover_hz) for band in bands))
    used = {v.source.of if isinstance(v.source, Band) else v.source for v in voices}
    inputs = sorted(source.channel for source in used if isinstance(source, DeviceInput))
    channels: list[list[int]] = [[] for _ in stem_frames]
    for source in used:
        if isinstance(source, StemChannel):
            channels[source.stem].append(source.channel)

    input_starts = _RING_GAP * (1 + np.arange(len(inputs)))
    band_start = _RING_GAP * (1 + len(inputs))
    start = band_start + 2 * _RING_GAP * len(crossovers)
    stride = capacity + _RING_GAP
    audio = aligned_zeros(start + stride * (len(used) - len(inputs)))
    written = np.zeros(len(stem_frames), np.int64)
    records: dict[object, tuple[int, int, int]] = {
        DeviceInput(channel): (input_start, CONTROL_FRAMES - 1, -1)
        for channel, input_start in zip(inputs, input_starts.tolist(), strict=True)
    }
    rings = []
    for stem, frames in enumerate(stem_frames):
        played = sorted(channels[stem])
        rows = audio[start : start + stride * len(played)].reshape(-1, stride)[:, :capacity]
        rings.append(StemRing(rows, played, written[stem : stem + 1], frames))
        for channel in played:
            records[StemChannel(stem, channel)] = (start, capacity - 1, stem)
            start += stride
    splits = np.zeros(len(crossovers), SPLIT)
    for index, (whole, hz) in enumerate(crossovers):
        low = band_start + 2 * _RING_GAP * index
        high = low + _RING_GAP
        *ring, stem = records[whole]
        splits[index] = (*ring, low, high, warped(hz, sample_rate_hz), 0, 0, 0, 0)
        records[Band(whole, hz, is_high=False)] = (low, CONTROL_FRAMES - 1, stem)
        records[Band(whole, hz, is_high=True)] = (high, CONTROL_FRAMES - 1, stem)
    sources = Sources(
        splits=splits,
        audio=audio,
        voices=np.array([records[voice.source] for voice in voices], SOURCE),
        end_frames=np.array(stem_frames, np.int64),
        written=written,
        starved=np.zeros_like(written),
        input_channels=np.array(inputs, np.intp),
        input_starts=input_starts.astype(np.intp),
    )
    return sources, rings
