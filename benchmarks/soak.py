"""A long show under load, beside an empty compiled callback on the same JACK server.

    python benchmarks/soak.py [--minutes 10]

128 objects play stems to 32 speakers, and are moved by 10,000 OSC messages a second. The stage
view is open in headless Chromium, and each minute another speaker is taken out and the rig solved
anew. One more object holds a steady level on a direct output: muting it, twice a second, gives the
time from a message to the change in sound. The empty callback runs for half as long before the
show, and again after it, with nothing else running. A dropout hits all clients of a server, so
during the show it runs on a second server, where it meets the same busy machine.
"""

import argparse
import multiprocessing
import re
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile
from live import (
    CHANGED_S,
    DROPOUTS,
    FRAMES,
    HALFWAY_S,
    empty,
    jack_server,
    listening,
    probe,
    running,
)
from pythonosc.osc_message_builder import build_msg
from scenes import RATE_HZ, USAT, path_of, write_scene

from precompute.geometry.directions import fibonacci_sphere, to_angles

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from browser_rig import chromium, stage_view

OBJECTS, SPEAKERS, MESSAGES_PER_S = 128, 32, 10_000


def write_show(folder: Path) -> Path:
    # Turned at random, so that no cache holds any of its solutions.
    angles = np.transpose(to_angles(fibonacci_sphere(SPEAKERS))) + np.array(
        [np.random.default_rng().random(), 0]
    )
    rows = ["azimuth,elevation,role", "0,0,direct", *(f"{a},{e},main" for a, e in angles)]
    (folder / "rig.csv").write_text("\n".join(rows))
    soundfile.write(folder / "steady.wav", np.full(RATE_HZ, 0.5), RATE_HZ)
    scene = write_scene(folder, "rig.csv", OBJECTS, seconds=20, rows=0, loop=True)
    with scene.open("a") as file:
        file.write('\n[[objects]]\nfile = "steady.wav"\nloop = true\nspeaker = 1\n')
    return scene


def flood(port: int, seconds: float, ready: "multiprocessing.synchronize.Event") -> None:
    times_s = np.arange(0, 12, OBJECTS / MESSAGES_PER_S)
    paths = [path_of(n, times_s).tolist() for n in range(OBJECTS)]
    packets = [
        build_msg(f"/adm/obj/{n}/aed", [*row[1:], 1.0]).dgram
        for rows in zip(*paths, strict=True)
        for n, row in enumerate(rows, 1)
    ]
    ready.set()
    began = time.monotonic()
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for count in range(round(seconds * MESSAGES_PER_S)):
            if count % 16 == 0:
                time.sleep(max(began + count / MESSAGES_PER_S - time.monotonic(), 0))
            sender.sendto(packets[count % len(packets)], ("127.0.0.1", port))


def memory_mib(pid: int) -> float:
    return int(re.findall(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def empty_dropouts(seconds: float) -> int:
    with listening(empty) as notes:
        time.sleep(seconds)
        return int(notes[DROPOUTS])


def on_second_server(seconds: float) -> None:
    with jack_server(2):
        print(f"the empty callback's dropouts meanwhile: {empty_dropouts(seconds)}", flush=True)


def processor_ticks() -> np.ndarray:
    """All, and those that a virtual machine's host has taken for others."""
    ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return np.array([sum(ticks), ticks[7]])


def operate(pid: int, port: int, seconds: float) -> None:
    """Prints the memory and the delays."""
    delays_ms, memories, random = [], [], np.random.default_rng(0)
    with listening(probe) as notes, socket.socket(type=socket.SOCK_DGRAM) as sender:

        def send(address: str, value: int) -> None:
            sender.sendto(build_msg(address, value).dgram, ("127.0.0.1", port))

        began, minute = time.monotonic(), 0
        time.sleep(5)
        while (now_s := time.monotonic() - began) < seconds - 1:
            memories.append(memory_mib(pid))
            if now_s > 60 * minute + 10:
                minute += 1
                send("/usat/without", 1 + minute % SPEAKERS)
            notes[[CHANGED_S, HALFWAY_S]], sent_s = 0, time.monotonic()
            send(f"/adm/obj/{OBJECTS + 1}/mute", 1 - len(delays_ms) % 2)
            time.sleep(random.uniform(0.45, 0.55))
            noted_s = notes[[CHANGED_S, HALFWAY_S]]
            delays_ms.append(np.where(noted_s, 1000 * (noted_s - sent_s), np.inf))
    print(
        f"memory: {memories[0]:.0f} MiB at the start, {memories[len(memories) // 2]:.0f} halfway, "
        f"{memories[-1]:.0f} at the end"
    )
    for name, values in zip(("first change", "halfway"), np.transpose(delays_ms), strict=True):
        median, high = np.percentile(values, [50, 99], method="higher")
        print(
            f"message to {name}: median {median:.1f} ms, 99% {high:.1f}, "
            f"worst {values.max():.1f} of {len(values)}"
        )


def show(scene: Path, seconds: float) -> None:
    command = USAT, "play", scene, "--osc-port", 0, "--web", "--web-port", 0
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with chromium() as tab, running(*command, **pipes) as player:
        assert player.stdout
        url = next(line for line in player.stdout if line.startswith("Stage view")).split()[-1]
        port = int(re.findall(r":(\d+),", player.stdout.readline())[0])
        processes = multiprocessing.get_context("spawn")
        mover = processes.Process(target=flood, args=(port, seconds, ready := processes.Event()))
        with stage_view(tab, url):
            mover.start()
            ready.wait()
            control, ticks = (
                processes.Process(target=on_second_server, args=[seconds]),
                processor_ticks(),
            )
            control.start()
            operate(player.pid, port, seconds)
            mover.join()
            total, stolen = processor_ticks() - ticks
        player.terminate()
        said = player.stdout.read()
        control.join()
    print(f"processor time taken by the host: {stolen / total:.1%}")
    print(f"solves finished: {said.count(': solved')}; sent {seconds * MESSAGES_PER_S:,.0f} moves")
    print(*(line for line in said.splitlines() if not line.startswith("Without")), sep="\n")
    worst = int(re.findall(r"worst (\d+)%", said)[0]) / 100
    print(f"the callback's worst time: {1000 * worst * FRAMES / RATE_HZ:.2f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=10)
    seconds = 60 * parser.parse_args().minutes
    with tempfile.TemporaryDirectory() as folder, jack_server(SPEAKERS + 1):
        scene = write_show(Path(folder))
        subprocess.run(["sync"], check=True)
        before = empty_dropouts(seconds / 2)
        show(scene, seconds)
        print(
            f"the empty callback's dropouts: {before} before, {empty_dropouts(seconds / 2)} after"
        )


if __name__ == "__main__":
    main()
