"""The manual's examples work."""

import re
from pathlib import Path

import pytest
import soundfile

from support import installed, noise, write_wav

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def test_the_readmes_files_render(usat):
    (rig, path), (scene,) = blocks("README.md", "csv"), blocks("README.md", "toml")
    for name, text in {"rig.csv": rig, "bird.csv": path, "scene.toml": scene}.items():
        Path(name).write_text(text)
    for name in ("voice.wav", "bird.wav"):
        write_wav(name, noise(1000))
    assert usat("render", "scene.toml", "-o", "piece.wav").status == 0
    assert soundfile.read("piece.wav")[0].shape == (1000, 6)


def test_the_plugin_example_renders_with_a_reverb_behind(usat):
    installed("/usr/lib/vst3/ZamVerb.vst3")
    Path("scene.toml").write_text(*blocks("docs/plugins.md", "toml"))
    write_wav("voice.wav", noise(4800))
    assert usat("render", "scene.toml", "-o", "piece.wav").status == 0
    tail = soundfile.read("piece.wav")[0][9600:]
    assert (tail**2).sum(axis=0).argsort()[-2:].tolist() in ([4, 5], [5, 4]) and len(tail) > 4800


def test_the_python_example_runs(here, capsys):
    write_wav("forest.wav", noise(1000, 4))
    exec(*blocks("docs/python.md", "python"), {})
    shape, cost = capsys.readouterr().out.splitlines()
    assert shape == "(6, 4) True" and float(cost) == pytest.approx(0, abs=1e-9)
    assert soundfile.info("forest-5.1.wav").channels == 6
