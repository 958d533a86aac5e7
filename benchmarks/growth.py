"""How a render's time and memory grow with ten times the work; and a file past 4 GiB.

python benchmarks/growth.py
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from scenes import RATE_HZ, USAT, timed, write_scene

BASE = {"stems": 16, "seconds": 60, "rows": 5000}
LONG_S = 1000


def growth(folder: Path) -> None:
    runs = []
    for grown in (None, *BASE):
        sizes = {key: size * (10 if key == grown else 1) for key, size in BASE.items()}
        scene = write_scene(folder / "scene", "7.1.4", **sizes)
        command = USAT, "render", scene, "--subtype", "PCM_24", "-o", scene.with_name("out.wav")
        runs.append(min(timed(*command) for _ in range(3)))
        shutil.rmtree(scene.parent)
        seconds, memory_mib = runs[-1]
        print(
            f"{sizes}: {seconds:.2f} s ({seconds / runs[0].seconds:.1f}x), "
            f"{memory_mib:.0f} MiB ({memory_mib / runs[0].memory_mib:.2f}x)"
        )


def past_4_gib(folder: Path) -> None:
    """Its stems repeat every second, so every second of the output must equal the first."""
    scene, file = write_scene(folder, "9+10+3", 4, 1, 0, loop=True), folder / "long.wav"
    seconds, memory_mib = timed(USAT, "render", scene, "--duration", LONG_S, "-o", file)
    first = soundfile.read(file, RATE_HZ, dtype="float32")[0]
    same = [
        np.array_equal(block, first) for block in soundfile.blocks(file, RATE_HZ, dtype="float32")
    ]
    assert first.any() and all(same) and len(same) == LONG_S
    print(
        f"{file.stat().st_size / 2**30:.2f} GiB of {soundfile.info(file).format} in "
        f"{seconds:.1f} s and {memory_mib:.0f} MiB; all {len(same):,} seconds read back as written"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        growth(Path(name))
        past_4_gib(Path(name))
