"""A scene made ready for one rig: the voices that the engine plays, and what pans them."""

from dataclasses import dataclass

from precompute.errors import blaming
from precompute.formats.formats import Format
from precompute.panning.table import Table
from precompute.solver.child import Progress, quietly
from usat_rt.engine.voice import Voice
from usat_rt.scene.scene import Scene


@dataclass(frozen=True, eq=False)
class Patch:
    scene: Scene
    voices: list[Voice]
    """The objects first, in the scene's order; then the beds' channels."""
    rig: Table | int
    """The objects' table; with no objects, just the number of outputs."""


def make_patch(
    scene: Scene, target: Format | int, table: Table | None, progress: Progress = quietly
) -> Patch:
    """`table` is needed if there are objects. A number stands for outputs with no format."""
    voices = [item.voice for item in scene.objects]
    for bed in scene.beds:
        with blaming(bed.place):
            voices += bed.voices(bed.transcoder(target, progress))
    return Patch(scene, voices, table or (target if isinstance(target, int) else target.outputs))
