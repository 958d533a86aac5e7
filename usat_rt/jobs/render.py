"""Renders a scene to WAV files, in constant memory."""

import logging
import math
import re
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from precompute.arrays import Samples
from precompute.errors import InputError, counted
from precompute.files.atomic import check_output, replacing
from precompute.formats.ambisonics import Ambisonics
from precompute.formats.formats import Format
from precompute.layouts.layout import Layout
from precompute.layouts.wiring import steps_for, tail_frames
from usat_rt.audio.feeder import Feeder, stem_frames
from usat_rt.audio.stems import MAX_RATE_HZ, MIN_RATE_HZ
from usat_rt.audio.wav import WavFormat, WavWriter
from usat_rt.engine.engine import Engine
from usat_rt.engine.rings import ENDLESS
from usat_rt.kernels.output import LIMITER_FRAMES
from usat_rt.scene.patch import Patch
from usat_rt.scene.scene import Scene

_log = logging.getLogger(__name__)
_CHUNK_FRAMES = 8192


@dataclass(frozen=True)
class RenderOptions:
    subtype: str = "FLOAT"
    block_frames: int = 1024
    sample_rate_hz: int | None = None
    """If None: the scene's, or else the highest of the stems'."""
    duration_s: float | None = None
    gain_db: float = 0.0
    limit: bool = False
    split: bool = False


