"""Sound files, streamed at the engine's sample rate."""

import logging
import os
import re
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
import soxr

from precompute.arrays import Samples
from precompute.errors import InputError
from precompute.files.text import require_file

MIN_RATE_HZ, MAX_RATE_HZ = 8_000, 384_000

_log = logging.getLogger(__name__)
_RESAMPLER_CHUNK_FRAMES = 8192
_UNKNOWN_LENGTH = 2**62
# How libsndfile's log gives the announced and the real size, for WAV and AIFF and for RF64.
_CUT_SHORT = re.compile(
    r"(?:data|SSND) : (?P<announced>\d+) \(should be (?P<real>\d+)\)"
    r"|frame count (?P<real64>\d+) does not match value from 'ds64' chunk of (?P<announced64>\d+)"
)


@dataclass(frozen=True)
class Stem:
    path: Path
    channels: int
    frames: int
    sample_rate_hz: int
    is_ogg: bool = False
    loop: bool = False

    def frames_at(self, sample_rate_hz: int) -> int:
        """The length of one pass, once resampled."""
        return (2 * self.frames * sample_rate_hz + self.sample_rate_hz) // (2 * self.sample_rate_hz)


def probe(path: Path) -> Stem:
    with _open(path) as file:
        stem = Stem(path, file.channels, file.frames, file.samplerate, file.format == "OGG")
        cut = _CUT_SHORT.search(file.extra_info)
    if not 0 < stem.frames < _UNKNOWN_LENGTH:
        raise InputError(f"{path}: holds no audio, or does not say how much; export it again.")
    if not 1_000 <= stem.sample_rate_hz <= 2 * MAX_RATE_HZ:
        raise InputError(f"{path}: its sample rate is {stem.sample_rate_hz} Hz; export it again.")
    if cut and int(cut["announced"] or cut["announced64"]) > int(cut["real"] or cut["real64"]):
        _log.warning(
            "%s: shorter than its header says, so it ends at %.2f s; check that it is whole.",
            path,
            stem.frames / stem.sample_rate_hz,
        )
    return stem


def _open(path: Path) -> soundfile.SoundFile:
    require_file(path)
    try:
        return soundfile.SoundFile(path if sys.platform == "win32" else os.fsencode(path))
    except (soundfile.SoundFileError, TypeError) as error:  # TypeError: a name ending in .raw
        said = getattr(error, "error_string", "it has no header").rstrip(".")
        raise InputError(
            f"{path}: cannot be read as audio ({said}); use a WAV, RF64, AIFF or FLAC file."
        ) from None


class StemReader:
    """Reads a stem from its start: round and round if it loops, else followed by silence."""

    def __init__(self, stem: Stem, sample_rate_hz: int) -> None:
        self.stem = stem
        self._file = _open(stem.path)
        self._position = 0
        self._resampled = np.empty((0, stem.channels), np.float32)
        self._resampler = None
        if stem.sample_rate_hz != sample_rate_hz:
            # soxr takes its own delay out, so the result stays aligned with the other stems.
            self._resampler = soxr.ResampleStream(
                stem.sample_rate_hz, sample_rate_hz, stem.channels
            )

    def read(self, frames: int) -> Samples:
        """The next frames x channels. Raises InputError where the file turns out to be damaged."""
        if self._resampler is None:
            return self._read_file(frames)
        pieces = [self._resampled]
        while sum(map(len, pieces)) < frames:
            pieces.append(self._resampler.resample_chunk(self._read_file(_RESAMPLER_CHUNK_FRAMES)))
        block, self._resampled = np.split(np.concatenate(pieces), [frames])
        return block

    def close(self) -> None:
        self._file.close()

    def _read_file(self, frames: int) -> Samples:
        block = np.zeros((frames, self.stem.channels), np.float32)
        done = 0
        try:
            while done < frames and self._position < self.stem.frames:
                wanted = min(frames - done, self.stem.frames - self._position)
                count = self._file.buffer_read_into(block[done : done + wanted], "float32")
                done += count
                self._position += count
                if count < wanted:
                    raise soundfile.SoundFileError
                if self.stem.loop and self._position == self.stem.frames:
                    self._position = self._file.seek(0)
                    # A loop shorter than the block need not be read again and again.
                    if done >= self.stem.frames:
                        done = self._repeat(block, done)
        except soundfile.SoundFileError:
            time_s = self._position / self.stem.sample_rate_hz
            raise InputError(
                f"{self.stem.path}: damaged or cut short after {time_s:.2f} s; export it again."
            ) from None
        return block

    def _repeat(self, block: Samples, done: int) -> int:
        """Copy the pass that ends at `done` for as many whole passes as fit."""
        one_pass = block[done - self.stem.frames : done]
        copies = np.tile(one_pass, ((len(block) - done) // len(one_pass), 1))
        block[done : done + len(copies)] = copies
        return done + len(copies)
