"""Keeps the engine's rings full of the stems' audio."""

import logging
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack, closing, suppress

from precompute.errors import InputError
from usat_rt.audio.stems import Stem, StemReader
from usat_rt.engine.engine import Engine
from usat_rt.engine.rings import ENDLESS
from usat_rt.threads import repeating

_log = logging.getLogger(__name__)
_CHUNK_FRAMES = 16_384
_PAUSE_S = 0.1


def stem_frames(stems: Sequence[Stem], sample_rate_hz: int) -> list[int]:
    """For the engine: how long each stem plays."""
    return [ENDLESS if stem.loop else stem.frames_at(sample_rate_hz) for stem in stems]


class Feeder:
    """The only writer of an engine's rings."""

    def __init__(self, engine: Engine, stems: Sequence[Stem]) -> None:
        _allow_many_open_files()
        self._engine = engine
        with ExitStack() as files:
            self._readers = [
                files.enter_context(closing(StemReader(stem, engine.sample_rate_hz)))
                for stem in stems
            ]
            self.close = files.pop_all().close
        self.broken: set[int] = set()

    def fill(self, *, keep_going: bool = False) -> None:
        """Fill every ring. With `keep_going`, a damaged stem falls silent instead of raising."""
        frame = self._engine.frame
        # A chunk from each in turn, so that after a stall no stem waits for the others to fill.
        hungry = list(range(len(self._readers)))
        while hungry:
            hungry = [stem for stem in hungry if self._top_up(stem, frame, keep_going)]

    def running(self) -> AbstractContextManager[None]:
        """Fill the rings, then keep them full from a thread."""
        self.fill()
        return repeating("stem reader", lambda: self.fill(keep_going=True), _PAUSE_S)

    def _top_up(self, stem: int, engine_frame: int, keep_going: bool) -> bool:
        reader, ring = self._readers[stem], self._engine.rings[stem]
        frames = min(ring.room_frames(engine_frame), _CHUNK_FRAMES)
        # Left to run dry, a broken stem fades out on its last good audio.
        if frames <= 0 or stem in self.broken:
            return False
        try:
            ring.write(reader.read(frames))
        except InputError as error:
            if not keep_going:
                raise
            _log.warning("%s The rest of it is silent.", error)
            self.broken.add(stem)
        return True


def _allow_many_open_files() -> None:
    """macOS starts a process with room for 256 open files, and a scene may have 1,024 stems."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < 4096:
            with suppress(ValueError, OSError):
                resource.setrlimit(
                    resource.RLIMIT_NOFILE, (min(4096, hard) if hard > 0 else 4096, hard)
                )
