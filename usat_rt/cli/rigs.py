"""`usat solve` for a table, and how every command gets its rig."""

import logging
from dataclasses import replace
from pathlib import Path

from precompute.errors import InputError, counted, shown, suggest
from precompute.files.atomic import write_bytes
from precompute.files.npz import check_npz_output
from precompute.formats.formats import Format
from precompute.layouts.doubts import doubts
from precompute.layouts.layout import Layout
from precompute.layouts.read import find_layout
from precompute.layouts.rig_fields import RigChanges
from precompute.panning.classic import LAWS, classic_table
from precompute.panning.store import RigFile, open_rig
from precompute.panning.table import Table
from usat_rt.cli.terminal import say, say_table, stages

_log = logging.getLogger(__name__)


def open_changed(name: str, changes: RigChanges) -> RigFile:
    rig = open_rig(find_layout(name))
    return replace(rig, layout=changes.applied_to(rig.layout))


def changed_format(target: Format, changes: RigChanges) -> Format:
    if isinstance(target, Layout):
        target = changes.applied_to(target)
        warn_of_doubts(target)
    elif not changes.is_empty:
        raise InputError(f"{target.name} is no rig; leave out the flags that change one.")
    return target


def solve(rig: RigFile, method: str, output: Path | None) -> None:
    if method not in ("usat", *LAWS):
        raise InputError(
            f"method {shown(method)} makes no table; {suggest(method, ('usat', *LAWS))}"
        )
    check_npz_output(output, [rig.path])
    warn_of_doubts(rig.layout)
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


def warn_of_doubts(layout: Layout) -> None:
    for doubt in doubts(layout):
        _log.warning("%s: %s.", layout.name, doubt)
