"""The commands that make, judge and export matrices."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

from precompute.errors import InputError, counted, shown
from precompute.exchange.export import export as export_transcoder
from precompute.files.atomic import check_output
from precompute.files.npz import check_npz_output
from precompute.formats.formats import format_files, open_format
from precompute.layouts.rig_fields import RigChanges
from precompute.reports import words
from precompute.reports.comparison import Report
from precompute.reports.paper import find_example, paper_report
from precompute.reports.subjects import check_page, report_on_file
from precompute.solver.coefficients import checked_coefficients, read_cost
from precompute.solver.problem import Problem
from precompute.transcoding.baselines import METHOD_NAMES
from precompute.transcoding.design import Recipe, design, solve_problem
from precompute.transcoding.matrix_files import read_matrix
from precompute.transcoding.transcoder import Transcoder
from usat_rt.cli.rigs import changed_format
from usat_rt.cli.terminal import say, say_table, stages, tell


@dataclass(frozen=True)
class Tuning:
    """The flags that steer the solver, as typed."""

    method: str | None = None
    cost: str | None = None
    settings: list[str] | None = None
    cloud: str | None = None
    crossover_hz: float | None = None
    max_gain_db: float | None = None
    start: Path | None = None

    def recipe(self) -> Recipe:
        return Recipe(
            method=(self.method or "usat").lower(),
            cost=self.cost,
            coefficients=dict(map(_setting, self.settings or [])),
            cloud=self.cloud,
            crossover_hz=self.crossover_hz,
            max_gain_db=self.max_gain_db,
            start=read_matrix(self.start) if self.start else None,
        )


def _setting(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise InputError(f"--set is {shown(text)}; write it like --set energy=5.") from None


def solve_formats(
    source: str, target: str, changes: RigChanges, tuning: Tuning, output: Path | None
) -> None:
    formats = open_format(source), changed_format(open_format(target), changes)
    check_npz_output(output, [*format_files(source, target), *filter(None, [tuning.start])])
    with stages("Solving") as show:
        transcoder = design(*formats, tuning.recipe(), show)
    _finish(transcoder, output)


def solve_file(file: Path, tuning: Tuning, output: Path | None) -> None:
    problem, recipe = Problem.load(file), tuning.recipe()
    check_npz_output(output, [file, *filter(None, [tuning.start])])
    coefficients = read_cost(recipe.cost) if recipe.cost else problem.coefficients
    problem = replace(
        problem,
        coefficients={**coefficients, **checked_coefficients(recipe.coefficients)},
        max_gain_db=problem.max_gain_db if recipe.max_gain_db is None else recipe.max_gain_db,
    )
    with stages("Solving") as show:
        transcoder = solve_problem(problem, recipe.start, show)
    if recipe.start is not None:
        say(f"The start costs {problem.cost(recipe.start):.7f}.")
    _finish(transcoder, output)


def solve_example(name: str, output: Path | None) -> None:
    example = find_example(name)
    check_npz_output(output)
    with stages(f"Solving example {name}") as show:
        transcoder = example.solve(show)
    _finish(transcoder, output)


def _finish(transcoder: Transcoder, output: Path | None) -> None:
    outputs, inputs = transcoder.matrix.shape
    method = METHOD_NAMES[transcoder.settings["method"]]
    shape = f"{counted(outputs, 'output')} by {counted(inputs, 'input')}"
    say(f"{transcoder.title} ({method}): a matrix of {shape}.")
    bands = {"": transcoder.verdict}
    if transcoder.crossover_hz:
        hz = f"{transcoder.crossover_hz:g} Hz"
        bands = {f" above {hz}": transcoder.verdict, f" below {hz}": transcoder.verdict["low"]}
    for band, verdict in bands.items():
        if verdict:
            ending = "converged" if verdict["converged"] else "did NOT converge"
            steps = counted(verdict["steps"], "step")
            say(f"Cost{band} {verdict['cost']:.7f}; the solver {ending} in {steps}.")
            say_table(
                [(f"  {name}", f"{part:.7f}") for name, part in verdict["terms"].items()], "<>"
            )
    if output:
        transcoder.save(output)
        say(f"Wrote {output}; usat report {output} shows how good it is.")


def report(subject: str | None, layout: str | None, output: Path | None, *, as_json: bool) -> None:
    """With no subject: the paper's examples."""
    if output:
        check_page(output)
    with stages("Solving") as show:
        result = paper_report(show) if subject is None else report_on_file(subject, layout, show)
    if as_json:
        print(json.dumps(words.to_document(result), indent=2))
    else:
        _print(result)
    if output:
        from precompute.reports.page import write_page

        write_page(result, output)
        (tell if as_json else say)(f"Wrote {output}")


def _print(result: Report) -> None:
    say(result.title)
    for note in result.notes:
        say(f"Note: {note}.")
    for comparison in result.comparisons:
        say()
        say(f"{comparison.title}. {comparison.scope}")
        say_table(words.table_rows(comparison), "<>>>>")
        weak = words.weak_regions(comparison)
        say("Weak regions:" if weak else "No weak regions.")
        for region in weak:
            say(f"  {region}")


def export(file: Path, kind: str, output: Path, band: str | None) -> None:
    transcoder = Transcoder.load(file)
    check_output(output, [file])
    purpose = export_transcoder(transcoder, kind.lower(), output, band)
    say(f"Wrote {output}: {transcoder.title}, {purpose}.")
