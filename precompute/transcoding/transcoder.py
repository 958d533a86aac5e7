"""A decoder or transcoder, and its .npz file."""

import os
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from precompute.arrays import Floats
from precompute.errors import blaming
from precompute.files.atomic import write_bytes
from precompute.files.npz import check_npz_output, document, opened_npz, to_npz
from precompute.files.records import checked_array
from precompute.formats.formats import Format, from_document, to_document
from precompute.layouts.layout import Layout
from precompute.solver.coefficients import checked_coefficients
from precompute.solver.problem import Problem, fields_of

CROSSOVER_RANGE_HZ = 50.0, 3000.0
MAX_ENTRY = 1e6


@dataclass(frozen=True, eq=False)
class Transcoder:
    """A matrix from one format to another, with how it was made."""

    matrix: Floats
    """Outputs x inputs. With two bands, it is the one above the crossover."""
    source: Format | None = None
    target: Format | None = None
    problem: Problem | None = None
    """In place of the formats, if it was given as matrices."""
    low_matrix: Floats | None = None
    crossover_hz: float | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    verdict: dict[str, Any] = field(default_factory=dict)
    """``converged``, ``steps``, ``cost`` and ``terms``; the low band's are under ``low``."""

    @property
    def converged(self) -> bool:
        low = self.verdict["low"] if self.crossover_hz and self.verdict else {}
        return all(band.get("converged", True) for band in (self.verdict, low))

    @property
    def title(self) -> str:
        if self.source and self.target:
            return f"{self.source.name} to {self.target.name}"
        return "A problem given as matrices"

    def save(self, path: str | os.PathLike[str]) -> None:
        check_npz_output(Path(path))
        source, target = self.source, self.target
        data = to_npz(
            "matrix",
            matrix=self.matrix,
            low_matrix=self.low_matrix,
            crossover_hz=self.crossover_hz,
            source=source and to_document(source),
            target=target and to_document(target),
            layout=target.to_document() if isinstance(target, Layout) else None,
            problem=self.problem and fields_of(self.problem),
            settings=self.settings,
            verdict=self.verdict,
        )
        write_bytes(Path(path), data)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Transcoder":
        file = Path(path)
        with opened_npz(file, "matrix") as arrays:
            source = target = problem = low = crossover_hz = None
            if "problem" not in arrays:
                source, target = (
                    from_document(document(arrays, k), file) for k in ("source", "target")
                )
                shape = target.outputs, source.outputs
            settings, verdict = document(arrays, "settings"), document(arrays, "verdict")
            with blaming(str(file)):
                if "problem" in arrays:
                    problem = Problem(**document(arrays, "problem"))
                    shape = problem.shape
                checked = partial(checked_array, shape=shape, low=-MAX_ENTRY, high=MAX_ENTRY)
                matrix = checked("matrix", arrays["matrix"])
                if "low_matrix" in arrays:
                    low = checked("low_matrix", arrays["low_matrix"])
                    crossover_hz = checked_crossover(arrays["crossover_hz"])
                    verdict["low"] = dict(verdict["low"])
                checked_coefficients(settings.get("coefficients", {}))
            return cls(matrix, source, target, problem, low, crossover_hz, settings, verdict)


def checked_crossover(value: object) -> float:
    return float(checked_array("the crossover in Hz", value, (), *CROSSOVER_RANGE_HZ))
