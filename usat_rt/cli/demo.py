"""`usat demo`."""

import tempfile
from pathlib import Path

from precompute.errors import InputError, RunError
from usat_rt.audio.devices import Device, choose_output, list_devices
from usat_rt.audio.stream import Hookup
from usat_rt.cli.performing import perform
from usat_rt.cli.rendering import render
from usat_rt.cli.rigs import describe
from usat_rt.cli.terminal import say
from usat_rt.jobs.demo import write_demo
from usat_rt.jobs.play import Show
from usat_rt.jobs.render import RenderOptions
from usat_rt.scene.read import read_scene

_FOLDER = Path("usat-demo")


def write_only(output: Path) -> None:
    with tempfile.TemporaryDirectory(prefix="usat-") as folder:
        scene = read_scene(write_demo(Path(folder)))
        render(scene, scene.open_rig(), output, RenderOptions())


def run(device_name: str | None, host_api: str | None) -> None:
    scene = read_scene(write_demo(_FOLDER))
    say(f"The demo's scene, layout, paths and synthesised stems are in {_FOLDER}/.")
    rig = scene.open_rig()
    patch = render(scene, rig, _FOLDER / "demo.wav", RenderOptions())
    say(f"That is {scene.summary} in motion, solved for {rig.layout.name}: {describe(rig.layout)}.")
    device: Device | None
    if device_name or host_api:
        device = choose_output(list_devices(), device_name, host_api, rig.layout.outputs)
    else:
        device = _large_enough(rig.layout.outputs)
    if device:
        perform(Show(patch, Hookup(device, None, device.sample_rate_hz)))
    say()
    say("Try next:")
    say(f"  usat play {_FOLDER}/scene.toml --layout stereo   hear it on two speakers")
    say(f"  usat layout {_FOLDER}/venue.toml                 see the rig, then type in your own")
    say("  usat devices                                     find your audio interface")


def _large_enough(outputs: int) -> Device | None:
    try:
        devices = [device for device in list_devices() if device.channels["output"] >= outputs]
        if not devices:
            raise InputError(f"no audio device here has {outputs} outputs.")
    except (InputError, RunError) as error:
        say(f"Not played: {error}")
        return None
    return max(devices, key=lambda device: "output" in device.default_for)
