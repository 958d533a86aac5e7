"""Rigs, stems and scenes that several benchmarks use."""

import os
import shutil
import subprocess
import sys
import sysconfig
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

RATE_HZ = 48_000
USAT = shutil.which("usat", path=sysconfig.get_path("scripts")) or "usat"


class Run(NamedTuple):
    seconds: float
    memory_mib: float


def timed(*command: object, folder: Path | None = None) -> Run:
    """A whole process. Its peak memory counts from this process's own size, so keep that small."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [str(word) for word in command],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    said = process.stdout.read() if process.stdout else b""
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command[0]} failed: {said.decode(errors='replace')[-2000:]}")
    return Run(time.perf_counter() - began, usage.ru_maxrss / 1024)


def path_of(number: int, times_s: np.ndarray) -> np.ndarray:
    """Rows of time, azimuth and elevation: each object circles and rises at its own pace."""
    azimuth = 37 * number + (30 + number % 60) * (-1) ** number * times_s
    elevation = 30 + 30 * np.sin(number + 0.5 * times_s)
    return np.column_stack([times_s, (azimuth + 180) % 360 - 180, elevation])


def write_scene(
    folder: Path, layout: str, stems: int, seconds: int, rows: int, *, loop: bool = False
) -> Path:
    """Each object has a 24-bit stem of noise, and a path unless `rows` is 0."""
    folder.mkdir(exist_ok=True)
    noise = np.random.default_rng(0).uniform(-0.02, 0.02, RATE_HZ + stems)
    tables = [f'layout = "{layout}"']
    for n in range(stems):
        with soundfile.SoundFile(folder / f"{n}.wav", "w", RATE_HZ, 1, "PCM_24") as stem:
            for _ in range(seconds):
                stem.write(noise[n:][:RATE_HZ])
        tables.append(f'[[objects]]\nfile = "{n}.wav"\nloop = {str(loop).lower()}')
        if rows:
            path = path_of(n, np.linspace(0, seconds, rows))
            np.savetxt(
                folder / f"{n}.csv", path, "%.4f", ",", header="time,azimuth,elevation", comments=""
            )
            tables.append(f'path = "{n}.csv"')
    (folder / "scene.toml").write_text("\n".join(tables))
    return folder / "scene.toml"
