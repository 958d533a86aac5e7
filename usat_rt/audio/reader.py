"""Reads any stretch of a stem, at the engine's sample rate."""

import math

import numpy as np
import soundfile
import soxr

from precompute.arrays import Samples
from precompute.errors import InputError
from usat_rt.audio.stems import Stem, open_audio

_RESAMPLER_CHUNK_FRAMES = 8192
_RESAMPLER_MEMORY_S = 0.25


class StemReader:
    def __init__(self, stem: Stem, sample_rate_hz: int) -> None:
        self._stem, self._rate_hz = stem, sample_rate_hz
        self._file = _File(stem)
        self.close = self._file.close
        same_rate = stem.sample_rate_hz == sample_rate_hz
        self._source = self._file if same_rate else _Resampled(self._file, sample_rate_hz)

    def read(self, frame: int, frames: int) -> Samples:
        """Frames x channels from this frame of the scene. A damaged file raises InputError."""
        pieces = []
        for span in self._stem.edits.spans(frame, frames, self._rate_hz):
            if early := min(max(-span.start, 0), len(span)):
                pieces.append(np.zeros((early, self._stem.channels), np.float32))
            if early < len(span):
                pieces.append(self._source.read(span.start + early, len(span) - early))
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


class _File:
    """A file as an endless stream: round and round if it loops, else followed by silence."""

    def __init__(self, stem: Stem) -> None:
        self.stem = stem
        self._file = open_audio(stem.path)
        self.close = self._file.close
        self._position = 0

    def read(self, position: int, frames: int) -> Samples:
        stem = self.stem
        block = np.zeros((frames, stem.channels), np.float32)
        if not stem.loop:
            self._read_into(block[: max(stem.frames - position, 0)], position)
            return block
        position %= stem.frames
        one_pass = block[: stem.frames]
        self._read_into(one_pass[: stem.frames - position], position)
        self._read_into(one_pass[stem.frames - position :], 0)
        # A loop shorter than the block need not be read again and again.
        return block if len(one_pass) == frames else np.resize(one_pass, block.shape)

    def _read_into(self, block: Samples, position: int) -> None:
        if not len(block):
            return
        known, self._position, count = self._position, -1, 0
        try:
            if position == known or self._file.seek(position) == position:
                count = self._file.buffer_read_into(block, "float32")
        except soundfile.SoundFileError:
            pass
        if count < len(block):
            time_s = (position + count) / self.stem.sample_rate_hz
            raise InputError(
                f"{self.stem.path}: damaged or cut short after {time_s:.2f} s, or sooner; "
                "export it again."
            )
        self._position = position + count


class _Resampled:
    """soxr takes its own delay out, so the result stays aligned with the other stems."""

    def __init__(self, file: _File, sample_rate_hz: int) -> None:
        self._file, self._rate_hz = file, sample_rate_hz
        self._next = -1
        self._left_over: Samples

    def read(self, position: int, frames: int) -> Samples:
        skip = 0 if position == self._next else self._start_before(position)
        self._next, pieces = -1, [self._left_over]
        while sum(map(len, pieces)) < skip + frames:
            chunk = self._file.read(self._file_position, _RESAMPLER_CHUNK_FRAMES)
            self._file_position += len(chunk)
            pieces.append(self._stream.resample_chunk(chunk))
        block, self._left_over = np.split(np.concatenate(pieces)[skip:], [frames])
        self._next = position + frames
        return block

    def _start_before(self, position: int) -> int:
        """Where samples of both rates coincide. Returns the frames from there to `position`."""
        stem = self._file.stem
        ticks_per_s = math.gcd(stem.sample_rate_hz, self._rate_hz)
        ticks = int(max(position / self._rate_hz - _RESAMPLER_MEMORY_S, 0) * ticks_per_s)
        self._file_position = ticks * (stem.sample_rate_hz // ticks_per_s)
        self._stream = soxr.ResampleStream(stem.sample_rate_hz, self._rate_hz, stem.channels)
        self._left_over = np.empty((0, stem.channels), np.float32)
        return position - ticks * (self._rate_hz // ticks_per_s)
