"""The command line: its arguments, and how each kind of failure ends."""

import io
import logging
import signal
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from precompute.errors import InputError, RunError, reason, shown

app = typer.Typer(
    help="Spatial audio for any loudspeaker rig. New here? Run: usat demo",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class Subtype(StrEnum):
    FLOAT = "FLOAT"
    PCM_24 = "PCM_24"
    PCM_16 = "PCM_16"


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def _number(metavar: str, text: str, low: float, high: float) -> Any:
    """Typer's own range check does not name the value that it refuses."""

    def check(parameter: typer.CallbackParam, value: float | None) -> float | None:
        if value is not None and not low <= value <= high:
            raise InputError(
                f"{parameter.opts[0]} is {shown(value)}; use a number from {low} to {high}."
            )
        return value

    return typer.Option(metavar=metavar, help=text, callback=check)


_LAYOUT_HELP = "A preset (usat layout lists them), a .toml or .csv layout, or a solved .npz table."
_Layout = Annotated[
    str | None, _option("LAYOUT", f"In place of the scene's. {_LAYOUT_HELP}", "--layout")
]
_Device = Annotated[
    str | None, _option("NAME", "The output: a name from usat devices, or part of one.")
]
_HostApi = Annotated[
    str | None, _option("NAME", "The driver: ASIO, WASAPI, JACK, ALSA, Core Audio.")
]
_BlockSize = Annotated[int, _number("N", "Frames per block.", 1, 65_536)]
_Duration = Annotated[float | None, _number("SECONDS", "Stop after this long.", 0.001, 10**7)]


def _rate(default: str) -> Any:
    return _number("HZ", f"Stems are resampled to it. Default: {default}.", 8_000, 384_000)


def _output(metavar: str, text: str) -> Any:
    return _option(metavar, text, "-o", "--output")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"usat-rt {version('usat-rt')}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    pass


@app.command()
def demo(
    output: Annotated[Path | None, _output("OUT.wav", "Only write this file.")] = None,
    device: _Device = None,
    host_api: _HostApi = None,
) -> None:
    """Render a short scene for an example venue, and play it."""
    if output and (device or host_api):
        raise InputError("-o only writes the file; leave out -o, or --device and --host-api.")
    from usat_rt.cli import demo

    if output:
        demo.write_only(output)
    else:
        demo.run(device, host_api)


@app.command()
def devices() -> None:
    """List the audio devices."""
    from usat_rt.audio.devices import list_devices, true_inputs
    from usat_rt.cli.terminal import say, say_table

    rows = []
    for d in list_devices():
        echoes = d.channels["input"] - true_inputs(d)
        inputs = f"{d.channels['input'] - echoes}" + (f" (+{echoes} monitor)" if echoes else "")
        sizes = inputs, d.channels["output"], d.sample_rate_hz
        rows.append((d.index, d.name, d.host_api, *sizes, ", ".join(d.default_for)))
    if rows:
        say_table([("No.", "Name", "Host API", "In", "Out", "Hz", "Default"), *rows], "><<>>><")
    else:
        say("No audio devices. Connect one or start JACK; usat render needs none.")


@app.command()
def layout(
    layout: Annotated[str | None, typer.Argument(metavar="LAYOUT", help=_LAYOUT_HELP)] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print it as JSON.")] = False,
) -> None:
    """Print a layout as it was understood, or list the presets."""
    if as_json and layout is None:
        raise InputError("--json prints one layout; name it, as in usat layout 5.1 --json.")
    from usat_rt.cli import rigs

    if layout is None:
        rigs.show_presets()
    else:
        rigs.show_layout(layout, as_json=as_json)


@app.command()
def solve(
    layout: Annotated[str, typer.Argument(metavar="LAYOUT", help=_LAYOUT_HELP)],
    output: Annotated[Path | None, _output("TABLE.npz", "Also save the table here.")] = None,
) -> None:
    """Solve, check and cache a rig's panning table."""
    from usat_rt.cli import rigs

    rigs.solve(layout, output)


@app.command()
def render(
    scene: Annotated[Path, typer.Argument(metavar="SCENE", help="A .toml scene.")],
    output: Annotated[Path, _output("OUT.wav", "The file to write.")],
    layout: _Layout = None,
    subtype: Annotated[
        Subtype,
        typer.Option(case_sensitive=False, metavar="FLOAT|PCM_24|PCM_16", help="The samples."),
    ] = Subtype.FLOAT,
    split: Annotated[bool, typer.Option("--split", help="One mono file per speaker.")] = False,
    gain_db: Annotated[float, _number("DB", "Overall gain.", -200, 24)] = 0.0,
    limit: Annotated[bool, typer.Option("--limit", help="Use the limiter, as play does.")] = False,
    sample_rate: Annotated[int | None, _rate("the highest of the stems'")] = None,
    duration: _Duration = None,
    block_size: _BlockSize = 1024,
) -> None:
    """Render a scene to a WAV file, one channel per output."""
    from usat_rt.cli import rendering
    from usat_rt.jobs.render import RenderOptions
    from usat_rt.scene.read import read_scene

    options = RenderOptions(subtype.value, block_size, sample_rate, duration, gain_db, limit, split)
    rendering.render(read_scene(scene), layout, output, options)


@app.command()
def play(
    scene: Annotated[
        Path | None,
        typer.Argument(metavar="SCENE", help="A .toml scene. Without one, input n is object n."),
    ] = None,
    layout: _Layout = None,
    device: _Device = None,
    host_api: _HostApi = None,
    input_device: Annotated[
        str | None, _option("NAME", "The inputs, if on another device.")
    ] = None,
    inputs: Annotated[
        int | None, _number("N", "Without a scene: use inputs 1 to N only.", 1, 1024)
    ] = None,
    sample_rate: Annotated[int | None, _rate("the device's")] = None,
    block_size: _BlockSize = 256,
    osc_host: Annotated[
        str, _option("ADDRESS", "Where to listen; 0.0.0.0 is every network.")
    ] = "127.0.0.1",
    osc_port: Annotated[int, _number("N", "UDP port; 0 picks one.", 0, 65_535)] = 4001,
    osc_reply_port: Annotated[int, _number("N", "Where answers go.", 1, 65_535)] = 4002,
    duration: _Duration = None,
) -> None:
    """Play a scene or live inputs, moved over ADM-OSC."""
    from usat_rt.cli import playing

    flags = playing.DeviceFlags(device, input_device, host_api, inputs, sample_rate, block_size)
    playing.play(scene, layout, flags, (osc_host, osc_port, osc_reply_port), duration)


def run(arguments: list[str]) -> int:
    """Run a command. Returns 0, or 2 for bad input, 1 for a failure and 130 for Ctrl-C."""
    from usat_rt.cli.terminal import Warnings, tell

    warnings = Warnings(logging.WARNING)
    logging.getLogger().addHandler(warnings)
    try:
        status = app(arguments or ["--help"], prog_name="usat", standalone_mode=False) or 0
        if status == 130:
            tell("Interrupted.")
        return status
    except typer.TyperException as error:
        context = getattr(error, "ctx", None)
        command = context.command_path if context else "usat"
        message, status = f"{error.format_message().rstrip('.')} (see {command} --help).", 2
    except InputError as error:
        message, status = str(error), 2
    except RunError as error:
        message, status = str(error), 1
    except OSError as error:
        message, status = f"{error.filename or 'the system'}: {reason(error)}.", 1
    except MemoryError:
        message, status = "out of memory; close other programs, or use fewer objects.", 1
    finally:
        logging.getLogger().removeHandler(warnings)
    tell(f"error: {message}", "red")
    return status


def main() -> None:
    from usat_rt.cli.terminal import END_SIGNALS

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # not every console can show every name
    # As an exception, being told to end removes half-written files just as Ctrl-C does.
    for kind in END_SIGNALS:
        signal.signal(kind, lambda number, _: sys.exit(128 + number))
    sys.exit(run(sys.argv[1:]))