class Render:
    """Making one checks all that can be checked before the table is solved."""

    def __init__(
        self,
        scene: Scene,
        target: Format | int,
        output: Path,
        options: RenderOptions,
        other_inputs: Sequence[Path] = (),
    ) -> None:
        """A number for `target` stands for outputs with no format."""
        for place, channel in scene.live_inputs:
            raise InputError(
                f"{place}: input = {channel + 1} is live, so it cannot be rendered; "
                "give it a file, or use usat play."
            )
        is_fuma = isinstance(target, Ambisonics) and target.convention == "fuma"
        is_amb = is_fuma and output.suffix.lower() == ".amb" and not options.split
        if output.suffix.lower() not in (".wav", ".rf64") and not is_amb:
            raise InputError(f"{output}: the output is a WAV file; end its name in .wav.")
        self._scene, self._options = scene, options
        highest_hz = max(stem.sample_rate_hz for stem in scene.stems)
        rate_hz = options.sample_rate_hz or scene.render.sample_rate_hz
        rate_hz = rate_hz or min(max(highest_hz, MIN_RATE_HZ), MAX_RATE_HZ)
        steps = steps_for(target) if isinstance(target, Layout) else []
        self._start_frame = round(scene.render.start_s * rate_hz)
        frames = scene.frames_at(rate_hz) + tail_frames(steps, rate_hz) - self._start_frame
        if (duration_s := options.duration_s or scene.render.duration_s) is not None:
            frames = round(duration_s * rate_hz)
        if frames <= 0:
            raise InputError(f"{scene.path}: [render] leaves nothing to write; change its times.")
        outputs = target if isinstance(target, int) else target.outputs
        names, mask = dict.fromkeys(range(1, outputs + 1), ""), 0
        if isinstance(target, Layout):
            names, mask = {s.channel: s.name for s in target.speakers}, target.channel_mask
        self.wav = WavFormat(rate_hz, outputs, frames, options.subtype, mask, is_amb)
        self.files = {output: slice(None)}
        if options.split:
            self.wav = replace(self.wav, channels=1, channel_mask=0)
            self.files = _mono_files(output, names)
        for file in self.files:
            check_output(file, [*scene.files, *other_inputs])
        _check_space(output, len(self.files) * self.wav.data_bytes)

    def run(self, patch: Patch, progress: Callable[[float], None] = lambda _: None) -> float:
        """Write the files, telling `progress` the share done. Returns the highest sample."""
        scene, rate_hz = self._scene, self.wav.sample_rate_hz
        gain = 10 ** (self._options.gain_db / 20)
        block_frames = self._options.block_frames
        chunk_frames = block_frames * math.ceil(_CHUNK_FRAMES / block_frames)
        limit = self._options.limit or scene.render.limit
        end_frame = self._start_frame + self.wav.frames + LIMITER_FRAMES * limit
        engine = Engine(
            patch.rig,
            [replace(voice, gain=voice.gain * gain) for voice in patch.voices],
            stem_frames(scene.stems, rate_hz),
            rate_hz,
            ahead_frames=chunk_frames,
            steps=patch.steps,
            limit=limit,
            fade=scene.render.fade_in or scene.render.fade_out,
            open_frame=0 if scene.render.fade_in else -ENDLESS,
            stop_frame=end_frame if scene.render.fade_out else ENDLESS,
            master_path=scene.master_path,
        )
        peak, over = 0.0, 0
        with closing(Feeder(engine, scene.stems)) as feeder, replacing(list(self.files)) as files:
            writers = [WavWriter(file, self.wav) for file in files]
            for chunk in self._chunks(engine, feeder, chunk_frames):
                highest = max(float(chunk.max()), -float(chunk.min()))
                peak = max(peak, highest)
                over += int(np.count_nonzero(np.abs(chunk) > 1)) if highest > 1 else 0
                for writer, columns in zip(writers, self.files.values(), strict=True):
                    writer.write(chunk[:, columns])
                progress(min(engine.frame / end_frame, 1.0))
        self._report(engine, peak, over)
        return peak

    def _chunks(self, engine: Engine, feeder: Feeder, chunk_frames: int) -> Iterator[Samples]:
        """The output, less the limiter's delay, so that it lines up with the stems."""
        memory = np.zeros((chunk_frames, engine.outputs), np.float32)
        skip = self._start_frame + engine.delay_frames
        total = skip + self.wav.frames
        for start in range(0, total, chunk_frames):
            feeder.fill()
            chunk = memory[: total - start]
            for first in range(0, len(chunk), self._options.block_frames):
                engine.process(chunk[first : first + self._options.block_frames])
            if start + len(chunk) > skip:
                yield chunk[max(skip - start, 0) :]

    def _report(self, engine: Engine, peak: float, over: int) -> None:
        for stem, ring in zip(self._scene.stems, engine.rings, strict=True):
            if ring.bad_samples:
                _log.warning(
                    "%s: silenced %s of NaN, infinity or absurd size; export it again.",
                    *(stem.path, counted(ring.bad_samples, "sample")),
                )
        if over:
            peak_db = 20 * math.log10(peak)
            safe_db = math.floor(10 * (self._options.gain_db - peak_db) - 0.01) / 10
            fate = "above full scale, kept as floats" if self.wav.subtype == "FLOAT" else "clipped"
            _log.warning(
                "%s %s (peak %+.1f dBFS); render with --gain-db %.1f, or with --limit.",
                *(counted(over, "sample"), fate, peak_db, safe_db),
            )


def _mono_files(output: Path, names: dict[int, str]) -> dict[Path, slice]:
    """OUT_01_L.wav and so on. Only letters and digits of a name go into a file's name."""
    digits = max(2, len(str(max(names))))
    files = {}
    for channel, name in names.items():
        safe = "_".join(re.findall(r"[\w+-]+", name))[:40]
        label = f"_{safe}" if safe and safe != str(channel) else ""
        files[output.with_stem(f"{output.stem}_{channel:0{digits}}{label}")] = slice(
            channel - 1, channel
        )
    return files


def _check_space(output: Path, needed_bytes: int) -> None:
    free_bytes = shutil.disk_usage(output.resolve().parent).free
    if needed_bytes > free_bytes:
        raise InputError(
            f"{output}: needs {needed_bytes / 2**30:,.2f} GiB, but {free_bytes / 2**30:,.2f} GiB "
            "is free; free some space or write to another disk."
        )
