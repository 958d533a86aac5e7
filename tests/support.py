"""Builders and measurements that several test files share."""

import functools
import json
import os
import shutil
import struct
import sysconfig
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile

from precompute.layouts.parse import parse_layout
from precompute.layouts.read import find_layout
from precompute.panning.store import open_rig
from usat_rt.engine.engine import Engine
from usat_rt.engine.settings import Settings
from usat_rt.engine.voice import DeviceInput, Pose, Trajectory, Voice

RATE = 48_000
PATIENCE_S = 60
USAT = shutil.which("usat", path=sysconfig.get_path("scripts"))


def eventually(condition, patience_s=PATIENCE_S):
    deadline_s = time.monotonic() + patience_s
    while not (result := condition()) and time.monotonic() < deadline_s:
        time.sleep(0.01)
    return result


def reference(name):
    """A file of reference material, which is kept beside the checkout and not in it."""
    path = Path(__file__).parents[2] / "shared" / name
    if not path.exists():
        pytest.skip(f"needs the reference file {name}")
    return path


def set_mask(name, mask):
    data = bytearray(Path(name).read_bytes())
    struct.pack_into("<I", data, data.index(b"fmt ") + 28, mask)
    Path(name).write_bytes(data)
    return name


def mask_of(name):
    header = Path(name).read_bytes()[:100]
    return struct.unpack_from("<I", header, header.index(b"fmt ") + 28)[0]


def layout_of(angles):
    speakers = [{"azimuth": float(a), "elevation": float(e)} for a, e in angles]
    return parse_layout({"speakers": speakers}, Path("test"))


@functools.cache
def preset_table(name):
    return open_rig(find_layout(name)).table()


def trajectory(*rows, repeats=False):
    """Rows of time, azimuth and, if wanted, elevation, distance, width and gain in dB."""
    full = np.array([[*row, *[0, 0, 0, 1, 0, 0][len(row) :]] for row in rows], dtype=float)
    return Trajectory(full[:, 0], full[:, 1:5], full[:, 5], repeats)


def voice_at(*pose, channel=0, **more):
    return Voice(DeviceInput(channel), Pose(*pose), **more)


def live_engine(preset, voices, steps=(), **settings):
    """An engine whose voices play device inputs."""
    channels = 1 + max(voice.source.channel for voice in voices)
    table = preset_table(preset)
    return Engine(
        table, voices, [], RATE, Settings(**settings), steps=steps, input_channels=channels
    )


def play(engine, inputs, block_frames=256):
    inputs = np.ascontiguousarray(inputs, np.float32).reshape(len(inputs), -1)
    outputs = np.full((len(inputs), engine.outputs), np.nan, np.float32)
    for start in range(0, len(inputs), block_frames):
        block = slice(start, start + block_frames)
        engine.process(outputs[block], inputs[block])
    return outputs


def gains_over(engine, seconds):
    """With a constant input, the output is the gains."""
    return play(engine, np.ones((round(seconds * RATE), engine.input_channels)))


def tone(hz, seconds, rate=RATE, level=0.5):
    return level * np.sin(2 * np.pi * hz * np.arange(round(seconds * rate)) / rate)


def noise(frames, channels=1, seed=0, level=0.1):
    return level * np.random.default_rng(seed).uniform(-1, 1, (frames, channels)).astype("f4")


def level_db(gains):
    return 10 * np.log10((gains.astype(float) ** 2).sum(axis=-1))


def error_db(audio, expected):
    assert audio.shape == expected.shape and expected.any()
    return 10 * np.log10(max(((audio - expected) ** 2).sum() / (expected**2).sum(), 1e-30))


def share_above_db(audio, hz):
    """The share of all channels' energy that lies above `hz`."""
    window = np.kaiser(len(audio), 14)[:, None]
    power = np.abs(np.fft.rfft(audio * window, axis=0)) ** 2
    return 10 * np.log10(power[np.fft.rfftfreq(len(audio), 1 / RATE) > hz].sum() / power.sum())


def write_wav(name, audio, rate=RATE, subtype="FLOAT", **options):
    soundfile.write(name, audio, rate, subtype, **options)
    return name


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k} = {as_toml(v)}" for k, v in value.items()) + "}"
    return f"[{', '.join(map(as_toml, value))}]" if isinstance(value, list) else json.dumps(value)


def installed(path):
    """A file from a Debian package."""
    if not os.path.exists(path):
        reason = f"needs {path}; .ci/run names the Debian packages"
        (pytest.fail if os.environ.get("USAT_REQUIRE_DEVICES") else pytest.skip)(reason)
    return path


def write_scene(*objects, beds=(), layout="5.1", name="scene.toml", top="", more=""):
    lines = [f'layout = "{layout}"'] if layout else []
    lines.append(top)
    for kind, tables in (("objects", objects), ("beds", beds)):
        for fields in tables:
            lines += [f"[[{kind}]]", *(f"{k} = {as_toml(v)}" for k, v in fields.items())]
    Path(name).write_text("\n".join([*lines, more]), encoding="utf-8")
    return name
