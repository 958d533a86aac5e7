"""`usat play`."""

import signal
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from rich.live import Live

from precompute.errors import InputError, counted
from precompute.layouts.parse import RigChanges
from usat_rt.audio.devices import choose_input, choose_output, list_devices, true_inputs
from usat_rt.cli.live_view import LiveView, outage_words
from usat_rt.cli.rendering import prepare
from usat_rt.cli.terminal import END_SIGNALS, say, stderr, tell
from usat_rt.control.server import OscServer
from usat_rt.engine.engine import Status
from usat_rt.jobs.play import Hookup, Show
from usat_rt.scene.read import MAX_OBJECTS, read_scene
from usat_rt.scene.scene import Scene

_REFRESH_S = 0.1


@dataclass(frozen=True)
class DeviceFlags:
    device: str | None
    input_device: str | None
    host_api: str | None
    inputs: int | None
    sample_rate_hz: int | None
    block_frames: int


def play(
    scene_file: Path | None,
    layout: str | None,
    changes: RigChanges,
    flags: DeviceFlags,
    osc_address: tuple[str, int, int],
    duration_s: float | None,
) -> None:
    if scene_file is None and layout is None:
        raise InputError("nothing to play; give a SCENE, or --layout to pan the device's inputs.")
    if scene_file and flags.inputs:
        raise InputError(f"--inputs {flags.inputs} is for playing without a scene; remove it.")
    scene = read_scene(scene_file) if scene_file else Scene.of_inputs(flags.inputs or 1)
    if flags.input_device and not scene.input_channels:
        raise InputError(f"{scene_file}: nothing in it has an input; remove --input-device.")
    rig = scene.open_rig(layout, changes)

    devices = list_devices()
    output = choose_output(devices, flags.device, flags.host_api, rig.layout.outputs)
    source = None
    if scene.input_channels:
        source = choose_input(
            devices,
            flags.input_device,
            output,
            scene.input_channels,
            named_output=bool(flags.device),
        )
        usable = true_inputs(source) if source == output else source.channels["input"]
        if scene.input_channels > usable:
            raise InputError(
                f"input {scene.input_channels} of {source} echoes an output, and would feed back; "
                f"it has {counted(usable, 'true input')}. Use those, or another --input-device."
            )
        if scene_file is None and flags.inputs is None:
            scene = Scene.of_inputs(min(usable, MAX_OBJECTS))
    rate_hz = flags.sample_rate_hz or output.sample_rate_hz
    hookup = Hookup(output, source, rate_hz, flags.block_frames)
    with closing(OscServer(*osc_address)) as osc:
        perform(Show(prepare(scene, rig), hookup, osc, duration_s))


def perform(show: Show) -> None:
    """Run a show until it ends or is interrupted, and sum it up."""
    view, live = LiveView(show), Live(console=stderr, auto_refresh=False, transient=True)
    told = outage_words(show)
    with until_stopped(show) as statuses:
        _announce(show)
        with live if stderr.is_terminal else nullcontext():
            for status in statuses:
                if told != (told := outage_words(show)):
                    tell(f"{told or 'All speakers are in'}.")
                if live.is_started:
                    live.update(view.draw(status, *stderr.size), refresh=True)
    _sum_up(show)


@contextmanager
def until_stopped(show: Show) -> Iterator[Iterator[Status]]:
    """Start the sound, and yield its status ten times a second until it ends or a signal comes."""

    def statuses() -> Iterator[Status]:
        while not (signals or show.engine.has_stopped):
            yield show.watch()
            time.sleep(_REFRESH_S)

    with _collecting_signals() as signals, show.running():
        yield statuses()


@contextmanager
def _collecting_signals() -> Iterator[list[int]]:
    """As exceptions, Ctrl-C could land in the middle of the fade and cut it short."""
    caught: list[int] = []
    kinds = signal.SIGINT, *END_SIGNALS
    previous = [signal.signal(kind, lambda number, _: caught.append(number)) for kind in kinds]
    try:
        yield caught
    finally:
        for kind, handler in zip(kinds, previous, strict=True):
            signal.signal(kind, handler)


def _announce(show: Show) -> None:
    hookup, osc = show.hookup, show.osc
    tell(
        f"Playing {show.scene.summary} to {show.layout.name} on "
        f"{hookup.output}: {hookup.sample_rate_hz} Hz, {hookup.block_frames} frames, "
        f"{1000 * show.latency_s:.0f} ms or more to the outputs. Ctrl-C stops."
    )
    if hookup.source:
        numbering = "" if show.scene.path else "; input n is object n"
        tell(f"Inputs 1 to {show.scene.input_channels} come from {hookup.source}{numbering}.")
    if osc:
        reach = "Anyone on the network can move the objects."
        if osc.is_loopback:
            reach = "This computer only: --osc-host 0.0.0.0 opens it to the network."
        tell(f"ADM-OSC on UDP {osc.host}:{osc.port}, replies to port {osc.reply_port}. {reach}")


def _sum_up(show: Show) -> None:
    status = show.engine.status()
    advice = " (a larger --block-size may help)" if status.dropouts else ""
    say(
        f"Played {status.time_s:.1f} s: {counted(status.dropouts, 'dropout')}{advice}, load "
        f"{status.busy_s / max(status.time_s, 1e-9):.1%} (worst {status.worst_load:.0%}), "
        f"limiter active for {status.limited_frames / show.hookup.sample_rate_hz:.1f} s."
    )
    if show.osc:
        counts = show.osc.counts
        last = f" Last refused: {counts.last_refusal}." if counts.refused else ""
        say(
            f"OSC: {counts.accepted:,} taken, {counts.malformed:,} malformed, "
            f"{counts.unknown:,} unknown, {counts.not_finite:,} non-finite.{last}"
        )
