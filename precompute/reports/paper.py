"""The paper's four examples, solved from their presets and compared as the paper does."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from precompute.arrays import Floats
from precompute.errors import InputError, shown, suggest
from precompute.files.folders import presets_folder
from precompute.files.records import Record, read_toml
from precompute.formats.ambisonics import Ambisonics
from precompute.formats.formats import Listener, open_format
from precompute.geometry.clouds import parse_cloud
from precompute.geometry.directions import to_angles
from precompute.layouts.layout import Layout
from precompute.reports.comparison import Comparison, Report, enclosed, fresh_sphere
from precompute.reports.subjects import compare, law_gains, marks_of
from precompute.solver.child import Progress
from precompute.solver.coefficients import is_coherent, read_cost
from precompute.solver.problem import Problem, arrays_of
from precompute.transcoding.design import Recipe, design, solve_problem
from precompute.transcoding.transcoder import Transcoder

_Text = Annotated[str, Field(description="text in quotes")]


class Example(Record):
    title: _Text
    source: _Text
    """A format, or "objects" for one input per direction of the cloud."""
    target: _Text
    cost: _Text
    cloud: _Text
    virtual_speakers: _Text = ""

    @property
    def listener(self) -> Listener:
        target = open_format(self.target)
        if isinstance(target, Ambisonics):
            speakers = parse_cloud(self.virtual_speakers, {}).vectors
            return Listener.of_ambisonics(target.order, speakers, max_re=False)
        return Listener(target.main_vectors)

    def solve(self, progress: Progress) -> Transcoder:
        if self.source != "objects":
            recipe = Recipe(cost=self.cost, cloud=self.cloud, listener=self.listener)
            return design(open_format(self.source), open_format(self.target), recipe, progress)
        directions = parse_cloud(self.cloud, {}).vectors
        problem = Problem(
            directions=np.transpose(to_angles(directions)),
            encoder=np.eye(len(directions)),
            speakers=np.transpose(to_angles(self.listener.speakers)),
            coefficients=read_cost(self.cost),
        )
        return solve_problem(problem, progress=progress)


def read_examples() -> dict[str, Example]:
    """By number."""
    files = sorted(presets_folder("examples").glob("*.toml"))
    return {path.name[0]: Example.parse(read_toml(path, 1), str(path)) for path in files}


def find_example(name: str) -> Example:
    examples = read_examples()
    if name not in examples:
        raise InputError(f"the paper has no example {shown(name)}; {suggest(name, examples)}")
    return examples[name]


def paper_report(progress: Progress) -> Report:
    comparisons = []
    for number, example in read_examples().items():
        transcoder = example.solve(progress)
        title = f"Example {number}: {example.title}"
        if transcoder.problem:
            comparisons.append(_as_panner(transcoder, example, title))
            continue
        comparison = compare(
            transcoder, title, example.listener, is_coherent(read_cost(example.cost))
        )
        sphere = fresh_sphere(8001)
        upper = sphere[sphere[:, 2] >= 0]
        comparisons.append(
            replace(comparison, directions=upper, region="over the upper half of the sphere")
        )
    notes = [
        "these use the paper's settings, not the defaults; example 2 is judged on the paper's "
        "decoder, which covers only the upper half, and is unfit for any other"
    ]
    return Report("The four examples of the USAT paper", comparisons, notes)


def _as_panner(transcoder: Transcoder, example: Example, title: str) -> Comparison:
    """The matrix's columns are the gains on a ring, and are interpolated between."""
    layout = open_format(example.target)
    assert transcoder.problem and isinstance(layout, Layout)
    solved_deg = to_angles(arrays_of(transcoder.problem).directions)[0]

    def usat(directions: Floats) -> Floats:
        azimuth = to_angles(directions)[0]
        return np.transpose(
            [np.interp(azimuth, solved_deg, row, period=360) for row in transcoder.matrix]
        )

    return Comparison(
        title=title,
        methods={"USAT": usat, **law_gains(layout.main_vectors)},
        speakers=layout.main_vectors,
        directions=enclosed(layout.main_vectors),
        region="at ear level",
        marks=marks_of(layout),
        covers_sphere=False,
    )
