"""The commands about layouts and tables, and how the other commands get theirs."""

import json
import logging
from pathlib import Path

from precompute.errors import InputError, counted, shown, suggest
from precompute.files.atomic import check_output, write_bytes
from precompute.layouts.layout import Layout
from precompute.layouts.read import find_layout, preset_names, read_layout
from precompute.panning.classic import LAWS, classic_table
from precompute.panning.store import RigFile, open_rig
from precompute.panning.table import Table
from usat_rt.cli.terminal import say, say_table, stages

_log = logging.getLogger(__name__)
_UNEVEN_M = 0.3  # about a millisecond, where the nearer speaker starts to capture the image


def show_presets() -> None:
    layouts = {name: read_layout(find_layout(name)) for name in preset_names()}
    rows = [(name, layout.outputs, layout.name) for name, layout in layouts.items()]
    say_table([("Preset", "Outputs", "Name"), *rows], "<><")


def show_layout(name: str, *, as_json: bool) -> None:
    layout = open_rig(find_layout(name)).layout
    if as_json:
        print(json.dumps(layout.to_document(), indent=2))
        return
    say(f"{layout.name}: {describe(layout)}")
    rows = [
        (
            *(s.channel, s.name, f"{s.azimuth_deg:.1f}°", f"{s.elevation_deg:.1f}°"),
            *("" if s.distance_m is None else f"{s.distance_m:.2f} m", s.role),
        )
        for s in layout.speakers
    ]
    say_table([("Channel", "Name", "Azimuth", "Elevation", "Distance", "Role"), *rows], "><>>><")
    warn_of_unused_fields(layout)


def check_npz_output(output: Path | None, inputs: list[Path]) -> None:
    if output:
        if output.suffix.lower() != ".npz":
            raise InputError(f"{output}: the result is a .npz file; end its name in .npz.")
        check_output(output, inputs)


def solve(name: str, method: str, output: Path | None) -> None:
    if method not in ("usat", *LAWS):
        raise InputError(
            f"method {shown(method)} makes no table; {suggest(method, ('usat', *LAWS))}"
        )
    rig = open_rig(find_layout(name))
    check_npz_output(output, [rig.path])
    warn_of_unused_fields(rig.layout)
    table = obtain_table(rig) if method == "usat" else classic_table(rig.layout, method)
    verdict = table.verdict
    say(f"{table.layout.name}: {describe(table.layout)}")
    ending = "converged" if verdict.converged else "did NOT converge"
    how = f"the solver {ending} in {counted(verdict.steps, 'step')}"
    method = table.settings.get("method", "usat")
    say(f"{table.grid.size:,} directions; {how if method == 'usat' else f'plain {method}'}.")
    say_table(
        [("  ok" if p.met else "  MISSED", p.name, p.finding) for p in verdict.promises], "<<<"
    )
    if output:
        write_bytes(output, table.to_bytes())
        say(f"Wrote {output}")


def obtain_table(rig: RigFile) -> Table:
    """Solve it if need be, and warn of each of its faults."""
    layout = rig.layout
    with stages(f"Solving {layout.name}") as show:
        table = rig.table(show)
    # The classic laws make no promises.
    for fault in table.verdict.faults if table.settings.get("method") not in LAWS else []:
        _log.warning("%s: %s.", layout.name, fault)
    return table


def describe(layout: Layout) -> str:
    return f"{counted(len(layout.mains), 'panned speaker')} on {counted(layout.outputs, 'output')}"


def warn_of_unused_fields(layout: Layout) -> None:
    distances_m = [s.distance_m for s in layout.mains if s.distance_m is not None]
    if distances_m and max(distances_m) - min(distances_m) > _UNEVEN_M:
        _log.warning(
            "%s: the speakers are %.1f to %.1f m away, but only their directions are used; "
            "align delay and level in the amplifiers or the desk.",
            *(layout.name, min(distances_m), max(distances_m)),
        )
    if idle := [shown(s.name) for s in layout.speakers if s.role in ("fill", "direct")]:
        _log.warning(
            '%s: fill and direct speakers stay silent (%s); use the role "main" to pan to them.',
            *(layout.name, ", ".join(idle)),
        )
